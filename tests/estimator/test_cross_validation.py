import pickle
import signal
import threading
import time
import tracemalloc
import warnings
from queue import SimpleQueue
from threading import Event, Lock

import numpy as np
import pandas as pd
import pytest
import sklearn
from estimator_data import (
    assert_alike,
    deviance_path,
    either_form,
    every_loss,
    mean_deviance,
    mean_response,
    problem,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneOut,
    RepeatedKFold,
    ShuffleSplit,
    StratifiedKFold,
    TimeSeriesSplit,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import lassorace
from lassorace import (
    ElasticNetCV,
    LassoCV,
    SparseLogisticRegressionCV,
    SparsePoissonRegressionCV,
    SparseTweedieRegressionCV,
)
from lassorace.fitting.estimator.gram_folds import Moments
from lassorace.fitting.kernels.working_set.solver import WorkingSetSolver
from lassorace.fitting.kernels.working_set.whole_copies import by_columns

pytestmark = pytest.mark.filterwarnings("error", "ignore:The best alpha")
EXACT = {"tol": 1e-12, "max_iter": 100_000}
KINDS = {
    "squared": ElasticNetCV,
    "logistic": SparseLogisticRegressionCV,
    "poisson": SparsePoissonRegressionCV,
    "tweedie": SparseTweedieRegressionCV,
}
# The folds of the taller X share Gram matrices.
either_height = pytest.mark.parametrize("n", [40, 150])


def single(kind):
    return getattr(lassorace, kind.__name__.removesuffix("CV"))


def assert_same_fit(ours, theirs):
    for name in ("alphas_", "alpha_", "mse_path_", "coef_", "intercept_"):
        assert_alike(getattr(ours, name), getattr(theirs, name), rtol=1e-6, atol=1e-7, err_msg=name)
    assert getattr(ours, "l1_ratio_", None) == getattr(theirs, "l1_ratio_", None)
    assert {name for name in vars(theirs) if name.endswith("_")} <= vars(ours).keys()


@pytest.mark.parametrize("name", ["LassoCV", "ElasticNetCV"])
def test_takes_scikit_learns_arguments(name):
    ours, theirs = getattr(lassorace, name)(), getattr(linear_model, name)()
    assert isinstance(ours, type(theirs))
    settled = {pair for pair in theirs.get_params().items() if pair[1] not in ("deprecated", "warn")}
    assert settled <= ours.get_params().items()


@either_form
@either_height
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("LassoCV", {}),
        ("LassoCV", {"fit_intercept": False, "eps": 0.01, "alphas": 9}),
        ("LassoCV", {"positive": True, "alphas": [0.01, 1, 0.1]}),
        ("ElasticNetCV", {"alphas": 20}),
        ("ElasticNetCV", {"l1_ratio": [0.2, 1, 0.7], "alphas": 10}),
        ("ElasticNetCV", {"l1_ratio": [0, 0.9], "alphas": [0.01, 1, 0.1], "cv": 3}),
    ],
)
def test_agrees_with_scikit_learn(form, n, weighted, name, options):
    X, y, weights = problem("squared", n)
    weights = weights if weighted else None
    ours = getattr(lassorace, name)(**options, **EXACT).fit(form(X), y, weights)
    with warnings.catch_warnings(action="ignore"):  # Before version 1.9, it can't certify a pure ridge.
        theirs = getattr(linear_model, name)(**options, **EXACT).fit(X, y, weights)
    assert_same_fit(ours, theirs)


@pytest.mark.parametrize(
    "cv",
    [
        KFold(3, shuffle=True, random_state=0),
        RepeatedKFold(n_splits=2, n_repeats=2, random_state=0),
        ShuffleSplit(3, train_size=0.5, test_size=0.2, random_state=0),
        TimeSeriesSplit(3),
        LeaveOneOut(),
        [(np.arange(60) % 40, np.arange(40, 60))],
        [(np.arange(60) < 30, np.arange(60) >= 30), (list(range(30, 60)), list(range(30)))],
    ],
    ids=["shuffled", "repeated", "partial", "series", "one-out", "rows-twice", "masks"],
)
def test_any_splitter_gives_scikit_learns_folds(cv):
    X, y, _ = problem("squared", p=4)
    assert_same_fit(*(kind(cv=cv, alphas=8, **EXACT).fit(X, y) for kind in (LassoCV, linear_model.LassoCV)))


