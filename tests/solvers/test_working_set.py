"""Whatever `ws-srr` says of its answer is checked by a duality gap computed here."""

import numpy as np
import pytest
from hard_inputs import f, frozen, gaussian, lam_max, lasso_optimum
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from optimality import duality_gap, without_intercept
from scipy import optimize, sparse
from threadpoolctl import threadpool_limits
from working_set import solver_of

import lassorace
from lassorace.racing.plugins.registry import SOLVERS

SWITCHES = [each for each in SOLVERS.get("ws-srr").traits.parameters if isinstance(each.default, bool)]
FLIPS = [f"{each.name}={str(not each.default).lower()}" for each in SWITCHES]
VARIANTS = ["ws-srr", *(f"ws-srr[{flip}]" for flip in FLIPS), f"ws-srr[{','.join(FLIPS)}]"]
TOL = 1e-9
ROUNDS = 10_000

either_form = pytest.mark.parametrize(
    "form", [frozen, np.ascontiguousarray, sparse.csc_array], ids=["by columns", "by rows", "sparse"]
)
shapes = st.tuples(st.integers(1, 40), st.integers(1, 80))
seeds = st.integers(0, 10_000)
ratios = st.sampled_from([0.99, 0.5, 0.1, 0.01])


def _repeated(X, rng):
    return X[:, rng.integers(0, X.shape[1] // 3 + 1, X.shape[1])]


KINDS = {
    "gaussian": lambda X, rng: X,
    "mostly empty": lambda X, rng: X * (rng.random(X.shape) < 0.1),
    "correlated": lambda X, rng: X + 3 * X[:, :1],
    "duplicates": lambda X, rng: _repeated(X, rng) * rng.choice([-1, 1], X.shape[1]),
    "nearly collinear": lambda X, rng: _repeated(X, rng) + 10.0 ** -rng.integers(2, 10) * X,
    "low rank": lambda X, rng: X[:, :3] @ rng.normal(size=(min(3, X.shape[1]), X.shape[1])),
    "binary": lambda X, rng: (X > 0.5) * 1.0,
    "signs": lambda X, rng: np.sign(X),
    "scales": lambda X, rng: X * 10.0 ** rng.uniform(-4, 4, X.shape[1]),
    "means": lambda X, rng: X + 10.0 ** rng.uniform(0, 3, X.shape[1]),
}


def problem(kind, shape, seed=0):
    rng = np.random.default_rng(seed)
    X = KINDS[kind](rng.normal(size=shape), rng)
    y = rng.normal(size=shape[0])
    # Whole numbers on both sides make correlations tie exactly.
    return X, np.round(2 * y) if kind in ("binary", "signs") else y


def penalty(X, y, ratio):
    return ratio * (lam_max(X, y) or 1)


def assert_optimal(X, y, lam, coef, tol=TOL, positive=False):
    assert duality_gap(X, y, lam, coef, positive) <= 1.05 * tol * (y @ y) / 2
    assert not positive or coef.min() >= 0


def assert_solves(form, X, y, lam, solver="ws-srr", tol=TOL):
    solution = lassorace.solve(form(X), frozen(y), lam, solver=solver, tol=tol)
    assert solution.converged
    assert_optimal(X, y, lam, solution.coef, tol)
    return solution.coef


def solver_at(X, y, start=None, **options):
    solver = solver_of(X, y, **options)
    if start is not None:
        solver.start_at(start)
    return solver


def converged_coef(solver, lams, tol=TOL):
    fits = solver.solve(lams, tol, ROUNDS)
    assert fits.converged.all()
    return fits.coef


@either_form
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=20)
@given(shape=shapes, seed=seeds, ratio=ratios, tol=st.sampled_from([1e-3, 1e-6, TOL]))
def test_reaches_the_gap_on_hard_designs(form, kind, shape, seed, ratio, tol):
    X, y = problem(kind, shape, seed)
    assert_solves(form, X, y, penalty(X, y, ratio), tol=tol)


@either_form
@pytest.mark.parametrize("solver", VARIANTS)
@settings(max_examples=10)
@given(
    kind=st.sampled_from(["gaussian", "mostly empty", "duplicates", "binary"]),
    shape=shapes,
    seed=seeds,
    ratio=ratios,
)
def test_reaches_the_gap_with_parts_switched_off(form, solver, kind, shape, seed, ratio):
    X, y = problem(kind, shape, seed)
    assert_solves(form, X, y, penalty(X, y, ratio), solver)


@pytest.mark.parametrize("solver", VARIANTS)
@pytest.mark.parametrize("shape", [(300, 600), (2000, 300)], ids=str)
def test_every_variant_reaches_the_gap_on_larger_problems(solver, shape):
    X, y = gaussian(*shape)
    assert_solves(frozen, X, y, 0.05 * lam_max(X, y), solver)


@either_form
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(300, 600), (2000, 300), (20_000, 12)], ids=str)
def test_reaches_the_gap_on_larger_hard_designs(form, kind, shape):
    X, y = problem(kind, shape)
    assert_solves(form, X, y, 0.03 * lam_max(X, y))


