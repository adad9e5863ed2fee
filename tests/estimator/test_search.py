"""Where a cross-validation ends, how closely it solves, and its threads."""

import multiprocessing
import subprocess
import sys
import threading
import warnings

import numpy as np
import pytest
from estimator_data import either_form, problem
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import Parallel, delayed
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import metrics
from sklearn.base import clone
from sklearn.model_selection import KFold
from threadpoolctl import threadpool_limits

from lassorace import ElasticNetCV, LassoCV, SparseLogisticRegressionCV, SparsePoissonRegressionCV
from lassorace.fitting.data import Data
from lassorace.fitting.estimator import jobs
from lassorace.fitting.estimator.gram_folds import moments_of
from lassorace.fitting.estimator.validation import Validator
from lassorace.fitting.kernels.working_set import threads
from lassorace.fitting.kernels.working_set.solver import WorkingSetSolver


def wide(seed=0, n=400, p=1300):
    """Large enough for threads, and for solving only to tol at first."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(n, p))
    return X, X[:, :60] @ random.normal(size=60) + 4 * random.normal(size=n)


def curve_of(model):
    return model.mse_path_ if hasattr(model, "mse_path_") else model.deviance_path_


@either_form
@pytest.mark.parametrize("shape", [(100, 30), (400, 1300)], ids=str)
def test_the_default_grid_ends_once_the_curve_has_turned_and_chooses_as_the_whole_one(form, shape):
    X, y, _ = problem("logistic", *shape)
    short, whole = (SparseLogisticRegressionCV(alphas=each).fit(form(X), y) for each in (None, 100))
    length = len(short.alphas_)
    assert list(short.alphas_).index(short.alpha_) + 5 < length < 80
    assert len(whole.alphas_) == 100
    assert_allclose(short.alphas_, whole.alphas_[:length])
    assert (short.alpha_, short.alpha_1se_) == (whole.alpha_, whole.alpha_1se_)
    assert short.coef_path_.shape == (shape[1], length)
    assert_allclose(short.deviance_path_, whole.deviance_path_[:length], rtol=0.02)


@pytest.mark.parametrize("options", [{"eps": 1e-3}, {"alphas": 100}, {"alphas": np.geomspace(1, 1e-3, 100)}])
def test_a_grid_that_is_given_is_solved_in_full(options):
    assert len(SparseLogisticRegressionCV(**options).fit(*problem("logistic", 100, 30)[:2]).alphas_) == 100


def test_the_grid_waits_for_a_column_in_small_units():
    random = np.random.default_rng(0)
    X = random.normal(size=(600, 30))
    y = 0.5 * X[:, 0] + 3 * X[:, -1] + random.logistic(size=600) > 0
    X[:, -1] /= 2000
    assert SparseLogisticRegressionCV().fit(X, y).coef_[0, -1] == pytest.approx(6000, rel=0.3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("units", [1e4, 1e7])
def test_the_grid_goes_past_a_thousandth_for_a_column_in_small_units(seed, units):
    random = np.random.default_rng(seed)
    X = random.normal(size=(300, 6))
    y = X[:, 0] + 0.3 * random.normal(size=300) > 0
    X[:, 1:] *= units
    assert SparseLogisticRegressionCV().fit(X, y).score(X, y) > 0.85


@pytest.mark.parametrize("seed", range(4))
def test_the_grid_finds_what_only_the_difference_of_two_columns_explains(seed):
    X = np.random.default_rng(seed).normal(size=(300, 7))
    y, X[:, 1] = X[:, 1] > 0, X[:, 0] + 0.03 * X[:, 1]
    assert SparseLogisticRegressionCV().fit(X, y).score(X, y) > 0.95


def test_a_nearly_exact_fit_to_tall_x_has_its_true_curve():
    random = np.random.default_rng(0)
    X = random.normal(size=(2000, 10))
    model = LassoCV(alphas=[1, 1e-2, 1e-4], tol=1e-12)
    with pytest.warns(UserWarning, match="last of the grid"):
        model.fit(X, 1e6 * X[:, 0] + X[:, 1] + 1e-3 * random.normal(size=2000))
    assert_allclose(model.mse_path_.mean(axis=1), [2, 2e-4, 1e-6], rtol=0.1)


def test_the_grid_ends_in_silence_once_the_fit_is_the_unpenalised_one():
    random = np.random.default_rng(0)
    X = random.normal(size=(3000, 2))
    with warnings.catch_warnings(action="error"):
        model = SparsePoissonRegressionCV().fit(X, random.poisson(np.exp(X @ [0.8, -0.6] + 2)))
    assert model.alphas_[-1] > 1e-6 * model.alphas_[0]
    assert_allclose(model.coef_, [0.8, -0.6], atol=0.02)


@settings(max_examples=4)
@given(st.integers(0, 1000), st.sampled_from([LassoCV(), ElasticNetCV(l1_ratio=[0.8, 1], alphas=40)]))
def test_solving_only_to_tol_at_first_makes_the_choices_of_exact_solves(seed, model):
    X, y = wide(seed)
    quick, exact = (clone(model).set_params(eps=0.01, tol=tol).fit(X, y) for tol in (1e-4, 1e-9))
    assert (quick.alpha_, quick.alpha_1se_) == (exact.alpha_, exact.alpha_1se_)
    assert_allclose(quick.mse_path_, exact.mse_path_, rtol=0.03)


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (LassoCV(eps=0.05), (400, 1300)),
        (LassoCV(), (30_000, 20)),
        (SparseLogisticRegressionCV(), (400, 1300)),
    ],
)
def test_the_result_is_the_same_on_any_number_of_threads(model, shape):
    X, y, _ = problem("logistic", *shape)
    one, *others = (clone(model).set_params(n_jobs=each).fit(X, y) for each in (1, 2, 5, None))
    for other in others:
        assert_array_equal(curve_of(other), curve_of(one))
        assert_array_equal(other.coef_path_, one.coef_path_)


@pytest.fixture
def workers(monkeypatch):
    """The threads that have solved a fold, with BLAS's limit in each."""
    seen, validate = set(), Validator.validate

    def noted(*given):
        seen.add((threading.current_thread(), threads._BLAS_LIBRARIES[0].num_threads))
        return validate(*given)

    monkeypatch.setattr(Validator, "validate", noted)
    return seen


