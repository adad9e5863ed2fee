"""The objectives of benchopt's benchmarks that are models of ours, and how each poses a problem."""

import inspect
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.models.risk_sets import has_tied_events
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.plugins.model_specs import model_from

INTERCEPT, EFRON = "fit_intercept", "use_efron"


@dataclass(frozen=True)
class Objective:
    """`models` is as a plugin declares them, and the first is the one whose value it computes.

    `strength` is its name for lam. Beside that, it hands over X, y, its `others`, and maybe `fit_intercept`.
    """

    title: str
    models: tuple[str, ...]
    strength: str = "lmbd"
    others: tuple[str, ...] = ()
    mean_loss: bool = False
    is_path: bool = False
    result: str = "beta"

    @property
    def names(self) -> tuple[str, ...]:
        return "X", "y", *self.others, self.strength

    @property
    def has_times(self) -> bool:
        return EFRON in self.others

    def posed(self, problem: Problem, lams: Vector, names: Collection[str]) -> dict[str, Any]:
        """These arguments of `set_objective`. Only a path has several `lams`."""
        X = problem.X
        if is_sparse(X):
            from scipy.sparse import csc_matrix

            X = csc_matrix(X)  # As benchopt's datasets give it. For an array, `*` means something else.
        strengths = lams / (len(problem.y) if self.mean_loss else 1)
        known = {"X": X, "y": problem.y, self.strength: strengths if self.is_path else float(strengths[0])}
        known |= {INTERCEPT: problem.model.intercept, "l1_ratio": problem.model.l1_ratio}
        if self.has_times:
            # Without ties the rules agree, and a file that has only Breslow's takes the problem.
            asked = problem.model.loss_function.parameters["ties"] == "efron"
            known[EFRON] = asked and has_tied_events(problem.y)
        return {name: known[name] for name in names}

    def solution(self, result: Any, problem: Problem, lams: int) -> Solution:
        """From `get_result`, where the intercept comes last and a path has a column for each lam."""
        key, p, intercept = self.result, problem.X.shape[1], problem.model.intercept
        if result is None or (isinstance(result, Mapping) and key not in result):
            raise ValueError(f"get_result must return dict({key}=...), not {result!r:.60}")
        found = np.asarray(result[key] if isinstance(result, Mapping) else result)
        found, shape = (found, (p + intercept, lams)) if lams > 1 else (found.ravel(), (p + intercept,))
        if found.shape != shape:
            last = ", with the intercept last" if intercept else ""
            raise ValueError(f"{key} has the shape {found.shape}, but must have {shape}{last}")
        return Solution(found[:p].T, intercept=found[p] if intercept else 0.0)

    def value(self, data: Mapping[str, Any], coefs: Vector) -> float:
        """What it computes for its own arguments, with no intercept. `coefs` has a row for each lam."""
        model = model_from(self.models[0]).with_penalty(l1_ratio=data.get("l1_ratio", 1.0))
        if self.has_times:
            model = model.with_loss(ties="efron" if data[EFRON] else "breslow")
        rows, scale = Data(data["X"], data["y"]), len(data["y"]) if self.mean_loss else 1
        lams = scale * np.atleast_1d(data[self.strength])
        return float((model.objectives(rows, lams, coefs) + model.perfect_value(rows)).sum()) / scale


LASSO = Objective("the Lasso", ("lasso",))
# The first that fits a file's arguments is assumed where nothing confirms one.
OBJECTIVES = (
    LASSO,
    Objective("L1 logistic regression", ("logistic[l1_ratio=1]",)),
    *(
        Objective("the elastic net", ("elastic-net", "lasso"), strength, ("l1_ratio",), mean_loss=True)
        for strength in ("lmbda", "lmbd")
    ),
    Objective("the Lasso's path", ("lasso",), "lambdas", is_path=True, result="coefs"),
    Objective("Cox regression", ("cox",), "alpha", ("l1_ratio", EFRON), mean_loss=True, result="w"),
)
_TITLES = list(dict.fromkeys(each.title for each in OBJECTIVES))
TAKEN = f"Files are taken for {', '.join(_TITLES[:-1])} and {_TITLES[-1]}. Write a plugin for anything else."


def taken_by(declared: Any, confirmed: Objective | None) -> tuple[Objective, tuple[str, ...]]:
    """The objective of a class Solver, and its arguments. One that takes no `fit_intercept` fits none."""
    signature = inspect.signature(declared.set_objective)
    for objective in [confirmed] if confirmed else OBJECTIVES:
        for names in ((*objective.names, INTERCEPT), objective.names):
            try:
                signature.bind(None, **dict.fromkeys(names))
            except TypeError:
                continue
            return objective, names
    raise InputError(
        f"its set_objective takes ({', '.join(list(signature.parameters)[1:])}), "
        f"not ({', '.join((confirmed or LASSO).names)}) as for {(confirmed or LASSO).title}. {TAKEN}"
    )
