"""The judge's general solver as a plugin, for `solve` on a user's own model. It is in no registry or race."""

from lassorace.fitting.models.reference import MOST_ROUNDS, reference_fit
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.plugins.declare import solver
from lassorace.racing.plugins.registry import SOLVERS

with SOLVERS.diverted():

    @solver(
        "reference",
        unit="round",
        sparse=True,
        models="any",
        penalties="any",
        intercept=True,
        penalty_weights=True,
        sample_weight=True,
        offset=True,
        strata=True,
        bounds=True,
    )
    def reference(problem: Problem, tol: float, max_iter: int) -> Solution:
        model, lam = problem.model, problem.lam
        if not lam:
            point, rounds = model.unpenalized_point(problem), 1
        else:
            width, start = tol * model.null_value(problem), model.null_point(problem)
            point, _, rounds = reference_fit(
                model, problem, lam, start, width=width, rounds=min(max_iter, MOST_ROUNDS)
            )
        coef, intercept = model.split(point, problem)
        return Solution(coef, rounds, None, intercept)
