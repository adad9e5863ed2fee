"""The solver under check, in a worker, and the certified answers that it is held to."""

import functools
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.models.model import LASSO, Model
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.calling.limits import WARM_UP_GRACE_SECONDS, Limits
from lassorace.racing.measuring.search import REFUSALS, decades
from lassorace.racing.measuring.workers.host import SolverHost
from lassorace.racing.measuring.workers.process import Worker
from lassorace.racing.measuring.workers.trials import Observed, Trial
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.status import Status

ACCURACY = 1e-8
"""The objective gap that counts as the right answer."""


class FaultError(Exception):
    """What is wrong with the solver, in plain words."""


def gaussian(
    n: int, p: int, ratio: float, seed: int = 0, model: Model = LASSO, per_row: Collection[str] = ()
) -> Trial:
    random = np.random.RandomState(seed)
    X = random.randn(n, p)
    signal = np.zeros(n) if model.is_plain_lasso else X[:, :4].sum(axis=1) + 1
    if model.has_bounds:
        X[:, 1] *= -1  # So that a lower bound binds.
    return at_ratio(X, model.loss_function.random_response(signal, random), ratio, model, per_row)


def at_ratio(X: Vector, y: Vector, ratio: float, model: Model, per_row: Collection[str] = ()) -> Trial:
    """With the model's weights, bounds and groups cut to X's columns, and these values for each row."""
    n, p = X.shape
    if model.penalty_weights is not None:
        model = model.with_penalty(weights=model.penalty_weights[:p])
    if model.feature_groups is not None:
        model = model.with_groups(model.feature_groups[:p])
    if model.has_bounds and not model.is_positive:
        lower, upper = (np.asarray(each)[:p] for each in (model.lower_bounds, model.upper_bounds))
        model = model.with_columns(model.penalty_weights, lower, upper)
    rows = np.arange(1, n + 1)
    # Neither has a mean of 0 or 1, and a few weights are 0.
    values = {
        "sample_weight": (0.5 + 2 * (0.618 * rows % 1)) * (rows % 13 > 0),
        "offset": 0.414 * rows % 1 - 0.2,
        "strata": (rows - 1.0) % 3,
    }
    if model.loss_function.has_responses:
        values["offset"] = 0.414 * np.outer(rows, np.arange(1, y.shape[1] + 1)) % 1 - 0.2
    trial = Trial(X, y, (), tol=0.0, model=model, per_row={name: values[name] for name in per_row})
    return replace(trial, lams=(ratio * model.lam_max(trial.data),))


def worst_gap(trial: Trial, points: Vector) -> float:
    """The objective gap of a point, or the largest along a path."""
    values = trial.model.objectives(trial.data, np.array(trial.lams), np.atleast_2d(points))
    return max(gap_of(trial, lam, value) for lam, value in zip(trial.lams, values, strict=True))


def gap_of(trial: Trial, lam: float, objective: float) -> float:
    per_row = {name: values.tobytes() for name, values in trial.per_row.items()}
    optimum, scale = _optimum(
        trial.model, trial.X.tobytes(), trial.y.tobytes(), trial.y.shape, lam, **per_row
    )
    return max(float(objective) - optimum, 0.0) / (scale or 1.0)


@functools.lru_cache(maxsize=64)
def _optimum(
    model: Model, X_bytes: bytes, y_bytes: bytes, shape: tuple[int, ...], lam: float, **per_row: bytes
) -> tuple[float, float]:
    """A lower bound on f*, and the scale of a gap."""
    y = np.frombuffer(y_bytes).reshape(shape)
    X = np.frombuffer(X_bytes).reshape(len(y), -1)
    values = {name: np.frombuffer(each) for name, each in per_row.items()}
    data = Data(
        X, y, **{name: each if len(each) == len(y) else each.reshape(shape) for name, each in values.items()}
    )
    scale = model.gap_scale(data)
    if not lam:
        return model.unpenalized_bounds(data).lower, scale
    return model.polish(data, lam, model.null_point(data), width=1e-12 * scale, steps=1000).lower, scale


