"""A static site of runs, and of the history that asv recorded."""