@every_loss
@pytest.mark.parametrize("routing", [False, True])
def test_groups_reach_the_splitter(loss, routing):
    X, y, _ = problem(loss)
    groups = np.arange(60) % 7
    with sklearn.config_context(enable_metadata_routing=routing):
        model = make_pipeline(KINDS[loss](cv=GroupKFold(3), alphas=5))
        model.fit(X, y, **{"groups" if routing else f"{model.steps[0][0]}__groups": groups})
    expected = KINDS[loss](cv=list(GroupKFold(3).split(X, y, groups)), alphas=5).fit(X, y)
    assert_array_equal(deviance_path(model[0]), deviance_path(expected))


def test_at_default_settings_the_choice_is_that_of_exact_solves_at_least_as_often_as_scikit_learns():
    hits = np.zeros(2)
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=[(30, 100), (60, 30), (200, 10)][seed % 3]).cumsum(axis=1)
        y = X[:, rng.choice(X.shape[1], 5)] @ rng.normal(size=5) + 2 * rng.normal(size=len(X))
        exact = LassoCV(eps=0.01, **EXACT).fit(X, y).alpha_
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            hits += [
                np.isclose(kind(eps=0.01).fit(X, y).alpha_, exact) for kind in (LassoCV, linear_model.LassoCV)
            ]
    assert hits[0] >= max(hits[1], 11)


@every_loss
@settings(max_examples=15)
@given(
    form=st.sampled_from([np.asarray, sparse.csr_array]),
    n=st.sampled_from([50, 150]),
    seed=st.integers(0, 1000),
    shift=st.sampled_from([0, 1]),
    options=st.fixed_dictionaries(
        {
            "fit_intercept": st.booleans(),
            "standardize": st.booleans(),
            "l1_ratio": st.sampled_from([0.5, 1]),
            "penalty_weights": st.sampled_from([None, [2, 1, 0.5, *[1] * 5], [*[1] * 7, 0]]),
            "upper_bounds": st.sampled_from([None, 0.1]),
        }
    ),
)
def test_each_fold_is_a_fit_to_its_own_rows_alone(loss, form, n, seed, shift, options):
    X, y, weights = problem(loss, n, seed=seed)
    offset = shift * np.cos(np.arange(n))
    model = KINDS[loss](alphas=3, eps=0.05, cv=3, tol=1e-12, **options)
    model.fit(form(X), y, weights, offset if shift else None)
    splits = list((StratifiedKFold if loss == "logistic" else KFold)(3).split(X, y))
    for k, alpha in enumerate(model.alphas_):
        one = single(KINDS[loss])(alpha, tol=1e-12, **options)
        for (train, test), deviance in zip(splits, deviance_path(model)[k], strict=True):
            one.fit(X[train], y[train], weights[train], offset[train])
            predicted = mean_response(one, X[test], offset=offset[test])
            assert deviance == pytest.approx(mean_deviance(loss, y[test], predicted, weights[test]), rel=1e-4)
        whole = np.append(one.fit(X, y, weights, offset).coef_, one.intercept_)
        assert_allclose([*model.coef_path_[:, k], model.intercept_path_[k]], whole, atol=1e-4)
        if alpha == model.alpha_:
            assert_allclose(np.append(model.coef_, model.intercept_), whole, atol=1e-4)


@pytest.mark.parametrize("standardize", [False, True])
def test_shared_gram_matrices_lose_nothing_to_hard_columns(standardize):
    X, y, _ = problem("squared", 200)
    X[:, 0] += 1e7
    X[:, 4], X[:, 5], X[:, 6], X[:, 7] = X[:, 1], 0.1, 0.3, 1e-9 * X[:, 7]
    X[3, 6], X[190, 2] = 1.3, 1e8  # One fold trains on a constant column, and one without the outlier.
    options = {"alphas": np.geomspace(1, 0.01, 5), "l1_ratio": 0.9, "standardize": standardize, "tol": 1e-11}
    # Sparse X takes each fold from its rows.
    shared, apart = (ElasticNetCV(**options).fit(form(X), y) for form in (np.asarray, sparse.csc_array))
    assert_allclose(shared.mse_path_, apart.mse_path_, rtol=1e-4)
    assert_allclose(shared.predict(X), apart.predict(X), atol=1e-4)


