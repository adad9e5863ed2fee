"""What the paper's solvers and their rivals all declare."""

import functools

import lassorace

paper_solver = functools.partial(
    lassorace.solver,
    unit="sweep",
    sparse=True,
    warm_start=True,
    checks_finite=True,
    models=("any", "multi-task", "multinomial"),
    penalties=("l1", "group"),
    intercept=True,
    penalty_weights=True,
    sample_weight=True,
    offset=True,
    strata=True,
    bounds=True,
)
