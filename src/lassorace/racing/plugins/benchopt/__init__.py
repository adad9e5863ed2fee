"""Solver files that were written for benchopt, as plugins."""
