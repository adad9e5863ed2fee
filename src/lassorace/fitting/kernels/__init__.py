"""Compiled code. Plugin files import it inside their functions, so listing plugins never loads numba."""
