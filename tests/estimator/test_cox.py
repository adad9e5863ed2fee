"""The Cox estimators, against the definitions worked out pair by pair and time by time."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from estimator_data import either_form, survival_problem
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from lassorace import LassoCV, SparseCoxRegression, SparseCoxRegressionCV
from lassorace.errors import InputError
from lassorace.fitting.data import Data
from lassorace.fitting.estimator import cox_cv, cox_folds
from lassorace.fitting.estimator.concordance import concordances
from lassorace.fitting.estimator.cox_folds import dealt

pytestmark = pytest.mark.filterwarnings("error", "ignore:The best alpha")
X, Y, ROWS = survival_problem(90, seed=1, steps=16)
WEIGHTS, OFFSET, STRATA = ROWS.values()
TIMES = np.array([0, 0.25, 0.6, 2, 99])
both_forms = pytest.mark.parametrize("kind", [SparseCoxRegression, SparseCoxRegressionCV])


def taken(rows):
    return {name: values[rows] for name, values in ROWS.items()}


def by_pairs(y, z, weights, strata):
    times, events = y.T
    outlives = (times > times[:, None]) | ((times == times[:, None]) & (events == 0))
    pairs = np.outer(weights * events, weights) * outlives * (strata == strata[:, None])
    return (pairs * (1 + np.sign(z[:, None] - z))).sum() / 2 / pairs.sum() if pairs.any() else np.nan


def deviance(y, z, weights, strata):
    """By Breslow's rule."""
    total = -(weights * y[:, 1]) @ z
    for time, stratum in {*zip(y[:, 0], strata, strict=True)}:
        if died := (weights * y[:, 1])[(y[:, 0] == time) & (strata == stratum)].sum():
            total += died * np.log(
                (weights * np.exp(z))[(y[:, 0] >= time) & (strata == stratum)].sum() / died
            )
    return 2 * total


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 50), st.integers(1, 30), st.integers(1, 30), st.integers(1, 5))
def test_the_concordance_is_the_share_of_the_pairs_in_order(seed, n, times, risks, groups):
    rng = np.random.default_rng(seed)
    y = np.c_[rng.integers(0, times, n), rng.random(n) < 0.6] * 1.0
    z, strata = rng.integers(0, risks, (n, 3)) * 1.0, rng.integers(0, groups, n) * 1.0
    weights = np.append(1, rng.random(n - 1) * (rng.random(n - 1) < 0.8))
    found = concordances(Data(None, y, sample_weight=weights, strata=strata), z)
    assert_allclose(found, [by_pairs(y, each, weights, strata) for each in z.T], atol=1e-11)


def test_with_no_feature_and_no_ties_the_hazard_is_nelson_and_aalens():
    y = np.c_[[1.0, 2, 3, 4, 5], [1, 0, 1, 1, 0]]
    model = SparseCoxRegression(99).fit(X[:5], y)
    hazards = np.cumsum([0, 1 / 5, 0, 1 / 3, 1 / 2])
    assert_allclose(model.predict_cumulative_hazard(X[:2], [0.5, 1, 2.9, 3, 77]), [hazards] * 2)
    assert_allclose(model.predict_survival_function(X[:2], 3), np.exp(-hazards[[3, 3]]))
    assert (model.event_times_.tolist(), model.score(X[:5], y)) == ([1, 3, 4], 0.5)


def test_a_stratum_with_no_event_has_no_hazard():
    y = np.c_[Y[:, 0], Y[:, 1] * (STRATA != "a")]
    model = SparseCoxRegression().fit(X, y, strata=STRATA)
    assert (model.predict_survival_function(X[:3], TIMES, strata="a") == 1).all()
    assert (model.predict_survival_function(X[:3], 99, strata="b") < 1).all()