@either_form
def test_agrees_with_scikit_learn_on_values_and_zeros(form):
    X, y = gaussian(50, 120)
    lam = 0.1 * lam_max(X, y)
    coef, expected = assert_solves(form, X, y, lam, tol=1e-13), lasso_optimum(X, y, lam)
    assert_allclose(coef, expected, atol=1e-6)
    assert_array_equal(coef != 0, expected != 0)


@pytest.mark.parametrize(("X_unit", "y_unit"), [(1e-30, 1), (1e30, 1), (1, 1e-45), (1, 1e45), (1e-25, 1e25)])
def test_units_beyond_single_precision_do_not_matter(X_unit, y_unit):
    X, y = gaussian(300, 600)
    X, y = X * X_unit, y * y_unit
    assert_solves(frozen, X, y, 0.05 * lam_max(X, y))


@either_form
@pytest.mark.parametrize("ratio", [1e-3, 1e-5, 1e-7])
@pytest.mark.parametrize("shape", [(20, 100), (60, 60), (100, 20), (100, 300)], ids=str)
def test_reaches_the_gap_at_tiny_lambdas(form, ratio, shape):
    X, y = gaussian(*shape)
    assert_solves(form, X, y, ratio * lam_max(X, y))


@either_form
@pytest.mark.parametrize("kind", ["gaussian", "mostly empty", "duplicates", "low rank", "binary"])
@pytest.mark.parametrize("shape", [(1, 1), (15, 60), (60, 15), (2000, 100)], ids=str)
def test_lam_zero_is_least_squares(form, kind, shape):
    X, y = problem(kind, shape)
    solution = lassorace.solve(form(X), y, 0, solver="ws-srr", tol=1e-10)
    assert solution.converged
    assert lam_max(X, y - X @ solution.coef) <= 1.05e-10 * lam_max(X, y)
    assert_allclose(X @ solution.coef, X @ np.linalg.lstsq(X, y, rcond=1e-10)[0], atol=1e-6)


@either_form
@pytest.mark.parametrize("kind", ["gaussian", "binary", "means"])
@pytest.mark.parametrize("start", [0.0, 10.0])
def test_lam_zero_with_positive_is_non_negative_least_squares(form, kind, start):
    X, y = problem(kind, (60, 15))
    solver = solver_at(form(X), y + 1, np.full(15, start), positive=True)
    assert_allclose(converged_coef(solver, [0], 1e-12)[0], optimize.nnls(X, y + 1)[0], atol=1e-6)


@either_form
@pytest.mark.parametrize("ratio", [1, 2])
def test_lam_max_gives_zeros_at_once(form, ratio):
    X, y = gaussian(20, 50)
    solution = lassorace.solve(form(X), y, ratio * lam_max(X, y), solver="ws-srr")
    assert (solution.converged, solution.n_iter, solution.coef.any()) == (True, 0, False)


@either_form
@given(
    kind=st.sampled_from(list(KINDS)),
    shape=shapes,
    seed=seeds,
    ratio=ratios,
    size=st.sampled_from([1e-6, 1, 1e3]),
    positive=st.booleans(),
)
def test_recovers_from_a_start_with_every_coefficient_wrong(form, kind, shape, seed, ratio, size, positive):
    X, y = problem(kind, shape, seed)
    lam = penalty(X, y, ratio)
    start = frozen(size * np.random.default_rng(seed + 1).normal(size=shape[1]))
    solver = solver_at(form(X), y, start, positive=positive)
    assert_optimal(X, y, lam, converged_coef(solver, [lam])[0], positive=positive)


