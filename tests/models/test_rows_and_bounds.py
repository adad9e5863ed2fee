"""The certificate with sample weights, offsets and bounds, against identities and scipy's optimiser."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models.test_losses import EVERY_LOSS, response
from scipy import optimize, sparse

from lassorace.fitting.data import Data
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.penalties.elastic_net import ElasticNetPenalty
from lassorace.racing.plugins.model_specs import model_from

N = 30


@st.composite
def problems(draw):
    """A model, data whose sample weights are whole numbers, and a lam."""
    random = np.random.RandomState(draw(st.integers(0, 10_000)))
    loss, p = EVERY_LOSS[random.randint(len(EVERY_LOSS))], random.choice([3, 12, 40])

    def maybe(value):
        return value if random.rand() < 0.6 else None

    X = (random.randn(N, p) + random.choice([0, 2])) * (random.rand(N, p) < 0.8)
    y = response(loss, X[:, 1] - X[:, 2], random)
    weights = maybe(random.uniform(0.3, 3, p) * (np.arange(p) >= random.randint(2)))
    lower, upper = (maybe(random.choice([0, 0.02, 0.3, np.inf], p)) for _ in range(2))
    for bounds in (each for each in (lower, upper) if each is not None):
        bounds[:2] = np.inf, 0.05  # The first may be free, and the second can always move.
    penalty = ElasticNetPenalty(random.choice([1, 1, 0.3]), weights, maybe(random.uniform(0.5, 2, p)))
    model = Model(loss.name, loss, penalty, random.rand() < 0.6, None if lower is None else -lower, upper)
    data = Data(
        sparse.csc_array(X) if random.rand() < 0.3 else X,
        y,
        sample_weight=maybe(np.append([1.0, 2.0], random.randint(4, size=N - 2))),
        offset=maybe(random.randn(N) + 1),
    )
    return model, data, random.choice([0.02, 0.2, 0.9]) * model.lam_max(data)


def optimum(model, data, lam):
    return model.polish(data, lam, model.null_point(data), width=1e-14 * model.gap_scale(data), steps=500)


def by_scipy(model, data, lam):
    """The least f and its point, by L-BFGS-B on the coefficients' positive and negative parts."""
    X, p, penalty = data.X, data.X.shape[1], model.penalty
    loss, offset = model.loss_function.on(data), 0 if data.offset is None else data.offset
    w, s = (np.ones(p) if each is None else each for each in (penalty.weights, penalty.scales))
    l1, l2 = lam * penalty.l1_ratio * w * s, lam * (1 - penalty.l1_ratio) * w * s**2

    def value_and_gradient(parts):
        up, down = parts[:p], parts[p:-1]
        z = X @ (up - down) + parts[-1] + offset
        slopes = loss.gradient(data.y, z)
        smooth = X.T @ slopes + l2 * (up - down)
        value = loss.value(data.y, z) + l1 @ (up + down) + l2 @ (up - down) ** 2 / 2
        return value, np.r_[l1 + smooth, l1 - smooth, slopes.sum()]

    (lower, upper), free = model.limits(p), np.inf if model.intercept else 0
    bounds = optimize.Bounds(np.r_[np.zeros(2 * p), -free], np.r_[upper, -lower, free])
    options = {"ftol": 0, "gtol": 1e-9, "maxcor": 30}
    found = optimize.minimize(
        value_and_gradient, np.zeros(2 * p + 1), method="L-BFGS-B", jac=True, bounds=bounds, options=options
    )
    return found.fun, model.joined(found.x[:p] - found.x[p:-1], found.x[-1])


@given(problems())
def test_whole_weights_are_repeated_rows(problem):
    model, data, lam = problem
    data = replace(data, sample_weight=np.arange(1.0, N + 1) % 4)
    rows = np.repeat(np.arange(N), data.sample_weight.astype(int))
    repeated = Data(data.X[rows], data.y[rows], offset=None if data.offset is None else data.offset[rows])
    point = 0.5 * model.null_point(repeated)

    def facts(each):
        best, measured = optimum(model, each, lam), model.stopping_measure(each, lam)(point)
        return model.lam_max(each), model.gap_scale(each), model.perfect_value(each), best.lower, *measured

    assert facts(data) == pytest.approx(facts(repeated), rel=1e-9, abs=1e-12)


