"""ws-srr on blocks: groups of columns, several responses and several classes."""
