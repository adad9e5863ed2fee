"""The solver under check, in a worker, and the certified answers that it is held to."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from lassorace.contenders import Contender
from lassorace.measuring.certificate import least_squares_bounds, polish
from lassorace.measuring.limits import WARM_UP_GRACE_SECONDS, Limits
from lassorace.measuring.search import decades
from lassorace.problem import Vector, lam_max, objective
from lassorace.status import Status
from lassorace.workers.process import SolverError, Worker
from lassorace.workers.trials import Observed, Trial

ACCURACY = 1e-8
"""The objective gap that counts as the right answer."""


class FaultError(Exception):
    """What is wrong with the solver, in plain words."""


def gaussian(n: int, p: int, ratio: float, seed: int = 0) -> Trial:
    random = np.random.RandomState(seed)
    X, y = random.randn(n, p), random.randn(n)
    return Trial(X, y, (ratio * lam_max(X, y),), tol=0.0)


def gap(X: Vector, y: Vector, lam: float, coef: Vector) -> float:
    """(f(coef) - f*) / f(0)."""
    with np.errstate(all="ignore"):
        excess = objective(y - X @ coef, coef, lam) - _optimum(X.tobytes(), y.tobytes(), lam)
    return max(excess, 0.0) / (0.5 * float(y @ y) or 1.0) if np.isfinite(excess) else np.inf


def worst_gap(trial: Trial, coef: Vector) -> float:
    return max(
        gap(trial.X, trial.y, lam, row) for lam, row in zip(trial.lams, np.atleast_2d(coef), strict=True)
    )


@functools.lru_cache(maxsize=64)
def _optimum(X_bytes: bytes, y_bytes: bytes, lam: float) -> float:
    y = np.frombuffer(y_bytes)
    X = np.frombuffer(X_bytes).reshape(len(y), -1)
    if not lam:
        return least_squares_bounds(X, y).lower
    return polish(X, y, lam, np.zeros(X.shape[1]), width=1e-14 * float(y @ y), steps=1000).lower


class Subject:
    """Remembers the inputs that any call changed, and the worst answer that one called converged."""

    def __init__(self, contender: Contender, limits: Limits) -> None:
        assert contender.traits is not None
        self.contender, self.traits, self._limits = contender, contender.traits, limits
        self.changed: set[str] = set()
        self.false_claim: str | None = None
        self._worker: Worker | None = None
        self._seen: set[tuple[str, int]] = set()
        floor, fixed = self.traits.tol_floor, contender.fixed_tol
        self.tols = [fixed] if fixed else [*(tol for tol in decades(floor)[7:-1:3]), floor]
        """From loose to tight."""

    def restart(self) -> None:
        """Have the next call start a new process."""
        if self._worker is not None:
            self._worker.close()
        self._worker, self._seen = None, set()

    def call(self, trial: Trial) -> Observed:
        """Raises SolverError."""
        limits, contender = self._limits, self.contender
        if self._worker is None or not self._worker.alive:
            self.restart()
            self._worker = Worker(contender.python, limits.threads, limits.memory_bytes())
            self._ask("load", contender.origin, contender.parameters, grace=True)
        kind = (trial.form, len(trial.lams))
        observed: Observed = self._ask("observe", trial, grace=kind not in self._seen)
        self._seen.add(kind)
        self.changed.update(observed.changed)
        return observed

    def best(self, trial: Trial) -> tuple[Trial, Observed]:
        """The loosest call that is right, or else the most accurate one."""
        tried: list[tuple[float, Trial, Observed]] = []
        for tol in self.tols:
            attempt = replace(trial, tol=tol)
            try:
                observed = self.call(attempt)
            except SolverError as error:
                if not tried or error.status is not Status.TIMEOUT:
                    raise
                break
            distance = worst_gap(trial, observed.coef)
            tried.append((distance, attempt, observed))
            # tol may mean a step or a gradient, so a claim is false only if it is wrong by any meaning.
            if observed.converged and not self.traits.iterative and distance > 10 * tol**0.5:
                self.false_claim = (
                    f"it reported converged=True at tol={tol:g} with an objective gap of {distance:.1e}"
                )
            if distance <= ACCURACY or (self.traits.iterative and not observed.converged):
                break
        return min(tried, key=lambda each: each[0])[1:]

    def solved(self, trial: Trial, what: str) -> Observed:
        """A right answer, or FaultError."""
        attempt, observed = self.best(trial)
        if not np.isfinite(observed.coef).all():
            raise FaultError(f"{what}, the answer contains NaN or inf")
        if (distance := worst_gap(trial, observed.coef)) > ACCURACY:
            raise FaultError(
                f"{what}, its best answer (tol={attempt.tol:g}) has an objective gap of {distance:.1e}"
            )
        return observed

    @functools.cached_property
    def first_answers(self) -> tuple[Vector, Vector, Vector]:
        """To one problem: in a new process, in another, and in a third after other data of the same shape."""
        trial, other = (replace(gaussian(30, 50, 0.1, seed), tol=self.tols[0]) for seed in (0, 1))
        answers = []
        for calls in ([trial], [trial], [other, trial]):
            self.restart()
            answers.append([self.call(each) for each in calls][-1].coef)
        return answers[0], answers[1], answers[2]

    def _ask(self, method: str, *arguments: object, grace: bool) -> Any:
        assert self._worker is not None
        return self._worker.ask(
            method, *arguments, seconds=self._limits.timeout + grace * WARM_UP_GRACE_SECONDS
        )
