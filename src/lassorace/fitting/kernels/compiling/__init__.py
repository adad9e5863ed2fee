"""How kernels become machine code. Nothing else imports numba."""
