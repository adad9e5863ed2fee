"""One instance of a benchopt solver, called in benchopt's order."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from lassorace.errors import InputError, UnsupportedError, unknown
from lassorace.fitting.arrays import Vector
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.plugins.benchopt.objectives import Objective, taken_by

HOOKS = ("warm_up", "pre_run_hook")
_STRATEGIES = ("iteration", "tolerance", "callback", "run_once")


def instance_of(kind: Any, values: Mapping[str, Any]) -> Any:
    """As in benchopt, a value becomes an attribute unless the class or its `__init__` has set one."""
    instance = kind(**values)
    instance._parameters = dict(values)
    for name, value in values.items():
        if not hasattr(instance, name):
            setattr(instance, name, value)
    return instance


@dataclass(frozen=True)
class Preparation:
    """What an instance gets between `set_objective` and `run`: attributes, and calls of these `hooks`.

    If they are `muted`, `run` does nothing when a hook calls it, which it does only to compile.
    """

    hooks: tuple[str, ...] = ()
    muted: bool = False
    attributes: Mapping[str, Any] = field(default_factory=dict)


class SolverClass:
    """A file's class. `only_value` is the one stop value of a solver that is run just once, or else None.

    `objective` is its repository's class, and `confirmed` what that was found to compute.
    """

    def __init__(self, declared: Any, name: str, objective: Any, confirmed: Objective | None) -> None:
        criterion = getattr(declared, "stopping_criterion", getattr(objective, "stopping_criterion", None))
        self.strategy: str = (
            getattr(criterion, "strategy", None)
            or getattr(declared, "sampling_strategy", None)
            or getattr(declared, "stopping_strategy", None)  # Its name up to benchopt 1.4.
            or getattr(objective, "sampling_strategy", None)
            or "iteration"
        )
        if self.strategy not in _STRATEGIES:
            raise InputError(unknown("sampling_strategy", str(self.strategy), _STRATEGIES))
        self.only_value = getattr(criterion, "stop_val", 1 if self.strategy == "run_once" else None)
        for method in ("set_objective", "run", "get_result"):
            if method in getattr(declared, "__abstractmethods__", ()) or not hasattr(declared, method):
                raise InputError(f"its class Solver has no method {method}. Add one.")
        self.objective, self.data_names = taken_by(declared, confirmed)
        self.hooks = tuple(
            hook
            for hook in HOOKS
            if hasattr(declared, hook) and not getattr(declared, hook).__qualname__.startswith("BaseSolver.")
        )
        self.compiles_for_each_value = "pre_run_hook" in self.hooks and self.strategy != "callback"
        # benchopt's own two need its runner.
        members = {
            "name": name,
            "run_once": lambda solver, stop_val=1: self._run_once(solver, stop_val),
            "get_seed": lambda solver, *_, **__: 0,
            "__module__": declared.__module__,
        }
        self._kind = type(declared)(declared.__name__, (declared,), members)

    def started(self, values: Mapping[str, Any], problem: Problem, lams: Vector) -> Any:
        """A new instance that has been given the problem. Raises UnsupportedError if it skips that."""
        data = self.objective.posed(problem, lams, self.data_names)
        solver = instance_of(self._kind, values)
        skips, reason = solver.skip(**data)
        if skips:
            raise UnsupportedError(str(reason or f"{solver.name} skips this problem"))
        solver.set_objective(**data)
        return solver

    def prepare(self, solver: Any, stop_value: Any, preparation: Preparation) -> None:
        vars(solver).update(preparation.attributes)
        if preparation.muted:
            solver.run = lambda _: None
        if "warm_up" in preparation.hooks:
            solver.warm_up()
        if "pre_run_hook" in preparation.hooks:
            solver.pre_run_hook(self._argument(stop_value))
        if preparation.muted:
            del solver.run

    def solve(
        self,
        values: Mapping[str, Any],
        problem: Problem,
        lams: Vector,
        stop_value: Any,
        preparation: Preparation,
    ) -> Solution:
        solver = self.started(values, problem, lams)
        self.prepare(solver, stop_value, preparation)
        solver.run(self._argument(stop_value))
        return self.objective.solution(solver.get_result(), problem, len(lams))

    def follow(self, solver: Any, problem: Problem, visit: Callable[[Solution], bool]) -> None:
        """Show a callback solver's iterates. As in benchopt, the first callback comes before any step."""
        count, going = -1, True

        def callback(*given: Any) -> bool:
            nonlocal count, going
            count += 1
            if count and going:
                # Up to benchopt 1.4, the callback was given the iterate.
                going = visit(self.objective.solution(given[0] if given else solver.get_result(), problem, 1))
            return going

        solver.run(callback)
        if going:
            visit(self.objective.solution(solver.get_result(), problem, 1))

    def _argument(self, stop_value: Any) -> Any:
        """What `run` takes. A callback lets so many iterations be made, and looks at none of them."""
        if self.strategy != "callback":
            return stop_value
        answers = itertools.repeat(True, stop_value)
        return lambda *_: next(answers, False)

    def _run_once(self, solver: Any, stop_value: Any) -> None:
        self.prepare(solver, stop_value, Preparation(tuple({"pre_run_hook"} & set(self.hooks))))
        solver.run(self._argument(stop_value))