@either_form
def test_a_start_with_more_non_zeros_than_rows_is_kept_if_optimal(form):
    X, y = gaussian(10, 30)
    lam = 0.05 * lam_max(X, y)
    start = np.tile(lasso_optimum(X, y, lam) / 4, 4)
    assert np.count_nonzero(start) > 10
    solver = solver_at(form(np.tile(X, 4)), y, start)
    assert solver.solve([lam], TOL, ROUNDS).n_iter == 0
    assert_optimal(np.tile(X, 4), y, lam / 2, converged_coef(solver, [lam / 2])[0])


@either_form
@given(
    kind=st.sampled_from(list(KINDS)),
    shape=shapes,
    seed=seeds,
    path=st.lists(ratios, min_size=2, max_size=6),
    positive=st.booleans(),
)
def test_lambdas_may_come_in_any_order(form, kind, shape, seed, path, positive):
    X, y = problem(kind, shape, seed)
    solver, lams = solver_of(form(X), y, positive=positive), [penalty(X, y, ratio) for ratio in path]
    for lam, coef in zip(lams, converged_coef(solver, lams), strict=True):
        assert_optimal(X, y, lam, coef, positive=positive)


@either_form
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("shape", [(40, 1500), (300, 600), (2000, 300)], ids=str)
def test_every_point_of_a_larger_path_reaches_the_gap(form, positive, shape):
    X, y = problem("correlated" if form is not sparse.csc_array else "mostly empty", shape)
    solver, lams = solver_of(form(X), y, positive=positive), lam_max(X, y) * np.geomspace(1, 0.01, 20)
    for lam, coef in zip(lams, converged_coef(solver, lams), strict=True):
        assert_optimal(X, y, lam, coef, positive=positive)


@either_form
@given(n=st.integers(8, 200), p=st.integers(1, 80), seed=seeds, ratio=ratios, positive=st.booleans())
def test_implicit_centring_solves_the_centred_problem(form, n, p, seed, ratio, positive):
    rng = np.random.default_rng(seed)
    X, y = rng.random((n, p)) * (rng.random((n, p)) < 0.3), rng.normal(size=n) + 2
    weights = rng.integers(1, 4, n) * (np.arange(n) > 0)
    solver = solver_of(form(X), y, intercept=True, positive=positive, sample_weights=1.0 * weights)
    X, y = without_intercept(X, y, weights)
    lam = penalty(X, y, ratio)
    assert_optimal(X, y, lam, converged_coef(solver, [lam])[0], positive=positive)


@either_form
@pytest.mark.parametrize("shape", [(60, 400), (300, 600)], ids=str)
def test_a_call_cut_short_says_so_with_a_true_bound_and_can_go_on(form, shape):
    X, y = gaussian(*shape)
    lam = 0.01 * lam_max(X, y)
    solver = solver_of(form(X), y)
    early, (coef,) = solver.solve([lam], TOL, 1), converged_coef(solver, [lam])
    assert (early.n_iter, early.converged) == (1, False)
    assert_optimal(X, y, lam, coef)
    assert 0 < f(X, y, lam, early.coef[0]) - f(X, y, lam, coef) <= early.gap


@either_form
@pytest.mark.parametrize("shape", [(40, 100), (300, 600), (2000, 300)], ids=str)
def test_a_tol_below_rounding_ends_unconverged_with_a_good_answer(form, shape):
    X, y = gaussian(*shape)
    lam = 0.05 * lam_max(X, y)
    solution = lassorace.solve(form(X), y, lam, solver="ws-srr", tol=1e-30)
    assert not solution.converged
    assert_optimal(X, y, lam, solution.coef, tol=1e-12)


@either_form
def test_threads_give_the_same_answer(form):
    X, y = gaussian(1000, 2500)
    answers = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            answers.append(assert_solves(form, X, y, 0.4 * lam_max(X, y), tol=1e-12))
    assert_allclose(*answers, atol=1e-7)


@either_form
@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("shape", [(5, 9), (2000, 9)], ids=str)
def test_a_value_that_is_not_finite_is_refused_even_where_y_is_zero(form, value, shape):
    X, y = gaussian(*shape)
    X[2, 7], y[2] = value, 0
    with pytest.raises(ValueError, match=r"X\[2, 7\]"):
        lassorace.solve(form(X), y, 1e6, solver="ws-srr")
