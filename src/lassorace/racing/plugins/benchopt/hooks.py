"""Keeping `warm_up` and `pre_run_hook` off the clock, without letting them see the data.

They run on a made-up problem, where they compile. A real call has a new instance, which is handed the
functions and flags that they left. Only a solver that then goes wrong has them called on the clock.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.problem import Problem
from lassorace.racing.plugins.benchopt.instances import Preparation, SolverClass


class Rehearsal:
    """For one solver, with one set of parameters, on one kind of problem."""

    def __init__(self, solver: SolverClass, values: Mapping[str, Any], like: Problem) -> None:
        self._solver, self._values = solver, values
        self._by_stop_value: dict[Any, Preparation] = {}
        self._least = Preparation(solver.hooks)
        self._instance: Any = None
        stop_value = solver.only_value or (1e-2 if solver.strategy == "tolerance" else 3)
        # A failure on a made-up problem says nothing of the real one, which then gets the hooks whole.
        with contextlib.suppress(Exception):
            instance = solver.started(values, *self._made_up(like, 0))
            self._before = dict(vars(instance))
            solver.prepare(instance, stop_value, Preparation(solver.hooks))
            self._instance = instance
            self._least = self._least_that_works(*self._made_up(like, 1), stop_value)

    def preparation(self, stop_value: Any) -> Preparation:
        """`pre_run_hook` may compile for each stop value, so the first call with one is slower."""
        if not self._solver.compiles_for_each_value or "pre_run_hook" in self._least.hooks:
            return self._least
        if stop_value not in self._by_stop_value:
            self._solver.prepare(self._instance, stop_value, Preparation(("pre_run_hook",)))
            left = self._left_by_hooks() if self._least.attributes else {}
            self._by_stop_value[stop_value] = replace(self._least, attributes=left)
        return self._by_stop_value[stop_value]

    def _made_up(self, like: Problem, number: int) -> tuple[Problem, Vector]:
        """Each number gives another shape, so that what suits only the first problem fails on the second."""
        sparse, tall, _ = kind_of(like)
        random = np.random.RandomState(number)
        n, p = sorted((20 + number, 30 + number), reverse=tall)
        X: Any = np.asfortranarray(random.randn(n, p))
        y = like.model.loss_function.random_response(X[:, :5].sum(axis=1), random)
        if sparse:
            from scipy.sparse import csc_array

            X = csc_array(X * (random.rand(n, p) < 0.5))
        ratios = np.geomspace(0.1, 1, 2 + number)[::-1] if self._solver.objective.is_path else np.array([0.1])
        lams = ratios * like.model.lam_max(Data(X, y))
        return Problem(X, y, float(lams[-1]), model=like.model), lams

    def _left_by_hooks(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self._instance).items()
            if (callable(value) or isinstance(value, bool)) and value is not self._before.get(name)
        }

    def _least_that_works(self, problem: Problem, lams: Vector, stop_value: Any) -> Preparation:
        """The one with the fewest hooks that gives the answer which all of them give."""

        def answer(preparation: Preparation) -> Vector | None:
            with contextlib.suppress(Exception):
                return self._solver.solve(self._values, problem, lams, stop_value, preparation).coef
            return None

        hooks = self._solver.hooks
        whole = Preparation(hooks, muted=True)
        wanted, working = answer(whole), []
        for some in dict.fromkeys([(), hooks[1:], hooks[:1], hooks]):
            for attributes in (self._left_by_hooks(), {}):
                candidate = Preparation(some, bool(some), attributes)
                if (found := answer(candidate)) is not None:
                    if wanted is not None and np.allclose(found, wanted, rtol=1e-6, atol=1e-9):
                        return candidate
                    working.append(candidate)
        # Its answers vary, or a hook needs its own run. So all that can be asked is that it does not fail.
        return working[0] if working else Preparation(hooks)


def kind_of(problem: Problem) -> tuple[bool, bool, bool]:
    """What decides which code a solver runs: whether X is sparse, whether it is tall, and the intercept."""
    return is_sparse(problem.X), problem.X.shape[0] >= problem.X.shape[1], problem.model.intercept
