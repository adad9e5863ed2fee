"""Sample weights, offsets and bounds through `solve`, `iterates` and the decorator."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

import lassorace
from lassorace.fitting.models.named import MODELS
from lassorace.racing.calling import driver
from lassorace.racing.calling.solving import checked_problem
from lassorace.racing.plugins.model_specs import model_from, with_bounds
from lassorace.racing.plugins.registry import SOLVERS

RANDOM = np.random.RandomState(0)
X = RANDOM.randn(40, 6)
SIGNAL = X @ [1, -1, 0.5, -0.5, 0, 0]
Y = {name: model.loss_function.random_response(SIGNAL, RANDOM) for name, model in MODELS.items()}
WEIGHTS, OFFSET = RANDOM.randint(0, 4, 40) * 1.5, RANDOM.randn(40) / 2
LOWER, UPPER = np.array([-1, -0.1, 0, 0, -np.inf, -1]), np.array([0.2, 0, np.inf, 1, 0, 1])
ALL = {"sample_weight": WEIGHTS, "offset": OFFSET, "lower_bounds": LOWER, "upper_bounds": UPPER}
LOSSES = {
    "lasso": lambda y, z: (y - z) ** 2 / 2,
    "logistic": lambda y, z: np.logaddexp(0, -y * z),
    "poisson": lambda y, z: np.exp(z) - y * z,
    "tweedie": lambda y, z: 2 * np.exp(z / 2) + 2 * y * np.exp(-z / 2),
}


def by_scipy(name, lam):
    """Over the positive and negative parts of b, and c."""

    def f(v):
        return WEIGHTS @ LOSSES[name](Y[name], X @ (v[:6] - v[6:12]) + v[12] + OFFSET) + lam * v[:12].sum()

    box = [*((0, each) for each in (*UPPER, *-LOWER)), (None, None)]
    v = optimize.minimize(f, np.zeros(13), bounds=box, tol=1e-14).x
    return np.append(v[:6] - v[6:12], v[12])


def declared(function=lambda problem, tol, max_iter: np.zeros(6), **traits):
    with SOLVERS.diverted():
        return lassorace.solver("mine", **traits)(function)


def gradient_steps(problem):
    X, (lower, upper) = problem.X, problem.model.limits(6)
    step = 1 / (problem.sample_weight.max() * (np.linalg.norm(X, 2) ** 2 + len(X)))
    coef = np.zeros(6) if problem.coef_init is None else problem.coef_init
    intercept = problem.intercept_init
    while True:
        t = problem.sample_weight * (problem.y - X @ coef - intercept - problem.offset)
        moved, intercept = coef + step * (X.T @ t), intercept + step * t.sum()
        coef = (np.sign(moved) * np.maximum(np.abs(moved) - step * problem.lam, 0)).clip(lower, upper)
        yield lassorace.Solution(coef, intercept=intercept)


GRADIENT = declared(
    gradient_steps, intercept=True, warm_start=True, sample_weight=True, offset=True, bounds=True
)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("name", LOSSES)
def test_solve_finds_scipys_optimum(name, form):
    fit = lassorace.solve(form(X), Y[name], 2.0, model=f"{name}[intercept=true]", tol=1e-12, **ALL)
    assert fit.converged
    np.testing.assert_allclose([*fit.coef, fit.intercept], by_scipy(name, 2.0), atol=1e-4)


def test_a_generator_is_stopped_and_led_along_a_path_with_them():
    y, spec, best = Y["lasso"], "lasso[intercept=true]", by_scipy("lasso", 2.0)
    fit = lassorace.solve(X, y, 2.0, solver=GRADIENT, model=spec, tol=1e-12, **ALL)
    assert fit.converged
    np.testing.assert_allclose(fit.coef, best[:6], atol=1e-4)
    first = next(lassorace.iterates(X, y, 2.0, solver=GRADIENT, model=spec, **ALL))
    assert first.coef.any()
    assert (first.coef == first.coef.clip(LOWER, UPPER)).all()
    model = with_bounds(model_from(spec), LOWER, UPPER, 6, [])
    problem = checked_problem(X, y, 2.0, GRADIENT, model, WEIGHTS, OFFSET)
    path = driver.call_path(GRADIENT, {}, problem, np.array([9.0, 2.0]), 1e-12, 10**5)
    np.testing.assert_allclose(path.coef, [by_scipy("lasso", 9.0)[:6], best[:6]], atol=1e-4)


def test_an_infinite_penalty_weight_leaves_its_column_out():
    fit = lassorace.solve(X, Y["lasso"], 1.0, penalty_weights=[np.inf, 2, 1, 1, 1, 1], tol=1e-13)
    rest = lassorace.solve(X[:, 1:], Y["lasso"], 1.0, penalty_weights=[2, 1, 1, 1, 1], tol=1e-13)
    np.testing.assert_allclose(fit.coef, [0, *rest.coef], atol=1e-6)


NARROW = {"sample_weight": True, "offset": True, "bounds": True}


@pytest.mark.parametrize(
    ("traits", "given", "words"),
    [
        ({}, {"sample_weight": WEIGHTS}, r"no sample weights \(it does not declare sample_weight=True"),
        ({"sample_weight": True}, {"offset": OFFSET}, "takes no offset"),
        ({}, {"lower_bounds": 0}, "takes no bounds"),
        ({"penalty_weights": True}, {"penalty_weights": [np.inf] + [1] * 5}, "infinite penalty weight"),
        ({"bounds": "positive"}, {"lower_bounds": -1}, "but a lower one of 0"),
        ({"bounds": "positive"}, {"lower_bounds": 0, "upper_bounds": 1}, "but a lower one of 0"),
        ({"bounds": "positive"}, {"lower_bounds": [0] * 5 + [-np.inf]}, "but a lower one of 0"),
        ({**NARROW, "models": "lasso[offset=false]"}, {"offset": OFFSET}, "only with no offset"),
        ({**NARROW, "models": "lasso[sample_weight=false]"}, {"sample_weight": 2}, "with no sample weights"),
        ({**NARROW, "models": "lasso[bounds=false]"}, {"lower_bounds": 0}, "only with no bounds"),
        ({**NARROW, "models": "lasso[bounds=positive]"}, {"upper_bounds": 0}, "but a lower one of 0"),
        ({}, {"sample_weight": 1, "offset": 0, "lower_bounds": -np.inf}, None),
        ({"bounds": "positive"}, {"lower_bounds": [0] * 6}, None),
        ({**NARROW, "models": ["lasso[offset=false]", "lasso[bounds=false]"]}, {"offset": OFFSET}, None),
    ],
)
def test_a_solver_is_given_only_what_it_declares(traits, given, words):
    if words is None:
        assert not lassorace.solve(X, Y["lasso"], 1.0, solver=declared(**traits), **given).coef.any()
        return
    with pytest.raises(ValueError, match=words):
        lassorace.solve(X, Y["lasso"], 1.0, solver=declared(**traits), **given)


def test_prepare_gets_the_weights_and_offset_that_it_names_without_rows_of_weight_0():
    plugin, seen = declared(models="logistic", sample_weight=True, offset=True), []
    plugin.prepare(lambda X, y, *, sample_weight, offset: seen.append((len(X), sample_weight, offset)))
    labels = np.where(Y["logistic"] > 0, "yes", "no")
    fit = lassorace.solve(X, labels, 1.0, solver=plugin, model="logistic", sample_weight=WEIGHTS)
    ((rows, weights, offset),) = seen
    assert (rows, weights.tolist(), offset) == (np.count_nonzero(WEIGHTS), [*WEIGHTS[WEIGHTS > 0]], None)
    assert fit.classes == ("no", "yes")


def test_bad_declarations_are_named():
    with pytest.raises(ValueError, match='True, False or "positive"'):
        declared(bounds="box")
    with pytest.raises(ValueError, match="does not declare offset=True"):
        declared().prepare(lambda X, y, *, offset: None)
    with pytest.raises(ValueError, match="needs another name"):
        declared(lambda problem, tol, max_iter, *, offset=0.0: None, offset=True)


def test_an_answer_outside_its_bounds_has_not_converged_whatever_it_claims():
    plugin = declared(lambda problem, tol, max_iter: lassorace.Solution(-np.ones(6), 1, True), bounds=True)
    assert lassorace.solve(X, Y["lasso"], 1.0, solver=plugin, lower_bounds=0).converged is False


@pytest.mark.parametrize(
    ("name", "given", "words"),
    [
        ("lasso", {"sample_weight": -WEIGHTS}, "is negative"),
        ("lasso", {"sample_weight": WEIGHTS[1:]}, "one value for each of 40 rows"),
        ("lasso", {"offset": pd.Series(OFFSET)[::-1]}, "different orders"),
        ("lasso", {"lower_bounds": 1}, "at most 0"),
        ("lasso", {"upper_bounds": {"z": 1}}, 'no column "z"'),
        ("lasso", {"upper_bounds": [1, 1]}, "X has 6 columns"),
        ("logistic", {"sample_weight": Y["logistic"] > 0}, "sample_weight is 0, the response has one class"),
        ("poisson", {"offset": 1000 * np.exp(OFFSET)}, "give its logarithm"),
    ],
)
def test_bad_rows_and_bounds_are_named(name, given, words):
    with pytest.raises(ValueError, match=words):
        lassorace.solve(pd.DataFrame(X, columns=list("abcdef")), Y[name], 1.0, model=name, **given)
