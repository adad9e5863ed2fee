"""The compiled parts of ws-srr. `lassorace.solvers.working_set` decides which to run."""
