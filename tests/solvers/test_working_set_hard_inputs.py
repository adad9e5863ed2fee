"""Inputs on which a working set is apt to give up or to claim too much, each with others of its kind."""

import gc
import signal
from fractions import Fraction

import numpy as np
import pytest
from hard_inputs import f, gaussian, lam_max, lasso_optimum
from numpy.testing import assert_allclose, assert_array_equal
from optimality import duality_gap
from scipy import sparse
from threadpoolctl import threadpool_limits

import lassorace
from benchmarks.fuzz.cases import FORMS, Case, draw
from benchmarks.fuzz.checks import check, solver_for
from benchmarks.fuzz.judge import Judge
from lassorace.fitting.kernels.working_set import threads

pytestmark = pytest.mark.filterwarnings("error")
each_form = pytest.mark.parametrize("form", ["columns", "rows", "sparse"])
each_model = pytest.mark.parametrize(
    "model",
    [
        {},
        {"intercept": True},
        {"intercept": True, "l1_ratio": 0.5},
        {"intercept": True, "loss": "logistic"},
        {"intercept": True, "loss": "poisson"},
    ],
    ids=["lasso", "intercept", "elastic net", "logistic", "poisson"],
)


def nearly_collinear(p, spread, seed=0):
    random = np.random.default_rng(seed)
    A = random.standard_normal((50, p))
    return A[:, :1] + spread * A, random.standard_normal(50)


def powers(seed=0):
    """With a start at which f is some 1e40 times f(0)."""
    random = np.random.default_rng(seed)
    X = np.vander(random.uniform(0, 10, 50), 20)
    return X, random.standard_normal(50), 1e3 * random.standard_normal(20)


def case_of(X, y, form, model, **others):
    responses = {"squared": y, "logistic": np.sign(y), "poisson": np.floor(np.exp(y))}
    return Case(X, responses[model.get("loss", "squared")], form, **model, **others)


@each_form
@each_model
@pytest.mark.parametrize(
    ("p", "spread", "ratio"), [(80, 1e-3, 1e-5), (200, 1e-2, 1e-4), (200, 1e-6, 1e-6), (30, 1e-5, 1e-6)]
)
def test_nearly_collinear_columns_are_solved_wherever_a_peer_solves_them(form, model, p, spread, ratio):
    case = case_of(*nearly_collinear(p, spread, seed=1), form, model, ratios=(ratio,), tol=1e-4)
    verdict = check(case)
    assert (verdict.faults, verdict.unjudged) == ([], 0)


@each_form
def test_nearly_collinear_columns_are_fitted_as_well_as_by_lars(form):
    X, y = nearly_collinear(200, 1e-6)
    lam = 1e-6 * lam_max(X, y)
    assert f(X, y, lam, lassorace.solve(FORMS[form](X), y, lam, tol=1e-4).coef) <= 0.021 * (y @ y) / 2


@each_form
def test_a_ridge_is_certified_where_rounding_hides_the_gap_of_the_lasso(form):
    model = {"intercept": True, "l1_ratio": 0.5}
    verdict = check(case_of(*nearly_collinear(7, 1e-4), form, model, ratios=(1e-8,), tol=1e-8))
    assert (verdict.faults, verdict.converged) == ([], 1)


FOUND_BY_FUZZING = {
    "counts with free columns and a tiny penalty": 388,
    "a Gram matrix that rounding makes indefinite": 2937,
    "free columns that separate some rows": 4702,
    "classes that only huge coefficients separate": 2635,
    "a free column whose slope only fades": 3457,
    "five rows in extreme units": 6484,
    "near copies with far means": 20251,
}


@pytest.mark.parametrize("seed", FOUND_BY_FUZZING.values(), ids=FOUND_BY_FUZZING)
def test_cases_of_the_fuzzer(seed):
    assert check(draw(seed)).faults == []


def penalty_beside_rounding(judge, lam, point):
    norms, residual = np.linalg.norm(judge.A, axis=0), judge.residual(judge.A @ point)
    return (lam * judge.l1 / (norms * np.linalg.norm(residual)))[judge.penalised].min()


def fit_beside_its_terms(judge, lam, point):
    return np.linalg.norm(judge.A @ point) / np.linalg.norm(np.abs(judge.A) @ np.abs(point))


