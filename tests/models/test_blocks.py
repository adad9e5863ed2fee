"""Groups, several responses and several classes: formulas and certificates, with no kernel."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from block_data import REFERENCES, plain_fista
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, special
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression, MultiTaskElasticNet

import lassorace
from lassorace.errors import InputError
from lassorace.fitting.data import Data
from lassorace.fitting.models import block_newton
from lassorace.fitting.models.losses.multi_task import MultiTask
from lassorace.fitting.models.losses.multinomial import Multinomial
from lassorace.fitting.models.penalties.elastic_net import ElasticNetPenalty
from lassorace.fitting.models.penalties.group import GroupPenalty
from lassorace.fitting.models.proximal import ScaledProblem, fista_steps
from lassorace.racing.plugins.model_specs import model_from

SEVERAL = ["multi-task", "multinomial", "multinomial[grouped=true]"]
ONE = ["lasso", "logistic", "poisson", "tweedie", "cox"]
seeds = st.integers(0, 10_000)
losses = pytest.mark.parametrize("bare", [MultiTask(), Multinomial()], ids=repr)


def after(steps, model, data, lam):
    problem = ScaledProblem(model, data.weighted_rows(), lam, each_column=True)
    step = next(itertools.islice(fista_steps(problem, problem.start(None, 0.0)), steps, None))
    return problem.point(step.position)


def least(model, data, lam, start=None, steps=150):
    """f*, certified to 1e-12 of the scale."""
    scale, start = model.gap_scale(data), model.null_point(data) if start is None else start
    bounds = model.polish(data, lam, start, width=1e-13 * scale, steps=steps)
    assert bounds.width < 1e-12 * scale
    return bounds.lower


def drawn(spec, seed, n=40, p=8):
    """With groups in any order, and by chance an intercept, a ridge, weights, scales and an offset."""
    random, model = np.random.RandomState(seed), model_from(spec)
    X = random.randn(n, p) * (random.rand(n, p) < 0.8) * 10 ** random.uniform(-1, 1, p)
    signal = (X[:, :3] / X[:, :3].std(axis=0)) @ random.randn(3, *[3] * model.has_blocks)
    y, chance = model.loss_function.random_response(signal, random), random.rand(8) < 0.5
    groups = np.arange(p) if model.has_blocks and chance[0] else random.permutation(p) // 3
    model = replace(model, intercept=chance[1] and model.loss_function.takes_intercept).with_groups(groups)
    model = model.with_columns(random.uniform(0.5, 2, p)[groups] if chance[2] else None)
    model = model.with_penalty(
        l1_ratio=0.4 if chance[3] else 1.0, scales=X.std(axis=0) if chance[4] else None
    )
    offset = random.randn(*signal.shape) / 2 if chance[5] else None
    data = Data(sparse.csc_array(X) if chance[6] else X, y, offset=offset)
    return model, data, 0.2 * model.lam_max(data)


def rows(bare, seed, size=2.0):
    random = np.random.RandomState(seed)
    loss = replace(bare, sample_weight=random.uniform(0.1, 5, 5) if seed % 2 else None)
    return loss, loss.random_response(random.randn(5), random), size * random.randn(5, 3)


@pytest.mark.parametrize("reference", REFERENCES, ids=lambda each: f"{each.name}-{each.spec}")
def test_the_reference_values(reference):
    model, data = reference.problem()
    lam_max = model.lam_max(data)
    assert (lam_max, model.gap_scale(data)) == pytest.approx((reference.lam_max, reference.scale), rel=1e-8)
    point = after(200, model, data, 0.1 * lam_max)
    assert model.nonzeros(point, data) == reference.nonzeros
    assert least(model, data, 0.1 * lam_max, point, steps=6) == pytest.approx(reference.least, rel=1e-9)


@losses
@given(seeds)
def test_the_residual_and_the_hessian_are_the_derivatives_of_the_value(bare, seed):
    loss, y, z = rows(bare, seed)
    moves = 1e-5 * np.eye(z.size).reshape(-1, *z.shape)
    slopes = [(loss.value(y, z + move) - loss.value(y, z - move)) / 2e-5 for move in moves]
    assert_allclose(-loss.residual(y, z).ravel(), slopes, atol=1e-7)
    bends = [(loss.gradient(y, z + move) - loss.gradient(y, z - move)).ravel() / 2e-5 for move in moves]
    u = 0 * z if loss.couplings(y, z) is None else loss.couplings(y, z)
    hessian = -np.outer(u, u) * np.kron(np.eye(5), np.ones((3, 3)))
    np.fill_diagonal(hessian, loss.curvature(y, z).ravel())
    assert_allclose(hessian, bends, atol=1e-7)
    assert_allclose(loss.deviances(y, np.dstack([z, -z])), [2 * loss.value(y, z), 2 * loss.value(y, -z)])
    assert_allclose(loss.residual(y, 0 * z + loss.best_constant(y)).sum(axis=0), 0, atol=1e-12)


@losses
@given(seeds, st.sampled_from([0.01, 0.5, 0.999, 1.0]), st.sampled_from([0.1, 2, 8]))
def test_the_dual_is_the_conjugate(bare, seed, share, size):
    loss, y, z = rows(bare, seed, size)
    t = loss.residual(y, z)
    means = y - share * loss.unweighted(t)
    if loss.has_classes:
        means = np.log((1 - share) * y + share * special.softmax(z, axis=1))
    expected = loss.value(y, means) + share * np.vdot(t, means)
    assert loss.dual(y, z, t, share) == pytest.approx(expected, rel=1e-9, abs=1e-10)


def test_the_multinomial_keeps_its_digits_where_a_row_is_fitted_well_or_badly():
    loss, y, z = Multinomial(), np.array([[1.0, 0, 0]]), np.array([[1e4 + 100, 1e4, 1e4]])
    tiny = 2 * np.exp(-100)
    found = loss.value(y, z), loss.residual(y, z)[0, 0], loss.curvature(y, z)[0, 0]
    assert_allclose(found, tiny, rtol=1e-12)
    assert loss.value(y, -1e100 * z) == pytest.approx(1e102)


@given(seeds, st.booleans(), st.booleans(), st.sampled_from([1.0, 0.3]), st.sampled_from([(), (1,), (3,)]))
def test_the_proximal_map_meets_the_conditions_of_its_minimum(seed, across, scaled, a, responses):
    random = np.random.RandomState(seed)
    groups, weights = random.permutation(9) // 4, np.array([0.0, 1.0, 2.5])
    s, v = 10 ** random.uniform(-2, 2, 9) if scaled else np.ones(9), 3 * random.randn(9, *responses)
    step = random.uniform(0.1, 1, 9) if seed % 2 else 0.5
    penalty = GroupPenalty(a, weights[groups], s if scaled else None, groups, across)
    b = penalty.prox(v, step)
    pulls, sizes, value = ((v - b).T / step / s).reshape(-1, 9), (b.T * s).reshape(-1, 9), 0.0
    for g, k in itertools.product(range(3), [slice(None)] if across else range(len(sizes))):
        w, pull, size = weights[g] * np.sum(groups == g) ** 0.5, pulls[k, groups == g], sizes[k, groups == g]
        if norm := np.linalg.norm(size):
            assert_allclose(pull, w * (a * size / norm + (1 - a) * size), rtol=1e-7, atol=1e-9)
        assert norm or np.linalg.norm(pull) <= a * w
        value += w * (a * norm + (1 - a) * norm**2 / 2)
    assert penalty.value(b) == pytest.approx(value)


def test_on_orthonormal_columns_each_group_shrinks_by_the_root_of_its_size():
    X, b = np.linalg.qr(np.random.RandomState(0).randn(20, 6))[0], np.array([3.0, 0.5, 4, -0.5, 0, 2])
    labels = ["a", "b", "a", "b", "a", "c"]
    fit = lassorace.solve(X, X @ b, 1.0, feature_groups=labels, solver=plain_fista, tol=1e-14)
    kept = 1 - 3**0.5 / 5
    assert_allclose(fit.coef, [3 * kept, 0, 4 * kept, 0, 0, 1], atol=1e-7)
    model = model_from("lasso").with_groups(labels)
    assert model.lam_max(Data(X, X @ b)) == pytest.approx(5 / 3**0.5)
    assert model.nonzeros(fit.coef) == 2


@given(st.sampled_from(ONE + SEVERAL), seeds)
def test_no_point_claims_a_bound_above_what_descent_reaches(spec, seed):
    model, data, lam = drawn(spec, seed)
    best, scale, measure = least(model, data, lam), model.gap_scale(data), model.stopping_measure(data, lam)
    noise = np.random.RandomState(seed).randn(model.point_size(data)) / 100
    for point in (noise, after(3, model, data, lam), after(40, model, data, lam)):
        gap, value = measure(point)
        assert value == pytest.approx(model.objectives(data, np.array([lam]), point[None])[0])
        assert value - gap * scale - 1e-12 * scale <= best <= value + 1e-14 * scale


@given(st.sampled_from(ONE + SEVERAL), seeds)
def test_the_null_point_is_optimal_from_lam_max_on_with_groups_that_are_free_or_left_out(spec, seed):
    model, data, _ = drawn(spec, seed, n=120)
    groups = np.arange(8) if model.feature_groups is None else model.feature_groups
    order = np.argsort(np.bincount(groups), kind="stable")
    model = model.with_columns(np.select([groups == order[0], groups == order[1]], [0.0, np.inf], 1.0))
    lam_max, null = model.lam_max(data), model.null_point(data)
    assert model.stopping_measure(data, lam_max)(null)[0] < 1e-12
    assert least(model, data, 0.95 * lam_max) < model.null_value(data) * (1 - 1e-8)
    assert not model.split(after(5, model, data, lam_max / 9), data)[0][groups == order[1]].any()


@given(st.sampled_from([*ONE, "multinomial"]), seeds)
def test_groups_of_one_column_are_the_lasso(spec, seed):
    model, data, lam = drawn(spec, seed)
    plain = model.with_groups(np.arange(8)[::-1])
    assert type(plain.penalty) is ElasticNetPenalty
    alone = replace(plain, penalty=GroupPenalty(plain.l1_ratio, plain.penalty_weights, plain.penalty.scales))
    assert alone.lam_max(data) == pytest.approx(plain.lam_max(data))
    assert least(alone, data, lam) == pytest.approx(least(plain, data, lam), rel=1e-10)


@given(st.sampled_from(ONE + SEVERAL), seeds)
def test_the_order_of_the_columns_and_of_the_responses_changes_nothing(spec, seed):
    model, data, lam = drawn(spec, seed)
    order, old = np.random.RandomState(seed).permutation(8), model.penalty
    weights, scales, groups = (
        each if each is None else each[order] for each in (old.weights, old.scales, old.groups)
    )
    other = model.with_groups(None).with_penalty(weights=weights, scales=scales).with_groups(groups)
    turned = replace(data, X=data.X[:, order])
    if model.loss_function.has_responses:
        turned = replace(
            turned, y=data.y[:, ::-1], offset=None if data.offset is None else data.offset[:, ::-1]
        )
    assert least(other, turned, lam) == pytest.approx(least(model, data, lam), rel=1e-10)


@given(st.sampled_from(["lasso", "poisson", *SEVERAL]), seeds)
def test_a_sample_weight_is_its_row_repeated(spec, seed):
    model, data, lam = drawn(spec, seed)
    counts = np.append([1, 2, 3], np.random.RandomState(seed).randint(0, 4, 37))
    weighted, repeated = replace(data, sample_weight=1.0 * counts), data.taken(np.arange(40).repeat(counts))
    assert model.lam_max(weighted) == pytest.approx(model.lam_max(repeated))
    assert least(model, weighted, lam) == pytest.approx(least(model, repeated, lam), rel=1e-10)


@given(seeds, st.booleans())
def test_two_classes_are_logistic_regression(seed, grouped):
    """The difference b of the two columns is split as -b / 2 and b / 2."""
    logistic, data, lam = drawn("logistic", seed)
    logistic, data = logistic.with_penalty(l1_ratio=1.0), replace(data, offset=None)
    model = replace(logistic, name="multinomial", loss_function=Multinomial()).with_grouped(grouped)
    classes = replace(data, y=model.loss_function.response(data.y))
    assert least(model, classes, lam * 2 ** (grouped / 2)) == pytest.approx(
        least(logistic, data, lam), rel=1e-10
    )


def test_multi_task_has_the_least_value_that_scikit_learn_finds():
    random = np.random.RandomState(0)
    X, Y = random.randn(30, 12), random.randn(30, 4) + 5
    fit = MultiTaskElasticNet(6 / 30, l1_ratio=0.7, tol=1e-14).fit(X, Y)
    norms = np.linalg.norm(fit.coef_, axis=0)
    expected = np.square(Y - fit.predict(X)).sum() / 2 + 6 * (0.7 * norms + 0.15 * norms**2).sum()
    model = model_from("multi-task[l1_ratio=0.7,intercept=true]")
    assert least(model, Data(X, Y), 6.0) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("weighted", [False, True])
def test_with_no_penalty_the_bounds_hold_least_squares_and_maximum_likelihood(form, weighted):
    random = np.random.RandomState(1)
    X, weights = random.randn(300, 3), random.uniform(0.5, 2, 300) if weighted else None
    Y = 8 * X + random.gumbel(size=X.shape)  # So steep that some probabilities are lost in rounding.
    v, ones, labels = np.ones(300) if weights is None else weights, np.c_[X, np.ones(300)], Y.argmax(axis=1)
    squares = np.linalg.lstsq(ones * v[:, None] ** 0.5, Y * v[:, None] ** 0.5, rcond=None)[1].sum() / 2
    fit = LogisticRegression(C=1e14, solver="newton-cg", tol=1e-12).fit(X, labels, sample_weight=v)
    likelihood = -v @ fit.predict_log_proba(X)[np.arange(300), labels]
    for name, y, expected in (("multi-task", Y, squares), ("multinomial", np.eye(3)[labels], likelihood)):
        model, data = model_from(f"{name}[intercept=true]"), Data(form(X), y, sample_weight=weights)
        bounds = model.unpenalized_bounds(data)
        assert (bounds.lower, bounds.upper) == pytest.approx((expected, expected), rel=1e-9)
        assert model.stopping_measure(data, 0.0)(model.unpenalized_point(data))[0] < 1e-12


def test_columns_that_separate_classes_are_named_where_nothing_penalises_them():
    (X, labels), model = load_iris(return_X_y=True), model_from("multinomial[intercept=true]")
    y = np.eye(3)[labels]
    # One class of iris lies apart, and 200 random columns tell all its rows apart.
    for columns in (X, np.random.RandomState(0).randn(150, 200)):
        with pytest.raises(
            InputError, match="no minimum: with no penalty, the columns separate some classes"
        ):
            model.require_minimum(Data(columns, y), 0.0)
    level = (labels != 1) & (np.arange(150) % 5 == 0)
    with pytest.raises(InputError, match=r"unpenalised columns separate .* from 1: 5\. Give"):
        model.with_columns(np.array([1.0, 1, 1, 1, 0])).require_minimum(Data(np.c_[X, level], y), 1.0)


@pytest.mark.parametrize(
    ("spec", "n", "p", "size", "responses"),
    [
        ("logistic[intercept=true]", 30, 4200, 2100, ()),
        ("multi-task[intercept=true]", 40, 50, 1, (80,)),
        ("multinomial[grouped=true,intercept=true]", 240, 40, 1, (60,)),
    ],
)
def test_a_wide_group_or_many_responses_are_polished_without_a_large_matrix(
    monkeypatch, spec, n, p, size, responses
):
    random, model = np.random.RandomState(0), model_from(spec).with_groups(np.arange(p) // size)
    X = random.randn(n, p)
    data = Data(X, model.loss_function.random_response(X @ random.randn(p, *responses), random))
    among, widths = block_newton._Hessian._among, [0]
    monkeypatch.setattr(
        block_newton._Hessian, "_among", lambda self, part: widths.append(len(part)) or among(self, part)
    )
    lam = 0.2 * model.lam_max(data)
    point = after(15, model, data, lam)
    gap, value = model.stopping_measure(data, lam)(point)
    assert gap > 1e-9
    assert least(model, data, lam, point, steps=12) < value
    assert np.count_nonzero(point) > 2000 > 10 * max(widths)


@pytest.mark.parametrize("intercept", [False, True])
def test_a_path_of_points_is_split_with_its_axis_first(intercept):
    model, data = (
        replace(model_from("multi-task"), intercept=intercept),
        Data(np.ones((5, 4)), np.ones((5, 3))),
    )
    coef, constants = np.arange(24.0).reshape(2, 4, 3), -np.arange(6.0).reshape(2, 3) * intercept
    points = model.joined(coef, constants)
    assert points[1].tolist() == [*range(12, 24), *[-3, -4, -5] * intercept]
    assert points.shape == (2, model.point_size(data))
    for found, expected in zip(model.split(points, data), (coef, constants), strict=True):
        assert np.array_equal(found, expected)
