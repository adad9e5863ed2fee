"""Logistic regression on more than two classes."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from estimator_data import assert_alike, assert_blocks_are_optimal, classes_problem, either_form
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import get_scorer, log_loss
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold
from sklearn.utils.class_weight import compute_sample_weight

from lassorace import SparseLogisticRegression, SparseLogisticRegressionCV

pytestmark = pytest.mark.filterwarnings("error", "ignore:The best alpha")
grouped_or_not = pytest.mark.parametrize("grouped", [False, True])


@either_form
def test_it_has_the_fit_and_the_shapes_of_scikit_learns_multinomial(form):
    X, y, _ = classes_problem()
    X /= X.std(axis=0)
    ours = SparseLogisticRegression(0.03, l1_ratio=0.7, tol=1e-12).fit(form(X), y)
    options = {"l1_ratio": 0.7, "solver": "saga", "tol": 1e-9, "max_iter": 10_000, "random_state": 0}
    theirs = LogisticRegression(C=1 / (0.03 * len(y)), **options).fit(X, y)
    assert_array_equal(ours.classes_, theirs.classes_)
    assert_alike(ours.coef_, theirs.coef_, atol=1e-5)
    assert_alike(ours.intercept_, theirs.intercept_, atol=1e-5)
    for method in ("decision_function", "predict_proba", "predict_log_proba"):
        assert_alike(getattr(ours, method)(form(X)), getattr(theirs, method)(X), atol=1e-4)
    assert_array_equal(ours.predict(X), theirs.predict(X))


@grouped_or_not
@pytest.mark.parametrize("groups", [None, [0, 1, 0, 2, 2, 2, 3, 3]])
def test_it_is_optimal_with_weights_and_an_offset(grouped, groups):
    X, y, weights = classes_problem(count=4)
    offset = np.random.default_rng(0).normal(0, 0.5, (len(y), 4))
    model = SparseLogisticRegression(0.2, grouped=grouped, feature_groups=groups, tol=1e-12)
    model.fit(X, y, weights, offset)
    residuals = ((y[:, None] == model.classes_) - model.predict_proba(X, offset)).T * weights / weights.sum()
    codes = np.array(groups or range(8))
    blocks = codes if grouped else codes + 8 * np.arange(4)[:, None]
    assert_blocks_are_optimal(residuals @ X, model.coef_, blocks, 0.2 * np.sqrt(np.bincount(codes))[codes])
    assert_allclose([*residuals.sum(axis=1), model.intercept_.sum()], 0, atol=1e-6)
    assert 0 < np.count_nonzero(model.coef_) < 32
    assert_allclose(model.decision_function(X, 0), X @ model.coef_.T + model.intercept_)
    with pytest.raises(ValueError, match="offset"):
        model.fit(X, y, offset=offset[:, 0])


@pytest.mark.parametrize("class_weight", ["balanced", {"a": 3, "d": 0.5}])
def test_class_weights_are_scikit_learns(class_weight):
    X, y, _ = classes_problem()
    expected = SparseLogisticRegression().fit(X, y, compute_sample_weight(class_weight, y)).predict_proba(X)
    assert_allclose(
        SparseLogisticRegression(class_weight=class_weight).fit(X, y).predict_proba(X), expected, atol=1e-4
    )


def test_two_classes_are_fitted_alike_whether_grouped_or_not_and_after_a_fit_to_more():
    X, y, _ = classes_problem()
    model = SparseLogisticRegression(grouped=True).fit(X, y).fit(X, y == "a")
    assert_alike(model.coef_, SparseLogisticRegression().fit(X, y == "a").coef_)


@pytest.mark.parametrize(
    ("grouped", "scoring"),
    [(False, "accuracy"), (True, "roc_auc_ovr"), (False, "f1_macro"), (True, "neg_log_loss")],
)
@either_form
def test_the_curves_are_those_of_a_fit_to_each_stratified_fold(form, grouped, scoring):
    X, y, _ = classes_problem()
    options = {"grouped": grouped, "standardize": True, "tol": 1e-12}
    model = SparseLogisticRegressionCV(alphas=[0.1, 0.02], cv=3, scoring=scoring, **options).fit(form(X), y)
    for fold, (train, test) in enumerate(StratifiedKFold(3).split(X, y)):
        one = SparseLogisticRegression(0.02, **options).fit(X[train], y[train])
        assert model.deviance_path_[1, fold] == pytest.approx(
            2 * log_loss(y[test], one.predict_proba(X[test])), 1e-4
        )
        assert model.score_path_[1, fold] == pytest.approx(get_scorer(scoring)(one, X[test], y[test]), 1e-4)


@grouped_or_not
def test_the_default_grid_ends_past_the_choice_of_a_full_one_and_keeps_its_path(grouped):
    X, y, _ = classes_problem(90, 40)
    options = {"grouped": grouped, "standardize": True}
    model = SparseLogisticRegressionCV(rule="1se", **options).fit(X, y)
    full = SparseLogisticRegressionCV(alphas=67, eps=0.01, **options).fit(X, y)
    assert len(model.alphas_) < 67
    assert (model.alpha_min_, model.alpha_) == pytest.approx((full.alpha_min_, full.alpha_1se_))
    assert model.coef_path_.shape == (3, 40, len(model.alphas_))
    one = SparseLogisticRegression(model.alphas_[12], **options).fit(X, y)
    assert_allclose(model.coef_path_[..., 12], one.coef_, atol=5e-3)
    assert_allclose(model.predict_proba(X, alpha=one.alpha), one.predict_proba(X), atol=5e-3)
    k, j = np.argwhere(model.coef_)[-1]
    assert model.selected_features_.unstack("class").loc[f"x{j}", "abd"[k]] == model.coef_[k, j]


@either_form
@grouped_or_not
def test_the_default_grid_waits_for_a_column_in_small_units_but_not_for_rare_ones(form, grouped):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 80))
    y = (X[:, :3] * [2, 2, 3] + rng.gumbel(size=(300, 3))).argmax(axis=1)
    model = SparseLogisticRegressionCV(grouped=grouped, cv=3)
    few_rows = np.eye(300)[:, :200] / 1e4
    plain = len(model.fit(form(X), y).alphas_)
    assert len(model.fit(form(np.c_[X, few_rows]), y).alphas_) == plain
    X[:, 2] /= 1e4
    assert model.fit(form(X[:, :20]), y).coef_[2, 2] > 1e4


def test_the_default_grid_ends_in_silence_where_the_classes_are_far_apart():
    y = np.arange(60) % 3
    X = np.random.default_rng(0).normal(size=(60, 100)) + 10 * np.eye(100)[y]
    with warnings.catch_warnings(action="error"):
        model = SparseLogisticRegressionCV().fit(X, y)
    assert model.alpha_ == pytest.approx(model.alphas_[0] / 1000)


def test_the_relaxed_fit_blends_in_the_unpenalised_one_unless_the_classes_separate():
    X, y, _ = classes_problem(300)
    model = SparseLogisticRegressionCV(alphas=[0.15], relax=True, standardize=True, tol=1e-12).fit(X, y)
    penalised = SparseLogisticRegression(0.15, standardize=True, tol=1e-12).fit(X, y)
    kept = X[:, penalised.coef_.any(axis=0)]
    refit = LogisticRegression(C=np.inf, solver="newton-cg", tol=1e-10).fit(kept, y).decision_function(kept)
    assert model.gamma_ < 1
    expected = model.gamma_ * penalised.decision_function(X) + (1 - model.gamma_) * refit
    assert_allclose(model.decision_function(X), expected, atol=1e-3)
    model.fit(np.c_[X, y == "a"], y)
    assert model.gamma_ == 1
    assert np.isnan(model.deviance_path_[:-1]).all()


@grouped_or_not
def test_a_criterion_counts_each_coefficient_of_a_lasso_and_only_differences_at_no_penalty(grouped):
    X, y, _ = classes_problem(200)
    model = SparseLogisticRegressionCV(alphas=[10, 0.05, 0], criterion="aic", grouped=grouped).fit(X, y)
    deviances = [
        2 * log_loss(y, model.predict_proba(X, alpha=each), normalize=False) for each in model.alphas_
    ]
    freedom, middle = (model.criterion_path_ - deviances) / 2, model.coef_path_[..., 1]
    assert freedom[[0, 2]] == pytest.approx([2, 18], abs=0.01)
    if grouped:
        assert middle.any(axis=0).sum() < freedom[1] - 2 < 2 * middle.any(axis=0).sum()
    else:
        assert freedom[1] - 2 == pytest.approx(np.count_nonzero(middle), abs=0.01)


def test_a_free_column_that_separates_a_class_in_one_fold_is_left_out_there():
    X, y, _ = classes_problem()
    rare = np.zeros(len(y))
    rare[[np.flatnonzero(y == each)[k] for each in "abd" for k in (0, -1)][:-1]] = 1
    options = {"penalty_weights": {"rare": 0, "x0": 0}, "feature_groups": {"rare": "free", "x0": "free"}}
    with pytest.warns(UserWarning, match="fold 1, .*left out there: rare[.]"):
        SparseLogisticRegressionCV(alphas=3, cv=3, **options).fit(
            pd.DataFrame(X).add_prefix("x").assign(rare=rare), y
        )


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({}, {"y": [*"abababababa", "c"]}, 'class "c" has only 1 sample'),
        ({"cv": KFold(3)}, {"y": [*"abababababa", "c"]}, 'class "c" has only 1 sample'),
        ({"cv": KFold(3)}, {"y": [*"abababababcc"]}, 'fold 3 trains on no row of the class "c"[.]'),
        (
            {"cv": GroupKFold(2)},
            {"groups": [0, 1, 1] * 4},
            'fold 1 trains on no row of the class "b", which leaves',
        ),
        ({"cv": 2}, {"sample_weight": [1, 1, 0] * 4}, 'class "c" has a sample_weight of 0'),
        ({"cv": 2}, {"sample_weight": [1, 1, 0] * 2 + [1] * 6}, 'fold 2 .* class "c" that has a weight'),
        ({"cv": 2, "scoring": "roc_auc"}, {}, 'two classes, but y has 3. Give "roc_auc_ovr"'),
        ({"class_weight": {"e": 2}}, {}, "class_weight: y has no class"),
        ({}, {"offset": pd.DataFrame(1, range(12), [*"cab"])}, "columns of offset are labelled"),
        ({"upper_bounds": 1}, {}, "bound"),
        ({}, {"y": np.eye(3)[[0, 1, 2] * 4]}, "3 columns.*argmax"),
        ({}, {"y": np.arange(12) * 1.1}, "continuous"),
        ({}, {"X": np.ones((30, 1)), "y": np.arange(30)}, "30 distinct values in 30 rows"),
    ],
)
def test_classes_that_can_not_be_used_are_refused_with_the_cause(options, arguments, message):
    model = SparseLogisticRegressionCV(**options)
    with pytest.raises(ValueError, match=message):
        model.fit(**{"X": np.arange(12.0)[:, None], "y": [*"abc"] * 4, **arguments})
    assert not hasattr(model, "classes_")


def test_a_path_on_wide_data_takes_room_only_for_the_coefficients_in_use():
    X, y, _ = classes_problem(60, count=4)
    X = sparse.hstack([X, sparse.csc_array((60, 100_000))], format="csc")
    tracemalloc.start()
    model = SparseLogisticRegressionCV(alphas=100, eps=0.1, cv=2, n_jobs=1).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * model.coef_.nbytes / 3


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize(
    "labels",
    [pd.interval_range(8, 11), pd.period_range("2020", periods=3, freq="Y"), pd.Index([8, 9, 10], object)],
)
def test_labels_that_are_objects_fit_and_score_as_their_places_do(labels, count):
    X = classes_problem()[0]
    codes = pd.qcut(X[:, 0] + X[:, 1], count, labels=False)
    y = pd.Series(labels[codes], dtype="category" if isinstance(labels, pd.IntervalIndex) else labels.dtype)
    ours, plain = (
        SparseLogisticRegressionCV(alphas=3, scoring="f1_macro").fit(X, each) for each in (y, codes)
    )
    assert ours.predict(X).tolist() == labels[plain.predict(X)].tolist()
    assert_array_equal(ours.score_path_, plain.score_path_)
    assert ours.score(X, y) == plain.score(X, codes)
    assert len(ours.selected_features_) == len(plain.selected_features_)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_missing_label_is_refused_with_its_row(dtype):
    with pytest.raises(ValueError, match="no label in row 3"):
        SparseLogisticRegression().fit(np.eye(4), pd.Series(["a", "b", None, "c"], dtype=dtype))
