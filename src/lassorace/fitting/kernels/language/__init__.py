"""What kernels are written with. None of it needs numba: `building` gives it its meaning in machine code."""
