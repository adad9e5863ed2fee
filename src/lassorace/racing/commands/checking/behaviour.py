"""Checks of how a solver behaves on ordinary problems. Each raises FaultError, or returns a remark."""

from dataclasses import replace

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.commands.checking import slips
from lassorace.racing.commands.checking.solver_under_test import (
    ACCURACY,
    FaultError,
    SolverUnderTest,
    at_ratio,
    worst_gap,
)
from lassorace.racing.measuring.workers.trials import Trial
from lassorace.racing.status import Status


def solves_the_model(tested: SolverUnderTest) -> None:
    # Extras meet wide X in later checks.
    for shape in ((50, 10), (30, 50))[: 1 if tested.per_row or tested.model.has_bounds else 2]:
        trial = _uncentred(tested, *shape)
        try:
            point = tested.best(trial)[1].point
        except SolverError as error:
            if error.status is not Status.UNSUPPORTED and (slip := slips.in_labels(tested, trial)):
                raise FaultError(slip) from None
            raise
        if worst_gap(trial, point) > ACCURACY:
            if slip := slips.in_answer(trial, point) or slips.in_labels(tested, trial):
                raise FaultError(slip)
            tested.solved(trial, f"on random data of {trial.X.shape[0]} x {trial.X.shape[1]}")


def _uncentred(tested: SolverUnderTest, n: int, p: int) -> Trial:
    """Columns of unequal scale and mean, so that centring or scaling them changes the answer."""
    trial = tested.gaussian(n, p, 0.0)
    means = np.full(p, 0.3)
    means[1] *= -1 if trial.model.has_bounds else 1  # Its coefficient must stay below 0.
    X, loss = (trial.X + means) * np.linspace(0.7, 1.5, p), trial.model.loss_function
    y = trial.y if loss.has_times or (loss.has_classes and loss.has_responses) else loss.response(trial.y + 1)
    # On tall X, small enough that n times the penalty still leaves non-zeros.
    return at_ratio(X, y, 0.5 / n if n > p else 0.1, trial.model, trial.per_row)


def heeds_tol(tested: SolverUnderTest) -> str | None:
    if tested.traits.iterative:
        return "skipped: the harness stops a generator"
    if tested.traits.counted:
        return "skipped: the harness chooses its count of iterations"
    if tested.traits.tol_floor > 1e-3 or tested.solver.fixed_tol:
        return "skipped: it has no tolerance to vary"
    trial = tested.gaussian(30, 50, 0.05)
    loose = tested.loosest(trial, 1.0)
    tight = tested.call(replace(trial, tol=max(tested.traits.tol_floor, 1e-12)))
    if np.array_equal(loose.point, tight.point):
        raise FaultError(
            "tol is ignored: the answers at a loose and at a tight tol are the same. Pass it on, or declare "
            "tol_floor=10 if the method is exact"
        )
    return None


def repeats_itself(tested: SolverUnderTest) -> None:
    first, again, _ = tested.first_answers
    if not _same(first, again):
        raise FaultError(
            f"answers differ between calls, by up to {np.abs(first - again).max():.1e}, even as the first "
            "call of a new process. Seed any randomness inside the function"
        )


def keeps_no_state(tested: SolverUnderTest) -> str | None:
    alone, again, after_other = tested.first_answers
    if not _same(alone, again):
        return "skipped: this needs answers that repeat"
    advice = "A race calls a solver many times, so it must start afresh each time"
    if not _same(alone, after_other):
        raise FaultError(f"state is kept between calls: the answer depends on the call before. {advice}")
    speedups = []
    for seed in (2, 3, 4):
        trial = replace(tested.gaussian(60, 120, 0.1, seed), tol=tested.tols[0])
        first, *repeats = (tested.call(trial) for _ in range(3))
        if not all(_same(first.point, each.point) and first.n_iter == each.n_iter for each in repeats):
            raise FaultError(f"state is kept between calls: a repeated call gives another result. {advice}")
        slowest = max(each.seconds for each in repeats)
        speedups.append(first.seconds / slowest if first.seconds - slowest > 5e-4 else 1.0)
    if min(speedups) > 5:
        raise FaultError(
            f"state is kept between calls: a repeated call is {min(speedups):.0f} times as quick. {advice}"
        )
    return None


def _same(first: Vector, second: Vector) -> bool:
    # Vectorised sums may round differently with the alignment of an array.
    return bool(np.allclose(first, second, rtol=0, atol=1e-11 * np.abs(first).max(), equal_nan=True))


def starts_warm(tested: SolverUnderTest) -> str | None:
    if not tested.traits.warm_start:
        return "skipped: it does not declare warm_start"
    trial = tested.gaussian(30, 50, 0.1)
    start = tested.solved(tested.gaussian(30, 50, 0.2), "at a larger lam").point
    tested.solved(replace(trial, start=start), "from the answer at a larger lam")
    cold, warm = (tested.loosest(replace(trial, start=each), 0.1).point for each in (None, start))
    if np.array_equal(cold, warm):
        raise FaultError("it declares warm_start, but problem.coef_init makes no difference")
    return None


def follows_a_path(tested: SolverUnderTest) -> None:
    trial = tested.gaussian(30, 50, 1.0)
    lams = tuple(trial.lams[0] * ratio for ratio in (1.0, 0.5, 0.2, 0.1))
    tested.solved(replace(trial, lams=lams), "on a path of four lambdas")


def leaves_the_input_alone(tested: SolverUnderTest) -> None:
    if tested.changed:
        raise FaultError(
            f"the input is changed: it writes to {' and '.join(sorted(tested.changed))}. Work on a copy"
        )


def claims_truly(tested: SolverUnderTest) -> None:
    if tested.false_claim:
        raise FaultError(f"convergence is claimed falsely: {tested.false_claim}")