@every_loss
def test_one_standard_error_takes_the_largest_alpha_within_it(loss):
    X, y, _ = problem(loss, 100)
    least, within = (KINDS[loss](alphas=30, rule=rule).fit(X, y) for rule in ("min", "1se"))
    folds = pd.DataFrame(deviance_path(least), least.alphas_)
    means, best = folds.mean(axis=1), folds.mean(axis=1).idxmin()
    largest = means.index[means <= means[best] + folds.sem(axis=1)[best]].max()
    assert least.alpha_ == least.alpha_min_ == within.alpha_min_ == best < largest
    assert within.alpha_ == within.alpha_1se_ == least.alpha_1se_ == largest
    expected = single(KINDS[loss])(largest, l1_ratio=within.l1_ratio_, tol=1e-13).fit(X, y)
    assert_alike(within.coef_, expected.coef_, atol=1e-5)


@every_loss
def test_folds_count_by_their_weight_except_in_scikit_learns_own_classes(loss):
    weights, differences = np.repeat([1.0, 1, 1, 1, 30], 20), 0
    for seed in range(4):
        X, y, _ = problem(loss, 100, 30, seed)
        model = KINDS[loss](alphas=30, eps=0.01, cv=KFold(5)).fit(X, y, weights)
        plain, weighted = (np.average(deviance_path(model), 1, w).argmin() for w in (None, weights[::20]))
        assert model.alpha_ == model.alphas_[plain if loss == "squared" else weighted]
        differences += plain != weighted
    assert differences


@every_loss
@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_a_prediction_at_an_alpha_of_the_grid_is_that_of_a_fit_there(loss, kind):
    X, y, _ = problem(loss)
    model = KINDS[loss](alphas=[0.3, 0.1, 0.01], l1_ratio=1, tol=1e-12).fit(X := X.astype(kind), y)
    assert_array_equal(model.predict(X, alpha=model.alpha_), model.predict(X), strict=True)
    for alpha in model.alphas_:
        one = single(KINDS[loss])(alpha, l1_ratio=1, tol=1e-12).fit(X, y)
        assert_alike(mean_response(model, X, alpha=alpha), mean_response(one, X), rtol=1e-4, atol=1e-5)
        assert model.score(X, y, alpha=alpha) == pytest.approx(one.score(X, y), abs=1e-5)
    for alpha, message in [(0.31, "from 0.3 down to 0.01"), (0, "not on the path"), ([0.1], "a number")]:
        with pytest.raises(ValueError, match=message):
            model.predict(X, alpha=alpha)
    with pytest.raises(ValueError, match="one alpha only"):
        one.predict(X, alpha=0.1)


@pytest.mark.parametrize(
    ("loss", "scoring"),
    [("logistic", "roc_auc"), ("logistic", "accuracy"), ("poisson", "r2"), ("squared", "r2")],
)
def test_a_scoring_chooses_as_a_grid_search_would(loss, scoring):
    X, y, _ = problem(loss, 100)
    X, y = pd.DataFrame(X).add_prefix("c"), np.array(["no", "yes"])[y] if loss == "logistic" else y
    model = KINDS[loss](alphas=[0.3, 0.1, 0.03, 0.001], scoring=scoring, l1_ratio=1, tol=1e-12).fit(X, y)
    one = single(KINDS[loss])(l1_ratio=1, tol=1e-12)
    search = GridSearchCV(one, {"alpha": model.alphas_}, scoring=scoring).fit(X, y)
    assert_allclose(model.score_path_.mean(axis=1), search.cv_results_["mean_test_score"], atol=1e-6)
    assert model.alpha_ == search.best_params_["alpha"]
    assert not hasattr(model.set_params(scoring=None).fit(X, y), "score_path_")


@every_loss
def test_a_pipeline_keeps_the_names_through_pickling(loss):
    X, y, _ = problem(loss)
    frame, scaler = pd.DataFrame(X).add_prefix("c"), StandardScaler().set_output(transform="pandas")
    model = make_pipeline(scaler, KINDS[loss](alphas=10, penalty_weights={"c7": 0})).fit(frame, y)
    again = pickle.loads(pickle.dumps(model))
    assert_array_equal(again.predict(frame), model.predict(frame))
    assert {"c0", "c7"} <= set(again[-1].selected_features_.index)


