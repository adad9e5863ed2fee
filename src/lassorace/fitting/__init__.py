"""Models, solvers and estimators. This half knows nothing of plugins or races."""