@pytest.mark.parametrize(
    ("seed", "cause", "limit"),
    [
        (4795, penalty_beside_rounding, 1e-14),
        (5811, penalty_beside_rounding, 1e-14),
        (20145, penalty_beside_rounding, 1e-14),
        (4561, fit_beside_its_terms, 1e-5),
    ],
)
def test_past_a_stated_limit_the_answer_is_optimal_though_it_may_not_be_certified(seed, cause, limit):
    case = draw(seed)
    judge = Judge(case)
    lam = min(case.ratios) * judge.lam_max
    fits = solver_for(case).solve([lam], case.tol, case.max_iter)
    assert cause(judge, lam, judge.point(fits.coef[0], fits.intercept[0])) < limit
    assert {name for name, _ in check(case).faults} <= {"gave up where a peer certifies"}


def test_a_ridge_on_a_common_factor_takes_few_rounds():
    random = np.random.default_rng(0)
    X = random.normal(size=(200, 800)) + random.normal(size=(200, 1))
    y = X[:, :5].sum(axis=1) + random.normal(size=200) > 0
    fit = lassorace.solve(X, y, 2.0, model="logistic[l1_ratio=0.001,intercept=true]", max_iter=60)
    assert fit.converged


@each_form
@each_model
@pytest.mark.parametrize("seed", range(3))
def test_a_start_worse_than_zero_gives_the_cold_answer_in_as_few_rounds(form, model, seed):
    X, y, start = powers(seed)
    case = case_of(X, y, form, model)
    judge, warm_solver = Judge(case), solver_for(case)
    lam = 0.1 * judge.lam_max
    warm_solver.start_at(start)
    cold, warm = (each.solve([lam], 1e-8, 1000) for each in (solver_for(case), warm_solver))
    assert cold.converged.all()
    assert warm.converged.all()
    values = [judge.f(judge.point(each.coef[0], each.intercept[0]), lam) for each in (cold, warm)]
    assert values[1] == pytest.approx(values[0], abs=1e-8 * judge.scale)
    assert warm.n_iter <= cold.n_iter + 2


@each_form
@each_model
@pytest.mark.parametrize("max_iter", [1, 2])
def test_a_call_cut_short_after_a_bad_start_is_no_worse_than_the_null_model(form, model, max_iter):
    X, y, start = powers()
    verdict = check(case_of(X, y, form, model, start=start, max_iter=max_iter))
    assert (verdict.faults, verdict.unjudged) == ([], 0)


def test_the_estimator_drops_a_warm_start_that_is_worse_than_zero():
    X, y, start = powers()
    cold = lassorace.Lasso(0.1 * lam_max(X, y) / len(y), fit_intercept=False, tol=1e-10).fit(X, y)
    warm = lassorace.Lasso(**cold.get_params() | {"warm_start": True})
    warm.coef_ = start
    assert_allclose(X @ warm.fit(X, y).coef_, X @ cold.coef_, atol=1e-4)


@each_form
@pytest.mark.parametrize(
    ("X_unit", "y_unit"),
    [(1e-170, 1), (1e-160, 1), (1e-125, 1), (1e-280, 1), (1, 1e-300), (1e-150, 1e-150)],
)
def test_values_whose_squares_underflow_give_the_scaled_answer(form, X_unit, y_unit):
    X, y = gaussian(30, 50)
    lam = 0.1 * lam_max(X, y)
    solution = lassorace.solve(FORMS[form](X * X_unit), y * y_unit, lam * X_unit * y_unit, tol=1e-12)
    assert solution.converged
    assert_allclose(solution.coef * X_unit / y_unit, lasso_optimum(X, y, lam), atol=1e-5)


@each_form
def test_columns_that_underflow_may_stand_beside_ordinary_ones(form):
    X, y = gaussian(30, 50)
    lam, units = 0.1 * lam_max(X, y), np.resize([1e-170, 1.0], 50)
    solution = lassorace.solve(FORMS[form](X * units), y, lam, penalty_weights=units, tol=1e-12)
    assert solution.converged
    assert_allclose(solution.coef * units, lasso_optimum(X, y, lam), atol=1e-5)


@each_form
def test_every_claim_holds_in_extended_precision_where_rounding_hides_the_gap(form):
    claims = 0
    for seed in range(300):
        X, y = nearly_collinear(7, 1e-4, seed)
        lam = 1e-8 * lam_max(X, y)
        for tol in (1e-8, 1e-7):
            solution = lassorace.solve(FORMS[form](X), y, lam, tol=tol)
            claims += solution.converged
            assert not solution.converged or duality_gap(X, y, lam, solution.coef) <= tol * (y @ y), seed
    assert claims > 100