@settings(max_examples=60)
@given(problems())
def test_the_bounds_close_on_scipys_optimum_and_hold_from_any_point(problem):
    model, data, lam = problem
    (least, point), best, scale = by_scipy(*problem), optimum(*problem), model.gap_scale(data)
    assert best.width <= 1e-11 * scale
    assert best.lower <= least + 1e-13 * scale
    assert best.upper == pytest.approx(least, rel=0, abs=1e-7 * scale)
    assert model.objectives(data, [lam], [point]) == pytest.approx(least)
    measure, random = model.stopping_measure(data, lam), np.random.RandomState(0)
    for size in (1e-3, 0.1, 3, 1e4):
        other = point + size * random.randn(len(point))
        assert model.polish(data, lam, other, width=0, steps=0).lower <= best.upper + 1e-13 * scale
        distance, value = measure(other)
        assert value == pytest.approx(model.objectives(data, [lam], [other]).item())
        assert distance * scale >= value * (1 - 1e-13) - best.upper - 1e-13 * scale


@given(problems())
def test_lam_max_counts_only_the_sides_that_can_move(problem):
    model, data, _ = problem
    lam_max, scale = model.lam_max(data), model.gap_scale(data)
    assert model.stopping_measure(data, lam_max)(model.null_point(data))[0] < 1e-13
    assert optimum(model, data, 0.99 * lam_max).upper < scale * (1 - 1e-11)


@pytest.mark.parametrize("loss", EVERY_LOSS, ids=repr)
@pytest.mark.parametrize("shift", [-800, 150, 800])
def test_an_intercept_makes_up_for_any_constant_in_the_offset(loss, shift):
    random, model = np.random.RandomState(0), Model(loss.name, loss, intercept=True)
    X = random.randn(N, 5)
    data = Data(X, response(loss, X[:, 0], random), offset=random.randn(N))
    shifted, lam = replace(data, offset=data.offset + shift), 0.1 * model.lam_max(data)
    assert model.gap_scale(shifted) == pytest.approx(model.gap_scale(data))
    assert optimum(model, shifted, lam).lower == pytest.approx(optimum(model, data, lam).lower, rel=1e-9)


@pytest.mark.parametrize("loss", EVERY_LOSS, ids=repr)
def test_weights_and_an_offset_are_heeded_at_lam_zero(loss):
    random, model = np.random.RandomState(0), Model(loss.name, loss, intercept=True)
    X, weights = random.randn(200, 3), random.randint(3, size=200) * 0.7
    data = Data(X, response(loss, X[:, 0], random), sample_weight=weights, offset=random.randn(200))
    (least, point), bounds = by_scipy(model, data, 0.0), model.unpenalized_bounds(data)
    assert (bounds.lower, bounds.upper) == pytest.approx((least, least), rel=1e-10)
    assert model.stopping_measure(data, 0.0)(point)[0] < 1e-6


@pytest.mark.parametrize("weight", [1e-12, 1, 1e12])
def test_a_row_of_no_weight_does_not_hide_a_separation_and_nor_does_the_size_of_the_weights(weight):
    X = np.array([[1.0, 1], [1, 0], [0, 1], [0, 0], [0, 0], [1, 1], [0, 1]])
    data = Data(X, np.array([1.0, 1, 1, -1, 1, -1, -1]), sample_weight=weight * np.r_[np.ones(5), 0, 1])
    model = model_from("logistic[intercept=true]").with_penalty(weights=np.array([0.0, 1.0]))
    model.require_minimum(replace(data, sample_weight=np.full(7, weight)), 1.0)
    with pytest.raises(ValueError, match="no minimum"):
        model.require_minimum(replace(data, X=X + 3), 1.0)