@pytest.mark.parametrize(
    ("loss", "n", "p"), [("squared", 30_000, 40), ("logistic", 1500, 1000), ("squared", 300, 5000)]
)
def test_two_jobs_are_threads_that_share_one_copy_of_x_and_give_the_same_fit(monkeypatch, loss, n, p):
    X, y, _ = problem(loss, n, p)
    options = {"alphas": 30, "eps": 0.2, "standardize": True, "l1_ratio": 1, "tol": 1e-8}
    one = KINDS[loss](**options).fit(X, y)
    threads, set_up = set(), WorkingSetSolver.__init__
    monkeypatch.setattr(
        WorkingSetSolver,
        "__init__",
        lambda *given, **more: threads.add(threading.get_ident()) or set_up(*given, **more),
    )
    KINDS[loss](n_jobs=2, **options).fit(X, y)  # What is imported on first use is no copy.
    tracemalloc.start()
    two = KINDS[loss](n_jobs=2, **options).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert threads - {threading.get_ident()}
    assert peak < (0.8 if n > 100 * p else 1.8) * X.nbytes
    assert two.alpha_ == one.alpha_
    assert_allclose(deviance_path(two), deviance_path(one), rtol=1e-6)


@either_height
@pytest.mark.parametrize("constant", ["X", "y"])
def test_with_nothing_to_learn_the_model_is_the_mean(n, constant):
    X, y, _ = problem("squared", n)
    X, y = (0 * X + 0.1, y) if constant == "X" else (X, 0 * y + 0.1)
    model = LassoCV(standardize=True).fit(X, y)
    assert not model.coef_path_.any()
    assert model.intercept_ == pytest.approx(y.mean())
    assert_allclose(model.mse_path_, linear_model.LassoCV().fit(X, y).mse_path_, atol=1e-20)


@either_height
def test_float32_gives_float32_coefficients_and_the_same_choice(n):
    X, y, _ = problem("squared", n)
    X = X.astype(np.float32)
    narrow, wide = (LassoCV(alphas=20).fit(each, y) for each in (X, X.astype(np.float64)))
    assert narrow.coef_.dtype == narrow.intercept_.dtype == narrow.coef_path_.dtype == np.float32
    assert narrow.alpha_ == pytest.approx(wide.alpha_)
    assert_allclose(narrow.coef_, wide.coef_, atol=1e-5)


def test_all_the_fits_that_fall_short_share_one_warning_at_the_callers_line():
    X, y, _ = problem("squared", 40, 300)
    with pytest.warns(ConvergenceWarning, match=r"of 13 fits.*max_iter=1") as caught:
        LassoCV(alphas=3, cv=3, max_iter=1, tol=1e-10, n_jobs=2).fit(X, y)
    assert [each.filename for each in caught if each.category is ConvergenceWarning] == [__file__]


