"""Kinds of input that have broken Lasso libraries. Each check raises FaultError, or returns a remark."""

from dataclasses import replace

import numpy as np

from lassorace.fitting.data import Data
from lassorace.fitting.models.model import LASSO
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.commands.checking.solver_under_test import (
    FaultError,
    SolverUnderTest,
    at_ratio,
    gaussian,
)
from lassorace.racing.measuring.workers.process import PluginError
from lassorace.racing.measuring.workers.trials import DENSE_FORMS, SPARSE_FORMS, Trial
from lassorace.racing.status import Status


def ties(tested: SolverUnderTest) -> None:
    tested.solved(Trial(np.eye(3), np.ones(3), (0.1,), 0.0), "on the identity with y = (1, 1, 1)")
    for seed in range(4):
        random = np.random.RandomState(seed)
        X, y = random.randint(2, size=(8, 12)).astype(float), random.randint(1, 3, size=8).astype(float)
        tested.solved(Trial(X, y, (0.05 * LASSO.lam_max(Data(X, y)),), 0.0), "on a design of zeros and ones")


def tiny_scale(tested: SolverUnderTest) -> str | None:
    trial = gaussian(30, 50, 0.1)
    tiny = replace(trial, y=1e-8 * trial.y, lams=(1e-8 * trial.lams[0],))
    tested.solved(tiny, "with y and lam times 1e-8 (is its tol absolute?)")
    usual, small = (tested.call(replace(each, tol=tested.tols[0])).n_iter for each in (trial, tiny))
    if usual and small is not None and abs(small - usual) > 1 + 0.1 * usual:
        return f"right, but in {small} iterations against {usual} at the usual scale"
    return None


def nothing_to_fit(tested: SolverUnderTest) -> None:
    trial = gaussian(30, 50, 0.1)
    _gives_zeros(tested, replace(trial, y=0 * trial.y), "with y = 0")
    _gives_zeros(tested, replace(trial, X=0 * trial.X), "with X = 0")


def large_penalty(tested: SolverUnderTest) -> None:
    # Where a part is free, lam_max holds only once that part is fitted exactly.
    if not tested.model.has_free_part:
        # A hair above lam_max, whose last bit depends on the order of a sum.
        _gives_zeros(tested, tested.gaussian(30, 50, 1 + 1e-12), "at lam_max")
    _gives_zeros(tested, tested.gaussian(30, 50, 2.0), "above lam_max")


def _gives_zeros(tested: SolverUnderTest, trial: Trial, what: str) -> None:
    observed = tested.solved(trial, what)
    coef = trial.model.split(observed.point, trial.data)[0]
    if largest := np.abs(coef[trial.model.weights(len(coef)) > 0]).max():
        raise FaultError(f"{what}, the answer is not exactly zero: it reaches {largest:.1e}")
    if observed.warnings:
        raise FaultError(f'{what}, it warns "{observed.warnings[0]}"')
    if observed.converged is False:
        raise FaultError(f"{what}, it reports that it did not converge")


def zero_column(tested: SolverUnderTest) -> None:
    trial = tested.gaussian(30, 50, 0.1)
    trial.X[:, 3] = 0
    for form in ("column-major", "CSC")[: 1 + tested.traits.sparse]:
        point = tested.solved(replace(trial, form=form), f"with a zero column in {form} X").point
        if trial.model.split(point, trial.data)[0][3].any():
            raise FaultError("a column of zeros does not get a coefficient of exactly 0")


def duplicate_columns(tested: SolverUnderTest) -> None:
    trial = tested.gaussian(30, 50, 0.1)
    strongest = int(np.abs(trial.X.T @ trial.y).reshape(50, -1)[:, 0].argmax())
    for column in (0, strongest):
        X = trial.X[:, [*range(50), column, column]]
        tested.solved(at_ratio(X, trial.y, 0.1, tested.model), "with a column given three times")


def no_penalty(tested: SolverUnderTest) -> str | None:
    if not tested.traits.zero_lam:
        return "skipped: it declares zero_lam=False"
    # Other losses may have no minimum unless there are many more rows than columns.
    for n, p in ((50, 10), (10, 50)) if tested.model.is_plain_lasso else ((80, 6),):
        what = f"at lam = 0 on {n} x {p} (declare zero_lam=False if it needs lam > 0)"
        tested.solved(tested.gaussian(n, p, 0.0), what)
    return None


def sparse_input(tested: SolverUnderTest) -> str | None:
    if not tested.traits.sparse:
        return "skipped: it does not declare sparse"
    trial = tested.gaussian(30, 50, 0.1)
    # The columns' means are far from 0, so an intercept has to make up for them.
    trial = at_ratio(trial.X * (trial.X > 0.3), trial.y, 0.1, trial.model, trial.per_row)
    tested.solved(replace(trial, form="CSC"), "with CSC X")
    return None


def array_types(tested: SolverUnderTest) -> None:
    trial = gaussian(30, 20, 0.1)
    X = np.round(1.5 * trial.X)
    for form in (*DENSE_FORMS, *(SPARSE_FORMS if tested.traits.sparse else ())):
        try:
            tested.solved(replace(trial, X=X, form=form), f"with {form} X")
        except SolverError as error:
            if error.status is not Status.UNSUPPORTED and not (form == "read-only" and tested.changed):
                raise FaultError(f"with {form} X: {error.message}") from None


def bad_values(tested: SolverUnderTest) -> str | None:
    if not tested.traits.checks_finite:
        return "skipped: the harness refuses them before the solver is called"
    for value in (np.nan, np.inf):
        trial = replace(gaussian(30, 50, 0.1), tol=tested.tols[0])
        trial.X[4, 7] = value
        try:
            tested.call(trial)
        except PluginError as error:
            if error.raised.bad_value:
                continue
        raise FaultError(f"it declares checks_finite, but does not raise ValueError for {value} in X")
    return None
