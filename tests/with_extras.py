"""Small problems with sample weights, offsets and bounds, and their certified optima."""

import functools
from dataclasses import replace

import numpy as np
from hard_inputs import frozen
from numpy.testing import assert_allclose
from peers import installed, parameters_of
from scipy import sparse

from lassorace.fitting.problem import Problem
from lassorace.racing.calling.driver import call_path, point_of, prepared, set_up
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.plugins.registry import SOLVERS

N, P = 50, 12
# Open, one-sided, two-sided, and left out.
LOWER = frozen(np.tile([-np.inf, 0, -0.1, -np.inf, 0, -0.05], 2))
UPPER = frozen(np.tile([0.15, np.inf, 0.1, np.inf, 0, 0], 2))


def made(spec, extras, seed=0):
    """`extras` has any of sample_weight, offset, positive, box and free. Nothing is centred or scaled."""
    model, random = model_from(spec), np.random.RandomState(seed)
    X = (random.randn(N, P) + 0.5) * (random.rand(N, P) < 0.6) * np.linspace(0.6, 1.5, P)
    X[:, 8] += 1
    per_row = {"sample_weight": 7 * np.exp(0.7 * random.randn(N)), "offset": 0.4 + 0.5 * random.randn(N)}
    y = model.loss_function.random_response(2 + X[:, :9] @ [2, -2, -2, 1, 2, -2, -1, 2, 2], random)
    weights = frozen(np.append([0, 0], np.linspace(0.5, 3, P - 2))) if "free" in extras else None
    bounds = (LOWER, UPPER) if "box" in extras else (0.0, None) if "positive" in extras else ()
    per_row = {name: frozen(values) for name, values in per_row.items() if name in extras}
    problem = Problem(frozen(X), frozen(y), 1.0, model=model.with_columns(weights, *bounds), **per_row)
    return replace(problem, lam=0.1 * problem.model.lam_max(problem))


@functools.cache
def certified(spec, extras, seed=0):
    """The problem, a path that ends at its lam, f* at each point, and the gap's scale."""
    problem = made(spec, extras, seed)
    model, lams = problem.model, problem.lam * np.array([8, 3, 1])
    near = point_of(call_path(SOLVERS.get("ws-srr"), {}, problem, lams, 1e-10, 1000), problem, 3)
    scale = model.gap_scale(problem)
    found = [
        model.polish(problem, *each, width=1e-12 * scale, steps=50) for each in zip(lams, near, strict=True)
    ]
    assert max(each.width for each in found) <= 1e-11 * scale
    return problem, lams, [each.lower for each in found], scale


def assert_optimal(solver, spec, extras, *, is_sparse=False, seed=0):
    """For a call, any path code, and a warm start that overshoots. f is inf outside the bounds."""
    plugin, parameters = installed(solver.partition("[")[0]), parameters_of(solver)
    problem, lams, least, scale = certified(spec, extras, seed)
    problem = replace(problem, X=sparse.csc_array(problem.X)) if is_sparse else problem
    model, tol = problem.model, 1e-9 if plugin.traits.iterative else 100 * plugin.traits.tol_floor

    def checked(ready, count):
        answer = call_path(plugin, parameters, ready, lams[-count:], tol, 20_000)
        points = np.atleast_2d(point_of(answer, problem, count))
        values = model.objectives(problem, lams[-count:], points)
        assert_allclose(values, least[-count:], rtol=0, atol=2e-9 * scale)
        return points[-1]

    with prepared(plugin, parameters, problem) as ready, set_up(plugin):
        coef, intercept = model.split(checked(ready, 1))
        if plugin.path_function is not None:
            checked(ready, 3)
        if plugin.traits.warm_start:
            checked(replace(ready, coef_init=frozen(1.1 * coef), intercept_init=intercept), 1)
