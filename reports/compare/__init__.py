"""Speed-ups and regressions, between two solvers or two runs."""
