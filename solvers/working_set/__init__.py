"""ws-srr: which columns to work on, and by which method, round by round."""
