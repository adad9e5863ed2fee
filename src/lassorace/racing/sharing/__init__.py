"""Results for others to see: without the author's folders and names, or a value from the author's data."""