@either_form
@either_height
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_values_that_are_not_finite_are_refused(form, n, value):
    X, y, _ = problem("squared", n)
    X[3, 5] = value
    with pytest.raises(ValueError, match=r"^X contains (NaN|inf), first at X\[3, 5\]"):
        LassoCV().fit(form(X), y)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (LassoCV(rule="2se"), {}, "rule"),
        (LassoCV(alphas=[1, -1]), {}, "alphas"),
        (LassoCV(alphas=[]), {}, "alphas"),
        (LassoCV(cv=[]), {}, "no folds"),
        (LassoCV(cv=[([0, 1], [99])]), {}, "held-out rows of fold 1 do not fit X"),
        (LassoCV(cv=[([], [1])]), {}, "fold 1 has no training row"),
        (LassoCV(cv=2), {"sample_weight": [1] * 5 + [0] * 5}, "fold 1 has no training row with a weight"),
        (LassoCV(), {"sample_weight": -1}, "sample_weight"),
        (LassoCV(), {"weights": 1}, "takes sample_weight, offset and groups. Passing weights to fit"),
        (LassoCV(cv=np.arange(10) % 2), {}, "PredefinedSplit"),
        (LassoCV(cv=pd.Series([1, 2] * 5, range(5, 15))), {}, "PredefinedSplit"),
        (LassoCV(cv=KFold), {}, "instance of it"),
        (LassoCV(), {"y": np.ones((10, 2))}, "MultiTaskLassoCV"),
        (LassoCV(scoring=lambda *_: np.nan), {}, "scoring gave NaN"),
        (ElasticNetCV(l1_ratio=[0.5, 2]), {}, "l1_ratio"),
        (ElasticNetCV(l1_ratio=[]), {}, "l1_ratio"),
        (ElasticNetCV(l1_ratio=0), {}, "list of alphas"),
        (SparseLogisticRegressionCV(cv=KFold(2)), {}, "fold 1.*one class"),
        (SparseLogisticRegressionCV(alphas=[1, 0]), {}, "no minimum"),
        (SparsePoissonRegressionCV(cv=2), {}, "fold 2.*every count is 0"),
    ],
)
def test_bad_input_is_refused_with_its_cause(model, arguments, message):
    with pytest.raises(ValueError, match=message):
        model.fit(np.arange(10.0)[:, None], **{"y": np.arange(10) // 5, **arguments})


def test_a_held_out_row_with_no_weight_counts_for_nothing_even_if_its_loss_overflows():
    X, y, weights = problem("poisson")
    expected = SparsePoissonRegressionCV(alphas=5).fit(X, y, weights).deviance_path_
    X[weights == 0, 0] = 1e5
    assert_allclose(
        SparsePoissonRegressionCV(alphas=5).fit(X, y, weights).deviance_path_, expected, rtol=1e-3
    )


def test_ctrl_c_ends_the_paths_of_every_thread(monkeypatch, request):
    X, y = np.random.default_rng(0).normal(size=(40, 60)), np.arange(40.0)
    first, started, ends = Lock(), Event(), SimpleQueue()
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def interrupted(solver, _):
        if first.acquire(blocking=False):
            started.wait(30)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        started.set()
        try:
            for _ in range(30_000):
                solver.watcher(0)
                time.sleep(0.001)
            pytest.fail("the path went on")
        except InterruptedError as error:
            ends.put(error)
            raise

    monkeypatch.setattr("lassorace.fitting.kernels.working_set.solver._PATIENCE", -1.0)
    monkeypatch.setattr(WorkingSetSolver, "_serve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        lassorace.LassoCV(n_jobs=2).fit(X, y)
    assert all("cancelled" in str(ends.get(timeout=30)) for _ in range(2))


@pytest.mark.parametrize(("eps", "shared"), [(1e-3, True), (0.05, False)])
def test_a_deep_grid_shares_gram_matrices_on_x_that_is_less_tall(monkeypatch, eps, shared):
    X, y, _ = problem("squared", 120, 40)
    parts, of = [], Moments.of
    monkeypatch.setattr(Moments, "of", lambda *given: parts.append(of(*given)) or parts[-1])
    ours = lassorace.LassoCV(eps=eps).fit(X, y)
    exact = linear_model.LassoCV(eps=eps, tol=1e-12, max_iter=100_000).fit(X, y)
    assert bool(parts) == shared
    assert ours.alpha_ == pytest.approx(exact.alpha_)
    assert_allclose(ours.mse_path_, exact.mse_path_, rtol=1e-3)


def test_threads_have_the_callers_settings_and_leave_its_warning_filters_alone():
    X, y, _ = problem("squared", 40, 60)
    filters, seen = warnings.filters, []

    def scoring(model, X, y):
        seen.append((sklearn.get_config()["assume_finite"], warnings.filters is filters))
        return model.score(X, y)

    with sklearn.config_context(assume_finite=True):
        lassorace.LassoCV(alphas=3, n_jobs=2, scoring=scoring).fit(X, y)
    assert set(seen) == {(True, True)}


@pytest.mark.parametrize("last", [2.0, 0.1])
def test_a_large_column_major_X_is_narrowed_only_if_no_value_changes(last):
    X = np.ones((2100, 2100), order="F")
    X[-1, -1] = last
    narrowed = by_columns(X)
    assert np.array_equal(narrowed, X)
    assert narrowed.flags.f_contiguous
    assert narrowed.dtype == np.float32 if last == 2 else narrowed is X