@both_forms
def test_far_columns_far_offsets_and_rows_with_no_weight_change_nothing(kind):
    kept, model = WEIGHTS > 0, kind(tol=1e-11)
    plain = clone(model).fit(X[kept], Y[kept], **taken(kept))
    far, offset = X + 1e4, OFFSET + 900 * (STRATA == "a")
    model.fit(far, Y, WEIGHTS, offset, STRATA)
    assert_allclose(model.coef_, plain.coef_, atol=1e-6)
    assert_allclose(
        model.predict_survival_function(far, TIMES, offset, STRATA),
        plain.predict_survival_function(X, TIMES, OFFSET, STRATA),
        atol=1e-6,
    )


@either_form
@pytest.mark.parametrize("cv", [KFold(3), ShuffleSplit(2, train_size=0.5, test_size=0.3, random_state=0)])
def test_a_fold_is_judged_by_what_it_adds_to_the_deviance_and_by_its_own_pairs(form, cv):
    options = {"standardize": True, "tol": 1e-13, "lower_bounds": -0.2, "l1_ratio": 0.8}
    model = SparseCoxRegressionCV(alphas=[9, 0.1, 0.03], cv=cv, scoring="concordance", **options)
    model.fit(form(X), Y, **ROWS)
    for fold, (train, test) in enumerate(cv.split(X)):
        for k, alpha in enumerate(model.alphas_):
            z = (
                SparseCoxRegression(alpha, **options)
                .fit(X[train], Y[train], **taken(train))
                .predict(X, OFFSET)
            )
            both, alone = (deviance(Y[at], z[at], WEIGHTS[at], STRATA[at]) for at in ([*train, *test], train))
            assert_allclose(model.deviance_path_[k, fold], (both - alone) / WEIGHTS[test].sum(), rtol=1e-6)
            assert_allclose(
                model.score_path_[k, fold], by_pairs(Y[test], z[test], WEIGHTS[test], STRATA[test])
            )


def test_a_callable_is_shown_the_folds_own_fit_with_its_curves_and_a_structured_y():
    def scoring(model, X, y, sample_weight):
        return model.score(X, y, sample_weight) + y["died"] @ model.predict_cumulative_hazard(X, 1) / 1e3

    y = np.rec.fromarrays([Y[:, 1] > 0, Y[:, 0]], names="died,years").view(np.ndarray)
    model = SparseCoxRegressionCV(alphas=[0.1], cv=KFold(2), scoring=scoring, tol=1e-13).fit(X, y, **ROWS)
    single = SparseCoxRegression(0.1).fit(X[45:], Y[45:], **taken(slice(45, None)))
    hazards = single.predict_cumulative_hazard(X[:45], 1, OFFSET[:45], STRATA[:45])
    expected = single.score(X[:45], Y[:45], **taken(slice(45))) + Y[:45, 1] @ hazards / 1e3
    assert_allclose(model.score_path_[0], expected, rtol=1e-6)


@pytest.mark.parametrize("scoring", ["concordance", lambda model, X, y, **_: model.score(X, y)])
def test_putting_many_rows_in_order_of_time_changes_nothing(monkeypatch, scoring):
    model = SparseCoxRegressionCV(alphas=5, eps=0.1, scoring=scoring, tol=1e-12, standardize=True)
    plain = clone(model).fit(X.astype(np.float32), Y, **ROWS)
    monkeypatch.setattr(cox_folds, "_MANY_ROWS", 9)
    model.fit(X.astype(np.float32), Y, **ROWS)
    for name in ("deviance_path_", "score_path_", "coef_"):
        assert_allclose(getattr(model, name)[1:], getattr(plain, name)[1:], atol=1e-6)