class SolverUnderTest:
    """Remembers the inputs that any call changed, and the worst answer that one called converged.

    `model` is the one that it is being checked on, with data that has these `per_row`. One process serves
    them all, so it compiles only once.
    """

    def __init__(self, solver: ConfiguredSolver, limits: Limits) -> None:
        assert solver.traits is not None
        self.solver, self.traits, self._limits = solver, solver.traits, limits
        self.model: Model = LASSO
        self.per_row: tuple[str, ...] = ()
        self.changed: set[str] = set()
        self.false_claim: str | None = None
        self._worker: Worker[SolverHost] | None = None
        self._seen: set[tuple[object, ...]] = set()
        floor, fixed = self.traits.tol_floor, solver.fixed_tol
        self.tols = [fixed] if fixed else [*(tol for tol in decades(floor)[7:-1:3]), floor]
        """From loose to tight."""

    def gaussian(self, n: int, p: int, ratio: float, seed: int = 0) -> Trial:
        return gaussian(n, p, ratio, seed, self.model, self.per_row)

    def restart(self) -> None:
        """Have the next call start a new process."""
        if self._worker is not None:
            self._worker.close()
        self._worker, self._seen = None, set()

    def call(self, trial: Trial) -> Observed:
        """Raises SolverError."""
        limits, solver = self._limits, self.solver
        patience = limits.timeout + WARM_UP_GRACE_SECONDS
        if self._worker is None or not self._worker.alive:
            self.restart()
            self._worker = Worker(SolverHost, solver.python, limits.threads, limits.memory_bytes())
            self._worker.ask(SolverHost.load, solver.origin, solver.parameters, trial.model, seconds=patience)
        kind = (trial.form, len(trial.lams), str(trial.model), *trial.per_row)
        seconds = limits.timeout if kind in self._seen else patience
        observed = self._worker.ask(SolverHost.observe, trial, seconds=seconds)
        self._seen.add(kind)
        self.changed.update(observed.changed)
        return observed

    def loosest(self, trial: Trial, tol: float) -> Observed:
        """The call at this `tol` or, where the solver refuses one so loose, at the loosest that it takes."""
        for each in (tol, tol / 10, tol / 100, tol / 1000):
            try:
                return self.call(replace(trial, tol=each))
            except SolverError as error:
                if error.status not in REFUSALS:
                    raise
        return self.call(replace(trial, tol=self.tols[0]))

    def best(self, trial: Trial) -> tuple[Trial, Observed]:
        """The loosest call that is right, or else the most accurate one."""
        tried: list[tuple[float, Trial, Observed]] = []
        for tol in self.tols:
            with_tol = replace(trial, tol=tol)
            try:
                observed = self.call(with_tol)
            except SolverError as error:
                if not tried or error.status is not Status.TIMEOUT:
                    raise
                break
            distance = worst_gap(trial, observed.point)
            tried.append((distance, with_tol, observed))
            # tol may mean a step or a gradient, so a claim is false only if it is wrong by any meaning.
            if observed.converged and not self.traits.iterative and distance > 10 * tol**0.5:
                self.false_claim = (
                    f"it reported converged=True at tol={tol:g} with an objective gap of {distance:.1e}"
                )
            gave_up = (self.traits.iterative or self.traits.counted) and observed.converged is False
            if distance <= ACCURACY or gave_up:
                break
        return min(tried, key=lambda each: each[0])[1:]

    def solved(self, trial: Trial, what: str) -> Observed:
        """A right answer, or FaultError."""
        with_tol, observed = self.best(trial)
        if not np.isfinite(observed.point).all():
            raise FaultError(f"{what}, the answer contains NaN or inf")
        if not all(trial.model.is_within_bounds(each, trial.data) for each in np.atleast_2d(observed.point)):
            raise FaultError(f"{what}, the answer is outside its bounds. Clip it to problem.model.limits(p)")
        if (distance := worst_gap(trial, observed.point)) > ACCURACY:
            raise FaultError(
                f"{what}, its best answer (tol={with_tol.tol:g}) has an objective gap of {distance:.1e}"
            )
        return observed

    @functools.cached_property
    def first_answers(self) -> tuple[Vector, Vector, Vector]:
        """To one problem: in a new process, in another, and in a third after other data of the same shape."""
        trial, other = (replace(self.gaussian(30, 50, 0.1, seed), tol=self.tols[0]) for seed in (0, 1))
        answers = []
        for calls in ([trial], [trial], [other, trial]):
            self.restart()
            answers.append([self.call(each) for each in calls][-1].point)
        return answers[0], answers[1], answers[2]
