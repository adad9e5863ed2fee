"""Turning the kernels into shared libraries. Only this folder uses numba, and no fit imports it."""