def test_the_default_folds_share_out_the_events_of_each_stratum_and_keep_matched_sets_whole():
    codes = np.unique(STRATA, return_inverse=True)[1]
    folds = dealt(Data(X, Y, strata=codes * 1.0), 5)
    for rows in (Y[:, 1] >= 0, Y[:, 1] > 0, *((Y[:, 1] > 0) & (codes == k) for k in range(3))):
        assert np.ptp(np.bincount(folds[rows], minlength=5)) <= 1
    folds = dealt(Data(X, Y, strata=np.arange(90.0) // 3), 5).reshape(30, 3)
    assert not np.ptp(folds, axis=1).any()
    assert np.ptp(np.bincount(folds.ravel(), Y[:, 1])) <= 3


def test_scikit_learns_splitters_stratify_by_the_event_and_take_groups():
    for cv, more in ((StratifiedKFold(3), {}), (GroupKFold(3), {"groups": np.arange(90) // 9})):
        listed = SparseCoxRegressionCV(cv=list(cv.split(X, Y[:, 1], **more))).fit(X, Y)
        assert_array_equal(SparseCoxRegressionCV(cv=cv).fit(X, Y, **more).coef_, listed.coef_)


def test_a_cv_form_gives_risks_and_curves_at_any_alpha_and_survives_a_pickle_and_threads(monkeypatch):
    model = pickle.loads(pickle.dumps(SparseCoxRegressionCV(tol=1e-12, rule="1se").fit(X, Y, **ROWS)))
    for alpha, error in ((None, 1e-6), (model.alpha_min_, 1e-5), (model.alphas_[4:6].mean(), 2e-3)):
        single = SparseCoxRegression(alpha or model.alpha_).fit(X, Y, **ROWS)
        assert_allclose(
            model.predict_survival_function(X, TIMES, OFFSET, STRATA, alpha=alpha),
            single.predict_survival_function(X, TIMES, OFFSET, STRATA),
            atol=error,
        )
    assert model.score(X, Y, **ROWS, alpha=model.alpha_min_) > model.score(
        X, Y, **ROWS, alpha=model.alphas_[0]
    )
    assert "partial likelihood" in model.plot_validation_curve(Figure().subplots()).get_ylabel()
    monkeypatch.setattr(cox_cv, "_MOST_HAZARDS", 9)
    lean = clone(model).set_params(n_jobs=2).fit(X, Y, **ROWS)
    assert_array_equal(lean.deviance_path_, model.deviance_path_)
    assert_allclose(*(each.predict_cumulative_hazard(X, 1, 0, "a") for each in (lean, model)))
    with pytest.raises(InputError, match="kept at alpha_ only"):
        lean.predict_survival_function(X, 1, 0, "a", alpha=lean.alpha_min_)


def test_a_table_is_coded_as_beside_an_intercept_and_takes_options_by_name():
    table = pd.DataFrame(X[:, :3], columns=[*"abc"]).assign(sex=np.where(X[:, 3] > 1, "m", "f"), site=STRATA)
    y = pd.DataFrame({"event": Y[:, 1] > 0, "time": Y[:, 0]})
    weights = {"sex": 0, "site": 0, "a": np.inf}
    model = SparseCoxRegression(9, penalty_weights=weights).fit(table, y)
    assert model.coef_names_.tolist() == ["a", "b", "c", "sex=m", "site=a", "site=b", "site=c"]
    free = np.c_[X[:, 3] > 1, STRATA == "a", STRATA == "b"]
    expected = SparseCoxRegression(0).fit(free, Y).predict_survival_function(free, TIMES)
    assert_allclose(model.predict_survival_function(table, TIMES), expected, atol=1e-7)
    assert_array_equal(model.set_params(alpha=0.01).fit(table, y).coef_[:2] != 0, [False, True])
    with pytest.raises(InputError, match="X and strata have the same row labels in different orders"):
        model.fit(table, y, strata=table["site"][::-1])


def test_a_path_has_the_fit_at_each_alpha_and_ends_at_max_features():
    model = SparseCoxRegression(0, max_features=3)
    alphas, coefs, intercepts = model.regularization_path(X, Y, **ROWS, alphas=20)
    assert_allclose(coefs[:, -1], SparseCoxRegression(alphas[-1]).fit(X, Y, **ROWS).coef_, atol=1e-6)
    assert not intercepts.any()
    assert np.count_nonzero(model.fit(X, Y, **ROWS).coef_) == 3
    assert np.count_nonzero(SparseCoxRegressionCV(max_features=2).fit(X, Y, **ROWS).coef_path_[:, -1]) == 2


def test_a_relaxed_fit_blends_in_the_unpenalised_one_unless_that_has_no_minimum():
    many, y, rows = survival_problem(400, steps=99)
    model = SparseCoxRegressionCV(relax=True, max_features=3).fit(many, y, **rows)
    used, shrunk = model.coef_ != 0, SparseCoxRegression(model.alpha_).fit(many, y, **rows).coef_
    refit = SparseCoxRegression(0).fit(many[:, used], y, **rows).coef_
    assert model.gamma_ < 1
    assert_allclose(model.coef_[used], model.gamma_ * shrunk[used] + (1 - model.gamma_) * refit, atol=1e-5)
    never = np.c_[X, 9 * (Y[:, 1] == 0) * (np.arange(90) % 2)]
    model = SparseCoxRegressionCV(relax=True, alphas=[9, 0.02], cv=3)
    assert np.isnan(model.fit(never, Y).deviance_path_[:-1, 1:]).all()


@either_form
def test_a_criterion_counts_the_events_and_the_columns_that_vary_within_strata(form):
    model = SparseCoxRegressionCV(criterion="bic", ties="breslow").fit(form(X), Y, **ROWS)
    price = np.log(np.count_nonzero(Y[:, 1] * WEIGHTS))
    for coef, value in zip(model.coef_path_.T[::9], model.criterion_path_[::9], strict=True):
        expected = deviance(Y, X @ coef + OFFSET, WEIGHTS, STRATA) + price * np.count_nonzero(coef)
        assert_allclose(value, expected, rtol=1e-7)
    nearly = clone(model).set_params(l1_ratio=1 - 1e-9).fit(form(X), Y, **ROWS)
    assert_allclose(nearly.criterion_path_[1:20], model.criterion_path_[1:20], rtol=1e-6)


@pytest.mark.parametrize("criterion", ["aic", "bic", "ebic"])
def test_a_criterion_does_not_choose_the_fit_that_orders_every_event(criterion):
    wide, y, _ = survival_problem(60, 70, steps=10**6)
    model = SparseCoxRegressionCV(criterion=criterion, standardize=True).fit(wide, y)
    assert np.count_nonzero(model.coef_) < 15
    assert model.plot_validation_curve(Figure().subplots()).get_ylim()[1] < np.inf


def test_a_search_over_a_pipeline_routes_offsets_and_strata():
    pipeline = make_pipeline(StandardScaler(), SparseCoxRegression())
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(pipeline, {"sparsecoxregression__alpha": [0.05]}, cv=KFold(2))
        search.fit(X, Y, offset=OFFSET, strata=STRATA)
        routed = SparseCoxRegressionCV().fit(X, Y, **ROWS)
    assert_array_equal(routed.coef_, SparseCoxRegressionCV().fit(X, Y, **ROWS).coef_)
    model = SparseCoxRegression(0.05, standardize=True).fit(X[45:], Y[45:], None, OFFSET[45:], STRATA[45:])
    expected = model.score(X[:45], Y[:45], None, OFFSET[:45], STRATA[:45])
    assert_allclose(search.cv_results_["split0_test_score"], expected)


def test_a_free_column_that_orders_one_folds_events_is_left_out_of_that_fold():
    rare = np.isin(np.arange(90), [Y[:30, 1].argmax(), 30 + Y[30:, 1].argmin(), 89 - Y[::-1, 1].argmin()])
    model = SparseCoxRegressionCV(cv=KFold(3), penalty_weights=[0, *[1] * 8])
    with pytest.warns(UserWarning, match="fold 1, unpenalised columns separate .* x0"):
        assert model.fit(np.c_[rare, X], Y).coef_[0]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda model: model.fit(X, Y[:, 0]), "two columns"),
        (
            lambda model: model.fit(X, np.c_[Y[:, 0], Y[:, 1] + 1]),
            "which value of y's second column is the event",
        ),
        (lambda model: model.fit(X, Y, 1 - Y[:, 1]), "there are no events"),
        (lambda model: model.fit(X, Y * [-1, 1]), "times of at least 0"),
        (lambda model: model.set_params(ties="exact").fit(X, Y), "'ties' parameter"),
        (lambda model: model.score(X, Y), "fitted with strata"),
        (lambda model: model.score(X, Y * [1, 0], strata=STRATA), "no row outlives an event"),
        (lambda model: model.predict_survival_function(X, 1), "fitted with strata"),
        (lambda model: model.predict_survival_function(X, 1, strata="z"), "no baseline hazard.*'z'"),
        (lambda model: model.predict_survival_function(X, [1, -1], strata="a"), "at least 0"),
        (lambda model: model.predict_survival_function(X, [np.nan], strata="a"), "times contains NaN"),
        (lambda model: model.fit(X, Y).predict_survival_function(X, 1, strata="a"), "fitted with no strata"),
        (lambda _: LassoCV().fit(X, Y[:, 0], strata=STRATA), "LassoCV takes no strata"),
        (lambda _: SparseCoxRegressionCV(scoring="r2").fit(X, Y), 'scoring="r2" can\'t judge'),
        (
            lambda _: SparseCoxRegressionCV().fit(X, np.c_[Y[:, 0], np.arange(90) == 0]),
            "fold 1, there are no ev",
        ),
    ],
)
def test_what_has_no_answer_is_refused_with_its_cause(call, words):
    with pytest.raises(ValueError, match=words):
        call(SparseCoxRegression().fit(X, Y, strata=STRATA))


@both_forms
def test_there_are_no_times_or_curves_before_a_fit(kind):
    assert not hasattr(kind(), "event_times_")
    with pytest.raises(NotFittedError):
        kind().predict_survival_function(X, 1)


def test_memory_grows_with_the_rows_and_not_with_their_pairs():
    X, y, _ = survival_problem(20_000, 4, steps=10**6)
    tracemalloc.start()
    try:
        model = SparseCoxRegression().fit(X, y)
        assert model.score(X, y) > 0.6
        assert model.predict_survival_function(X, [1, 2]).shape == (20_000, 2)
        assert tracemalloc.get_traced_memory()[1] < 1000 * len(y)
    finally:
        tracemalloc.stop()


def _as_times(y):
    """scikit-learn's checks give one number or label a row. Here the higher ones have their events sooner."""
    if y is None or (values := np.asarray(y)).ndim != 1 or not len(values):
        return y
    values = np.unique(values, return_inverse=True)[1] if values.dtype.kind in "OUS" else values.real
    return np.c_[np.exp(-np.arcsinh(values * 1.0)) + 0 * values, np.ones(len(values))]


class _OnAnyY:
    def fit(self, X, y, sample_weight=None):
        return super().fit(X, _as_times(y), sample_weight)

    def score(self, X, y, sample_weight=None):
        return super().score(X, _as_times(y), sample_weight)


class CoxOnAnyY(_OnAnyY, SparseCoxRegression):
    pass


class CoxCVOnAnyY(_OnAnyY, SparseCoxRegressionCV):
    pass


# By Efron's rule a row that is there twice ties with itself, so a weight is not the same as repeating it.
@pytest.mark.parametrize("estimator", [CoxOnAnyY(ties="breslow"), CoxCVOnAnyY(ties="breslow")], ids=repr)
def test_passes_scikit_learns_checks_once_their_y_is_read_as_times(estimator):
    with warnings.catch_warnings(action="ignore"):
        results = check_estimator(estimator, on_skip=None, on_fail=None)
    failed = {each["check_name"]: each["exception"] for each in results if each["status"] != "passed"}
    assert failed.keys() <= {"check_array_api_input"}, failed