@pytest.mark.parametrize("allowed", [1, 2])
def test_a_large_problem_takes_as_many_threads_as_blas_may_and_then_gives_them_back(
    workers, allowed, monkeypatch
):
    # On a busy machine, one thread could otherwise do every fold before the next has started.
    barrier, validate = threading.Barrier(allowed, timeout=60), Validator.validate

    def together(*given):
        if threading.current_thread() not in dict(workers.copy()):
            barrier.wait()
        return validate(*given)

    monkeypatch.setattr(Validator, "validate", together)
    with threadpool_limits(allowed):
        LassoCV(eps=0.05).fit(*wide())
        assert threads.allowed_threads() == allowed
    assert [limit for _, limit in workers] == [1] * allowed


@pytest.mark.parametrize(
    ("options", "copies"), [({}, 1), ({"penalty_weights": np.arange(2500.0)}, 0), ({"feature_groups": 2}, 0)]
)
def test_the_folds_share_one_rounded_copy_and_only_if_they_can_read_it(monkeypatch, options, copies):
    offered = []
    monkeypatch.setattr(WorkingSetSolver, "read_copies", lambda _, given: offered.append(given.rounded))
    LassoCV(alphas=[1e3, 1e2], n_jobs=5, **options).fit(*wide(p=2500))
    assert len({id(each) for each in offered if each is not None}) == copies


def test_a_small_problem_takes_no_threads(workers):
    with threadpool_limits(2):
        LassoCV().fit(*wide(n=60, p=100))
    assert {thread for thread, _ in workers} == {threading.current_thread()}


def test_it_adds_no_threads_to_joblibs(workers):
    def fit():
        LassoCV(eps=0.1).fit(*wide())
        return threading.current_thread()

    with threadpool_limits(2):
        joblibs = Parallel(2, prefer="threads")(delayed(fit)() for _ in range(2))
        assert threads.allowed_threads() == 2
    assert {thread for thread, _ in workers} == set(joblibs)


