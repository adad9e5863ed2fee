"""The kernels of the paper's solvers, and of their rivals SOR and FISTA."""
