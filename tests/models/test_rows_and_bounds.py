"""The certificate and ws-srr with sample weights, offsets and bounds, against identities and scipy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models.test_losses import EVERY_LOSS, response
from scipy import optimize, sparse

from lassorace.fitting.data import Data
from lassorace.fitting.kernels.working_set.parts import Parts
from lassorace.fitting.kernels.working_set.solver import WorkingSetSolver
from lassorace.fitting.models.limits import limit_for
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.penalties.elastic_net import ElasticNetPenalty
from lassorace.racing.plugins.model_specs import model_from

N = 30


@st.composite
def problems(draw):
    """A model, data whose sample weights are whole numbers, and a lam."""
    random = np.random.RandomState(draw(st.integers(0, 300)))
    loss, p = EVERY_LOSS[random.randint(len(EVERY_LOSS))], random.choice([3, 12, 40])

    def maybe(value):
        return value if random.rand() < 0.6 else None

    X = (random.randn(N, p) + random.choice([0, 2])) * (random.rand(N, p) < 0.8)
    y = response(loss, X[:, 1] - X[:, 2], random)
    weights = maybe(random.uniform(0.3, 3, p) * (np.arange(p) >= random.randint(2)))
    lower, upper = (maybe(random.choice([0, 0.02, 0.3, np.inf], p)) for _ in range(2))
    for bounds in (each for each in (lower, upper) if each is not None):
        bounds[1] = 0.05  # The first may be free, and the second can always move.
    penalty = ElasticNetPenalty(random.choice([1, 1, 0.3]), weights, maybe(random.uniform(0.5, 2, p)))
    intercept = random.rand() < 0.6 and loss.takes_intercept
    model = Model(loss.name, loss, penalty, intercept, None if lower is None else -lower, upper)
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
    start = np.zeros(2 * p + 1)
    for _ in range(3):  # Its line search can end it early, after a trial point at which exp(z) overflows.
        found = optimize.minimize(
            value_and_gradient, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options
        )
        start = found.x
    return found.fun, model.joined(found.x[:p] - found.x[p:-1], found.x[-1])


@given(problems())
def test_whole_weights_are_repeated_rows(problem):
    model, data, lam = problem
    if model.loss_function.has_times:  # By Efron's rule, a row's copies would tie with each other.
        model = model.with_loss(ties="breslow")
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


@settings(max_examples=100)
@given(
    problems(), st.sampled_from([None, Parts(gram=False), Parts(newton=False)]), st.sampled_from([1, 1e-7])
)
def test_ws_srr_has_the_models_null_point_and_reaches_its_optimum_along_a_path(problem, parts, unit):
    model, data, lam = problem
    if data.sample_weight is not None:
        data, lam = replace(data, sample_weight=unit * data.sample_weight), unit * lam
    solver, scale = WorkingSetSolver(model, data, parts), model.gap_scale(data)
    assert (solver.lam_max, solver.scale) == pytest.approx((model.lam_max(data), scale), rel=1e-9, abs=0)
    lams = np.geomspace(solver.lam_max, lam, 4)
    fits = solver.solve(lams, 1e-10, 1000)
    assert fits.converged.all()
    for each, point, gap in zip(lams, model.joined(fits.coef, fits.intercept), fits.gap, strict=True):
        best = model.polish(data, each, point, width=1e-14 * scale, steps=100)
        assert model.objectives(data, [each], [point])[0] - best.lower <= gap + 1e-12 * scale


@pytest.mark.parametrize("loss", EVERY_LOSS, ids=repr)
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_many_free_columns_keep_to_their_bounds(loss, form):
    random = np.random.RandomState(0)
    X = random.randn(400, 60)
    data = Data(form(X), response(loss, X @ random.randn(60) / 8, random))
    model = Model(loss.name, loss, intercept=True).with_columns(1.0 * (np.arange(60) >= 45), 0.0, 0.1)
    lam = 0.3 * model.lam_max(data)
    fits, (least, point) = WorkingSetSolver(model, data).solve([lam], 1e-12, 100), by_scipy(model, data, lam)
    assert fits.converged.all()
    assert {0.0, 0.1} < set(fits.coef[0, :45])
    assert fits.coef[0] == pytest.approx(point[:-1], abs=1e-6)
    assert optimum(model, data, lam).lower == pytest.approx(least, rel=1e-9)


@pytest.mark.parametrize("loss", EVERY_LOSS, ids=repr)
@pytest.mark.parametrize("ratio", [0.0, 0.1])
def test_an_infinite_weight_gives_the_fit_without_that_column(loss, ratio):
    random, model = np.random.RandomState(0), Model(loss.name, loss, intercept=True)
    X, weights = random.randn(200, 5), np.array([np.inf, 1, 2, np.inf, 0.5])
    y, kept = response(loss, X[:, 0] + X[:, 1], random), np.isfinite(weights)
    whole = WorkingSetSolver(model.with_columns(weights), Data(X, y))
    part = WorkingSetSolver(model.with_columns(weights[kept]), Data(X[:, kept], y))
    assert whole.lam_max == pytest.approx(part.lam_max) == model.with_columns(weights).lam_max(Data(X, y))
    ours, theirs = (each.solve([ratio * part.lam_max], 1e-12, 100).coef[0] for each in (whole, part))
    assert not ours[~kept].any()
    assert ours[kept] == pytest.approx(theirs, abs=1e-7)


def test_a_bound_gives_a_minimum_to_a_column_that_separates_the_classes():
    data = Data(np.array([[1.0, 1], [2, 0], [-1, 1], [-2, 0.5]]), np.array([1.0, 1, -1, -1]))
    model, free = model_from("logistic"), np.array([0.0, 1.0])
    assert model.with_columns(free, None, 30.0).null_point(data)[0] == 30
    with pytest.raises(ValueError, match="no minimum"):
        model.with_columns(free, -30.0).null_point(data)


@pytest.mark.parametrize(
    ("given", "kept"),
    [(0, 0.0), ([-0.0, 0], 0.0), (None, None), ([None, -np.inf], None), ({"b": -1}, [-np.inf, -1])],
)
def test_bounds_are_kept_in_their_simplest_form(given, kept):
    assert np.array_equal(limit_for("lower_bounds", given, 2, ["a", "b"]), kept)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (-1, "must be at least 0, so that a coefficient can be 0, but it is -1"),
        ([1, np.nan], "that of column 2 is nan"),
        ([1, 2, 3], "there are 3 upper_bounds, but X has 2"),
        ("1", "must be a number, or a list"),
        (True, "must be a number, or a list"),
        ({"c": 1}, "no column"),
    ],
)
def test_bad_bounds_are_refused_with_the_cause(given, words):
    with pytest.raises(ValueError, match=words):
        limit_for("upper_bounds", given, 2, ["a", "b"])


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