def test_it_adds_no_threads_to_a_pool_of_processes(workers, monkeypatch):
    """joblib's multiprocessing backend is one. Unlike the default, it leaves each worker all of BLAS."""
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    with threadpool_limits(2):
        LassoCV(eps=0.1).fit(*wide())
    assert workers == {(threading.current_thread(), 1)}


def test_summing_a_gram_matrix_shows_progress_and_can_be_cancelled(monkeypatch, capsys):
    monkeypatch.setattr(jobs, "_LINE_SECONDS", -1.0)
    data, folds = Data(*wide(p=60)), [np.arange(400)]
    with jobs.jobs_for(1, large=True, verbose=True) as running:
        moments_of(data, folds, running)
        assert "Cross-validation: 0 fits in" in capsys.readouterr().err
    with pytest.raises(InterruptedError):
        moments_of(data, folds, running)


def test_fits_in_a_users_threads_leave_the_limits_of_blas_to_the_main_thread():
    """In a new process, since the first thread to set a limit may keep control of it."""
    code = """
import concurrent.futures, numpy as np, threadpoolctl, lassorace
def limits(): return {each["num_threads"] for each in threadpoolctl.threadpool_info()}
X, fit = np.random.default_rng(0).normal(size=(13000, 40)), lassorace.SparseLogisticRegressionCV
before = limits()
with concurrent.futures.ThreadPoolExecutor(2) as pool:
    list(pool.map(lambda jobs: fit(alphas=5, eps=0.5, n_jobs=jobs).fit(X, X[:, 0] > 0), [None, None, 2]))
    assert limits() == before
    with threadpoolctl.threadpool_limits(1):
        assert limits() == {1}
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("terminal", [False, True])
def test_verbose_shows_progress(monkeypatch, capsys, terminal):
    monkeypatch.setattr(jobs, "_REDRAW_SECONDS", -1.0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    X, y, _ = problem("squared")
    LassoCV().fit(X, y)
    assert capsys.readouterr() == ("", "")
    LassoCV(verbose=1).fit(X, y)
    *earlier, last = capsys.readouterr().err.split("\r")
    assert last.startswith("Cross-validation: 600 fits in ")
    assert any("100 of about 600 fits" in line for line in earlier) == terminal


@settings(max_examples=20)
@given(
    st.integers(0, 1000),
    st.sampled_from(
        [
            (SparseLogisticRegressionCV, "logistic", "roc_auc"),
            (SparseLogisticRegressionCV, "logistic", "accuracy"),
            (SparsePoissonRegressionCV, "poisson", "neg_mean_squared_error"),
            (LassoCV, "squared", "neg_mean_absolute_error"),
        ]
    ),
    st.booleans(),
)
@pytest.mark.filterwarnings("ignore:The best alpha")
def test_a_score_of_a_whole_path_is_scikit_learns(seed, case, weighted):
    kind, loss, name = case
    X, y, weights = problem(loss, 120, 5, seed)
    X, weights = X.round(), weights if weighted else None  # So that some z tie.
    quick, slow = (
        kind(alphas=8, eps=0.01, cv=3, scoring=each).fit(X, y, weights).score_path_
        for each in (name, metrics.get_scorer(name))
    )
    assert_allclose(quick, slow, rtol=1e-12)


@pytest.mark.parametrize("scoring", [None, "neg_mean_absolute_error"])
def test_putting_each_folds_rows_side_by_side_leaves_the_curves_as_they_are(scoring):
    """Only row-major X is reordered. The weights and the offset have to follow its rows."""
    random = np.random.default_rng(0)
    X, weights, offset = random.normal(size=(500, 2100)), random.integers(0, 4, 500), random.normal(size=500)
    y = X[:, :5].sum(axis=1) + offset + random.normal(size=500)
    model = LassoCV(
        alphas=[0.5, 0.1, 0.01], cv=KFold(3, shuffle=True, random_state=0), scoring=scoring, tol=1e-9
    )
    reordered, plain = (clone(model).fit(each, y, weights, offset) for each in (X, np.asfortranarray(X)))
    for name in ("mse_path_", "score_path_" if scoring else "coef_"):
        assert getattr(reordered, name) == pytest.approx(getattr(plain, name), abs=1e-5)
