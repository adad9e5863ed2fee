"""From a table, a matrix or a pair to X and y, whatever its source."""
