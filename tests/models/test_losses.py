"""What must hold of every loss of one response. One is tested by being listed in `LOSSES`."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize
from sklearn.metrics import mean_tweedie_deviance

from lassorace.errors import InputError
from lassorace.fitting.models.losses import LOSSES
from lassorace.fitting.models.losses.tweedie import Tweedie
from lassorace.fitting.models.named import other_settings

N = 8
EVERY_LOSS = [
    replace(kind(), **each)
    for kind in LOSSES
    for each in [{}, *other_settings(kind())]
    if not kind.has_responses
]
losses = pytest.mark.parametrize("bare", EVERY_LOSS, ids=repr)
row_losses = pytest.mark.parametrize("bare", [each for each in EVERY_LOSS if not each.has_times], ids=repr)
seeds = st.integers(0, 10_000)


def response(loss, signal, random):
    """With some zeros, where the loss takes them."""
    y = loss.random_response(signal, random)
    if loss.has_times:
        return np.c_[np.ceil(y[:, 0] / 40), np.append(1.0, y[1:, 1])]
    if loss.has_classes:
        return np.append([-1.0, 1.0], y[2:])
    try:
        return loss.response(np.append([1.0, 0.0], y[2:]))
    except InputError:
        return y


def rows(bare, seed, size=2.0):
    """The loss, half the time with sample weights, and a y and a z for it."""
    random = np.random.RandomState(seed)
    loss = replace(bare, sample_weight=random.uniform(0.1, 5, N) if seed % 2 else None)
    return loss, response(loss, random.randn(N), random), size * random.randn(N)


@losses
@given(seeds)
def test_the_gradient_and_the_curvature_are_the_derivatives_of_the_value(bare, seed):
    loss, y, z = rows(bare, seed)
    moves = 1e-5 * np.eye(N)
    slopes = [(loss.value(y, z + move) - loss.value(y, z - move)) / 2e-5 for move in moves]
    bends = np.diag([(loss.gradient(y, z + move) - loss.gradient(y, z - move)) / 2e-5 for move in moves])
    assert_allclose(loss.gradient(y, z), slopes, rtol=1e-6, atol=1e-9 * loss.value(y, z))
    assert_allclose(loss.residual(y, z), -loss.gradient(y, z))
    assert_allclose(loss.curvature(y, z), bends, rtol=1e-6, atol=1e-9)
    assert ((bare.curvature(y, z) >= 0) & (bare.curvature(y, z) <= bare.largest_curvature)).all()
    assert bare.is_quadratic == np.array_equal(bare.curvature(y, z), bare.curvature(y, 0 * z))


@losses
@given(seeds, st.sampled_from([0, 1, 30, 1e4, 1e100]))
def test_the_value_is_never_negative_and_never_nan(bare, seed, size):
    loss, y, z = rows(bare, seed, size)
    with np.errstate(all="raise", under="ignore"):
        assert loss.value(y, z) >= 0


@row_losses
def test_a_perfect_fit_has_a_value_of_zero(bare):
    loss, y, z = rows(bare, 1)
    least = optimize.minimize(lambda z: loss.value(y, z), 0 * z, jac=lambda z: loss.gradient(y, z), tol=1e-10)
    assert least.fun == pytest.approx(0, abs=1e-8)
    assert loss.is_zero_at_best == (loss.perfect_value(y) == 0)
    # A row has no best z just where the loss says that it is open, and then on that side.
    signs = loss.open_directions(y)
    assert_allclose(np.sign(least.x) * (np.abs(least.x) > 12), 0 if signs is None else signs)


@row_losses
@given(seeds, st.sampled_from([0, 0.01, 0.5, 0.9, 0.999]), st.sampled_from([0.1, 2, 6]))
def test_the_dual_is_a_lower_bound_that_closes_at_a_share_of_one(bare, seed, share, size):
    loss, y, z = rows(bare, seed, size)
    t = loss.residual(y, z)
    # Where the residual is share * t, by bisection, value + share * t . z is least.
    low, high = np.full(N, -200.0), np.full(N, 200.0)
    for _ in range(60):
        middle = (low + high) / 2
        low, high = np.where(loss.residual(y, middle) > share * t, (middle, high), (low, middle))
    rounding = 1e-12 * (loss.value(y, z) + np.abs(t) @ np.abs(z))
    assert loss.dual(y, z, t, share) <= loss.value(y, low) + share * t @ low + rounding
    assert loss.dual(y, z, t, 1.0) == pytest.approx(loss.value(y, z) + t @ z, rel=0, abs=rounding)


@losses
@given(seeds)
def test_the_best_constant_leaves_no_slope_and_a_deviance_is_twice_the_value(bare, seed):
    loss, y, z = rows(bare, seed)
    assert loss.gradient(y, np.full(N, loss.best_constant(y))).sum() == pytest.approx(0, abs=1e-12)
    assert_allclose(loss.deviances(y, np.c_[z, -z]), [2 * loss.value(y, z), 2 * loss.value(y, -z)])


@pytest.mark.parametrize("power", [1.01, 1.5, 1.99, 2])
def test_tweedie_is_half_of_scikit_learns_deviance(power):
    loss, y, z = rows(Tweedie(power), 0)
    assert loss.value(y, z) == pytest.approx(N * mean_tweedie_deviance(y, np.exp(z), power=power) / 2)


def test_the_other_settings_of_a_loss_reach_the_closed_ends_of_its_intervals():
    assert other_settings(Tweedie()) == [{"power": 1.2}, {"power": 2}]