def exact_gap(X, y, lam, coef):
    """Slow, but beside a heavy row even extended precision can overstate the gap by half."""
    X, y, coef, lam = (np.frompyfunc(Fraction, 1, 1)(each) for each in (X, y, coef, float(lam)))
    residual = y - X @ coef
    dual = residual * min(1, lam / np.abs(residual @ X).max())
    return residual @ residual / 2 + lam * np.abs(coef).sum() - (y @ dual - dual @ dual / 2)


@each_form
@pytest.mark.parametrize("kind", ["columns sorted by sign", "a few heavy rows", "many rows"])
def test_every_claim_holds_whatever_the_order_and_sizes_of_the_terms(form, kind):
    claims = 0
    for seed in range(20):
        random = np.random.default_rng(seed)
        n, p = {"columns sorted by sign": (200, 60), "a few heavy rows": (400, 7), "many rows": (2000, 3)}[
            kind
        ]
        A, y = random.standard_normal((n, p)), random.standard_normal(n)
        X = random.standard_cauchy((n, 1)) * (1 + 1e-4 * A) if "heavy" in kind else A[:, :1] + 1e-4 * A
        X = X[:, np.argsort(np.linalg.lstsq(X, y, rcond=None)[0])]
        lam = 1e-8 * lam_max(X, y)
        for tol in np.geomspace(1e-9, 1e-5, 9):
            solution = lassorace.solve(FORMS[form](X), y, lam, tol=tol)
            claims += solution.converged
            allowed = 1.05 * tol * (y @ y) / 2
            if solution.converged and duality_gap(X, y, lam, solution.coef) > allowed:
                assert exact_gap(X, y, lam, solution.coef) <= allowed
    assert claims > 40


@each_form
@each_model
def test_claims_allow_for_rounding_on_every_model(form, model):
    for seed, tol in enumerate([1e-8, 1e-7, 1e-6, 1e-5]):
        case = case_of(*nearly_collinear(7, 1e-4, seed), form, model, ratios=(1e-8,), tol=tol, max_iter=50)
        verdict = check(case)
        assert (verdict.faults, verdict.unjudged) == ([], 0), seed


def scattered(n, p, entries):
    random = np.random.default_rng(0)
    places = (random.integers(n, size=entries), random.integers(p, size=entries))
    return sparse.csc_array((random.standard_normal(entries), places), (n, p)), random.standard_normal(n)


@pytest.mark.parametrize("ratio", [1e-8, 1e-5])
def test_a_support_as_large_as_the_rows_reaches_the_gap(ratio):
    X, y = scattered(400, 2000, 20_000)
    lam = ratio * lam_max(X, y)
    solution = lassorace.solve(X, y, lam, tol=1e-6)
    assert solution.converged
    assert duality_gap(X.toarray(), y, lam, solution.coef) <= 1.05e-6 * (y @ y) / 2


def interrupt_at_many_moments(X, y, lam, count):
    """The signal has the handler of Ctrl-C."""

    def solve_until_interrupted(seconds):
        signal.setitimer(signal.ITIMER_REAL, seconds)
        for _ in range(1000):
            lassorace.solve(X, y, lam)

    expected = lassorace.solve(X, y, lam).coef
    earlier_handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
    gc.disable()  # Python ignores an exception in a callback of the collector, and Hypothesis has one.
    try:
        for seconds in np.linspace(1e-4, 2e-3, count):
            with pytest.raises(KeyboardInterrupt):
                solve_until_interrupted(seconds)
            assert_array_equal(lassorace.solve(X, y, lam).coef, expected)
    finally:
        gc.enable()
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier_handler)


@each_form
def test_an_interrupt_reaches_the_caller_and_changes_no_later_answer(form):
    X, y = gaussian(40, 60)
    interrupt_at_many_moments(FORMS[form](X), y, 0.1 * lam_max(X, y), 100)


@each_form
def test_an_interrupt_is_safe_while_threads_read_the_data(monkeypatch, form):
    monkeypatch.setattr(threads, "VALUES_FOR_A_THREAD", 100)
    X, y = gaussian(40, 60)
    with threadpool_limits(2):
        interrupt_at_many_moments(FORMS[form](X), y, 0.5 * lam_max(X, y), 300)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_an_estimator_refuses_a_free_indicator_whose_rows_are_all_of_one_class(form):
    X, y = gaussian(60, 5)
    X, labels = np.column_stack([np.arange(60) < 3, X]), (y > 0) | (np.arange(60) < 3)
    with pytest.raises(ValueError, match="there is no minimum"):
        lassorace.SparseLogisticRegression(0.01, penalty_weights=[0, 1, 1, 1, 1, 1]).fit(form(X), labels)
