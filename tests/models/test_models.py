"""The models' formulas and certificates, against published values, identities and other libraries."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse, special
from sklearn.datasets import load_diabetes
from sklearn.metrics import mean_tweedie_deviance

import lassorace
from lassorace.fitting.data import Data
from lassorace.fitting.models.model import LASSO
from lassorace.fitting.models.named import MODELS
from lassorace.racing.plugins.model_specs import model_from, with_weights

COLON = Path(__file__).parents[3] / "shared/data/libsvm/colon-cancer.bz2"
# At lam = 0.1 lam_max, from R's glmnet 5.0: weighted or not, lam_max, the gap's scale, f*, non-zeros and c.
REFERENCE = [
    ("lasso[intercept=true]", False, 42.4959089, 28.3870968, 9.867440453, 32, -0.29032),
    ("elastic-net[l1_ratio=0.5,intercept=true]", False, 84.9918178, 28.3870968, 10.18427071, 42, -0.29032),
    ("lasso[intercept=true]", True, 31.2036296, 23.6492307, 7.974400576, 32, -0.29032),
    ("logistic", False, 21.2479575, 42.9751252, 20.03827896, 25, 0),
    ("logistic[intercept=true]", False, 21.2479545, 40.3242197, 16.9975922, 25, -1.23999),
    ("logistic[l1_ratio=0.5,intercept=true]", True, 31.1640056, 34.7144182, 14.67061282, 49, -1.40637),
    ("poisson[intercept=true]", False, 949.43526, 8694.07826, -273954.5482, 5, 4.97577),
]
WITH_INTERCEPT = [
    name for name, model in MODELS.items() if model.loss_function.takes_intercept and not model.has_blocks
]
LOSSES = {
    "squared": lambda y, z: (y - z) ** 2 / 2,
    "logistic": lambda y, z: np.logaddexp(0, -y * z),
    "poisson": lambda y, z: np.exp(z) - y * z,
    "tweedie": lambda y, z, power: np.full(len(y), mean_tweedie_deviance(y, np.exp(z), power=power) / 2),
}


def reference_problem(spec, weighted):
    model = model_from(spec)
    if model.name == "poisson":
        return model, *load_diabetes(return_X_y=True)
    if not COLON.is_file():
        pytest.skip(f"needs {COLON.name} in ../shared/data")
    data = lassorace.load_dataset(COLON)
    weights = np.repeat([0.0, 2.0, 1.0], [3, 997, 1000]) if weighted else None
    return model.with_penalty(weights=weights), data.X, data.y


def optimum(model, X, y, lam):
    return model.polish(
        Data(X, y), lam, model.null_point(Data(X, y)), width=1e-14 * model.gap_scale(Data(X, y)), steps=500
    )


def f(model, X, y, lam, point):
    coef, a = point[: X.shape[1]], model.l1_ratio
    z = X @ coef + (point[-1] if model.intercept else 0)
    loss = LOSSES[model.loss](y, z, **model.loss_function.parameters).sum()
    return loss + lam * model.weights(len(coef)) @ (a * abs(coef) + (1 - a) * coef**2 / 2)


@pytest.mark.parametrize(("spec", "weighted", "lam_max", "scale", "least", "nonzeros", "c"), REFERENCE)
def test_the_reference_values(spec, weighted, lam_max, scale, least, nonzeros, c):
    model, X, y = reference_problem(spec, weighted)
    assert (model.lam_max(Data(X, y)), model.gap_scale(Data(X, y))) == pytest.approx(
        (lam_max, scale), rel=1e-8
    )
    bounds = optimum(model, X, y, 0.1 * model.lam_max(Data(X, y)))
    assert bounds.width < 1e-12 * scale
    assert bounds.lower + model.loss_function.perfect_value(y) == pytest.approx(least, rel=1e-9)


@st.composite
def problems(draw):
    random = np.random.RandomState(draw(st.integers(0, 10_000)))
    name = draw(st.sampled_from([name for name in WITH_INTERCEPT if name != "lasso"]))
    model = model_from(
        f"{name}[l1_ratio={draw(st.sampled_from([1, 0.5, 0.05]))},intercept={draw(st.booleans())}]"
    )
    X = random.randn(40, draw(st.integers(3, 60))) + draw(st.sampled_from([0, 3]))
    X *= random.rand(*X.shape) < 0.8
    y = model.loss_function.random_response(X[:, 1] - X[:, 2], random)
    weights = random.uniform(0.2, 3, X.shape[1]) * (np.arange(X.shape[1]) >= draw(st.integers(0, 1)))
    model = model.with_penalty(weights=weights if draw(st.booleans()) else None)
    X = sparse.csc_array(X) if draw(st.booleans()) else X
    return model, X, y, draw(st.floats(0.02, 1.1)) * model.lam_max(Data(X, y)), random


@given(problems(), st.sampled_from([0, 0.01, 1, 30, 1e4]))
def test_the_dual_bound_of_any_point_is_never_above_f(problem, size):
    model, X, y, lam, random = problem
    point = size * random.randn(model.point_size(Data(X, y)))
    with np.errstate(all="raise", under="ignore"):
        lower = model.polish(Data(X, y), lam, point, width=0, steps=0).lower
    best, scale = optimum(model, X, y, lam), model.gap_scale(Data(X, y))
    assert best.width <= 1e-12 * scale
    assert lower <= best.upper + 1e-13 * scale
    distance, value = model.stopping_measure(Data(X, y), lam)(point)
    assert distance * scale >= value * (1 - 1e-13) - best.upper - 1e-13 * scale
    if size <= 1:
        assert value + model.loss_function.perfect_value(y) == pytest.approx(f(model, X, y, lam, point))


@given(problems())
def test_the_null_point_is_optimal_from_lam_max_on(problem):
    model, X, y, _, _ = problem
    lam_max, null = model.lam_max(Data(X, y)), model.null_point(Data(X, y))
    assert model.stopping_measure(Data(X, y), lam_max)(null)[0] < 1e-13
    assert optimum(model, X, y, 0.99 * lam_max).upper < model.gap_scale(Data(X, y)) * (1 - 1e-10)


def gaussian(n=30, p=12):
    random = np.random.RandomState(0)
    return random.randn(n, p) + 1, random.randn(n) + 2, random


def test_the_elastic_net_is_a_lasso_on_augmented_data():
    X, y, _ = gaussian()
    taller, padded = np.vstack([X, np.sqrt(3 * 0.7) * np.eye(12)]), np.append(y, np.zeros(12))
    found = optimum(model_from("elastic-net[l1_ratio=0.3]"), X, y, 3.0)
    assert found.lower == pytest.approx(optimum(LASSO, taller, padded, 3 * 0.3).lower, rel=1e-12)


@pytest.mark.parametrize("name", [name for name in WITH_INTERCEPT if name != "elastic-net"])
def test_an_intercept_is_a_free_column_of_ones_and_a_weight_is_a_rescaled_column(name):
    X, _, random = gaussian()
    plain = model_from(name)
    y, weights = plain.loss_function.random_response(X[:, 0], random), random.uniform(0.5, 2, 12)
    free = plain.with_penalty(weights=np.append(np.ones(12), 0))
    with_intercept = optimum(replace(plain, intercept=True), X, y, 1.0)
    assert with_intercept.lower == pytest.approx(
        optimum(free, np.c_[X, np.ones(30)], y, 1.0).lower, rel=1e-12
    )
    weighted = optimum(plain.with_penalty(weights=weights), X, y, 1.0)
    assert weighted.lower == pytest.approx(optimum(plain, X / weights, y, 1.0).lower, rel=1e-12)


@pytest.mark.parametrize("name", WITH_INTERCEPT)
def test_at_lam_zero_the_bounds_are_those_of_the_unpenalised_fit(name):
    X, _, random = gaussian(200, 4)
    model = model_from(f"{name}[intercept=true]")
    y = model.loss_function.random_response(X[:, 0], random)
    least = optimize.minimize(lambda point: f(model, X, y, 0, point), np.zeros(5), tol=1e-12).fun
    bounds = model.unpenalized_bounds(Data(np.c_[X, X[:, 0]], y))
    assert (bounds.lower, bounds.upper) == pytest.approx(
        [least - model.loss_function.perfect_value(y)] * 2, rel=1e-9
    )


@pytest.mark.parametrize("name", ["logistic", "poisson"])
def test_a_free_constant_column_beside_the_intercept_is_certified(name):
    X, _, random = gaussian(300, 4)
    model = model_from(f"{name}[intercept=true]")
    y = model.loss_function.random_response(X[:, 0], random)
    bounds = model.unpenalized_bounds(Data(np.c_[X, np.ones(300)], y))
    assert bounds.lower == pytest.approx(model.unpenalized_bounds(Data(X, y)).lower, rel=1e-12)


def test_a_direction_lost_in_rounding_is_not_certified():
    X, _, random = gaussian(200, 4)
    model = model_from("logistic")
    y = model.loss_function.random_response(X[:, 0], random)
    twin = X[:, 0] + 1e-13 * y * random.rand(200) - 1e-14 * y
    assert model.unpenalized_bounds(Data(np.c_[X, twin], y)).lower == 0


def test_huge_counts_are_certified_to_many_digits():
    X, _, random = gaussian()
    model, y = (
        model_from("poisson[intercept=true]"),
        np.round(1e12 * np.exp(0.1 * X[:, 0] + 0.01 * random.randn(30))),
    )
    deviance = (special.xlogy(y, y / y.mean()) - y + y.mean()).sum()
    assert model.gap_scale(Data(X, y)) == pytest.approx(deviance, rel=1e-10)
    assert optimum(model, X, y, 0.01 * model.lam_max(Data(X, y))).width < 1e-11 * deviance


@pytest.mark.parametrize("convert", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(
    ("spec", "y", "free", "lam", "words"),
    [
        ("logistic", [-1, -1, 1, 1], [], 0, "with no penalty, the columns separate the two classes"),
        ("logistic[intercept=true]", [-1, 1, 1, 1], [1], 1, "unpenalised columns separate the two classes"),
        ("logistic[intercept=true]", [-1, 1, -1, -1], [2], 1, "unpenalised columns separate.* from 1: 2\\."),
        ("logistic[intercept=true]", [1, 1, 1, 1], [], 1, "one class only"),
        ("poisson[intercept=true]", [0, 0, 0, 0], [], 1, "every count is 0"),
        ("poisson[intercept=true]", [1, 2, 0, 0], [2], 1, "separate some zeros of y"),
        ("tweedie[intercept=true]", [0, 0, 0, 0], [], 1, "every amount is 0"),
        ("tweedie[intercept=true]", [1, 2, 0, 0], [2], 1, "separate some zeros of y"),
        ("tweedie[power=1.99,intercept=true]", [1e9, 2e9, 0, 0], [2], 1, "separate some zeros of y"),
    ],
)
def test_a_problem_with_no_minimum_is_named(convert, spec, y, free, lam, words):
    X = convert(np.array([[-2.0, 1, 1], [-1, 1, 0], [1, 0, 1], [2, 0, 0]]))
    model = with_weights(model_from(spec), None, free, ["a", "b", "c"])
    with pytest.raises(ValueError, match=words):
        model.require_minimum(Data(X, np.array(y, dtype=float)), lam)


def test_a_row_that_is_fitted_very_well_is_no_separation():
    X, y = np.array([[1.0], [-0.5], [2], [300]]), np.ones(4) * [1, 1, 1, 1]
    assert model_from("logistic").unpenalized_bounds(Data(X, y)).width < 1e-13
