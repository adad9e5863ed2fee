"""The compiled solvers: the paper's, and ws-srr. docs/contributing.md says how kernels are written."""
