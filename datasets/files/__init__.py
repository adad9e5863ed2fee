"""Readers of data files, each a thin layer over a library."""
