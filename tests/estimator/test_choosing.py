"""What could move the choice of alpha unnoticed: scorers, folds, and the end of the grid."""

import pickle
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model, metrics
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneOut,
    PredefinedSplit,
    RepeatedKFold,
)

from lassorace import Lasso, LassoCV, SparseLogisticRegression, SparsePoissonRegressionCV
from lassorace import SparseLogisticRegressionCV as LogisticCV

pytestmark = pytest.mark.filterwarnings("error", "ignore:The best alpha")
rng = np.random.default_rng(0)
X = rng.normal(size=(30, 3))
y = X[:, 0] + 0.5 * rng.normal(size=30)
c, WEIGHTS, GROUPS = 1 * (y > 0), rng.uniform(0.1, 5, 30), np.arange(30) % 6
WORDS, ALPHAS = np.array(["no", "yes"])[c], [0.3, 0.1, 0.03, 0.01, 1e-4]


def searched(model, scoring, response, **params):
    search = GridSearchCV(model, {"alpha": ALPHAS}, scoring=scoring, cv=3).fit(X, response, **params)
    return search.cv_results_["mean_test_score"]


def test_a_fold_of_one_class_is_scored_as_that_class():
    model = LogisticCV(cv=LeaveOneOut(), scoring="neg_brier_score", alphas=10).fit(X, c + 1)
    assert model.alpha_ == pytest.approx(0.04954, rel=1e-3)
    assert_allclose(model.coef_, [[2.749, 0, 0]], atol=1e-3)
    model.set_params(scoring="neg_log_loss").fit(X, c)
    assert model.alpha_ == pytest.approx(0.02299, rel=1e-3)
    assert_allclose(model.score_path_, -model.deviance_path_ / 2, atol=1e-9)


def of_probabilities(metric):
    return metrics.make_scorer(metric, response_method="predict_proba", greater_is_better=False)


@pytest.mark.parametrize(
    ("scoring", "labels"),
    [
        (of_probabilities(lambda y, p: metrics.brier_score_loss(y, p)), c + 1),
        (of_probabilities(lambda y, p, **options: metrics.brier_score_loss(y, p, **options)), c + 2),
        (lambda model, X, y: metrics.get_scorer("neg_brier_score")(model, X, y), c - 1),
        (of_probabilities(lambda y, p: np.mean(((y == "yes") - p) ** 2)), WORDS),
    ],
    ids=["wrapped", "keywords", "callable", "knows its labels"],
)
def test_a_scorer_that_can_not_be_told_the_classes_scores_a_fold_of_one_as_that_class(scoring, labels):
    model = LogisticCV(cv=LeaveOneOut(), scoring=scoring, alphas=10).fit(X, labels)
    assert model.alpha_ == pytest.approx(0.04954, rel=1e-3)
    assert_allclose(model.coef_, [[2.749, 0, 0]], atol=1e-3)
    # A row's deviance is -2 log of the chance of its class.
    assert_allclose(model.score_path_, -(np.expm1(-model.deviance_path_ / 2) ** 2), atol=1e-9)


def test_a_scorer_that_misreads_a_fold_of_one_class_under_any_labels_is_refused():
    scoring = of_probabilities(lambda y, p: np.mean(((y == y.max()) - p) ** 2))
    with pytest.raises(ValueError, match=f"fold {c.argmin() + 1} holds out only the class 0"):
        LogisticCV(cv=LeaveOneOut(), scoring=scoring).fit(X, c)


@pytest.mark.parametrize(
    ("model", "scoring", "response"),
    [
        (LassoCV(cv=LeaveOneOut(), alphas=10), "explained_variance", y),
        (LogisticCV(cv=3, alphas=[0.1, 0.03, 0.01], l1_ratio=[0.9, 1]), "roc_auc", X[:, 0] > 0.7),
    ],
)
def test_a_score_that_is_the_same_at_every_alpha_leaves_the_choice_to_the_deviance(model, scoring, response):
    expected = sklearn.clone(model).fit(X, response)
    with pytest.warns(UserWarning, match="same at every alpha"):
        model.set_params(scoring=scoring).fit(X, response)
    assert (model.alpha_, model.alpha_1se_) == (expected.alpha_, expected.alpha_1se_)
    assert model.coef_.flat[0] == expected.coef_.flat[0] > 0.5
    assert_allclose(model.score_path_, 1)


def test_fits_that_are_all_empty_tie_with_no_warning():
    assert LassoCV(alphas=[20, 10], scoring="r2").fit(X, y).alpha_ == 20


@pytest.mark.parametrize("labels", [WORDS, c + 1], ids=["words", "1 and 2"])
@pytest.mark.parametrize(
    "scoring",
    ["f1", "neg_brier_score", "average_precision", metrics.make_scorer(metrics.f1_score, average="macro")],
)
def test_the_second_class_is_the_positive_one(labels, scoring):
    model = LogisticCV(alphas=ALPHAS, scoring=scoring, cv=3, tol=1e-12).fit(X, labels)
    assert_allclose(
        model.score_path_.mean(axis=1), searched(SparseLogisticRegression(), scoring, c), atol=1e-5
    )


def test_a_scorers_own_positive_label_stands():
    scoring = metrics.make_scorer(metrics.recall_score, pos_label="no")
    model = LogisticCV(alphas=ALPHAS, scoring=scoring, cv=3, tol=1e-12).fit(X, WORDS)
    assert_allclose(model.score_path_.mean(axis=1), searched(SparseLogisticRegression(), "recall", 1 - c))
    assert repr(scoring).endswith("pos_label=no)")


@pytest.mark.parametrize("scoring", ["neg_max_error", lambda model, X, y: model.score(X, y)])
def test_a_scorer_that_takes_no_weights_goes_without_as_in_a_grid_search(scoring):
    expecting = partial(pytest.warns, UserWarning, match="does not support sample_weight")
    with expecting():
        model = LassoCV(alphas=ALPHAS, scoring=scoring, cv=3, tol=1e-12).fit(X, y, WEIGHTS)
    with expecting():
        expected = searched(Lasso(tol=1e-12), scoring, y, sample_weight=WEIGHTS)
    assert_allclose(model.score_path_.mean(axis=1), expected, atol=1e-5)


@pytest.mark.parametrize("wanted", [True, False, "other"])
def test_a_scorers_request_is_obeyed(wanted):
    params = {"sample_weight": WEIGHTS, **({"other": WEIGHTS[::-1]} if wanted == "other" else {})}
    with sklearn.config_context(enable_metadata_routing=True):
        scoring = metrics.get_scorer("r2").set_score_request(sample_weight=wanted)
        model = LassoCV(alphas=ALPHAS, scoring=scoring, cv=3, tol=1e-12).fit(X, y, **params)
        expected = searched(Lasso(tol=1e-12).set_fit_request(sample_weight=True), scoring, y, **params)
    assert_allclose(model.score_path_.mean(axis=1), expected, atol=1e-5)


@pytest.mark.parametrize("routing", [False, True])
def test_folds_may_be_a_generator_or_slices(routing):
    halves = [(slice(15), slice(15, None)), (slice(15, None), slice(15))]
    with sklearn.config_context(enable_metadata_routing=routing):
        assert LassoCV(cv=KFold(3).split(X)).fit(X, y).alpha_ == pytest.approx(0.10182, rel=1e-4)
        ours = LassoCV(cv=halves, tol=1e-12).fit(X, y)
    assert_allclose(ours.mse_path_[:, ::-1], linear_model.LassoCV(cv=2, tol=1e-12).fit(X, y).mse_path_)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("cv", [None, 3, KFold(3), RepeatedKFold(), list(KFold(3).split(X))])
def test_groups_that_the_folds_would_ignore_are_refused(routing, cv):
    with (
        sklearn.config_context(enable_metadata_routing=routing),
        pytest.raises(ValueError, match="GroupKFold"),
    ):
        LassoCV(cv=cv).fit(X, y, groups=GROUPS)


@pytest.mark.parametrize("routing", [False, True])
def test_given_folds_are_refused_only_if_they_split_a_group(routing):
    groups = np.arange(30) // 3
    folds, names = PredefinedSplit(groups % 3), np.char.add("site ", groups.astype(str))
    with sklearn.config_context(enable_metadata_routing=routing):
        for cv in (folds, list(folds.split()), folds.split()):
            model = LassoCV(cv=cv).fit(X, y, groups=names)
            assert_array_equal(model.mse_path_, LassoCV(cv=folds).fit(X, y).mse_path_)
        with pytest.raises(ValueError, match="fold 2 both trains on and holds out group site 1"):
            LassoCV(cv=folds).fit(X, y, groups=np.where(groups == 8, "site 1", names))
        with pytest.raises(ValueError, match="one value for each of 30 rows"):
            LassoCV(cv=folds).fit(X, y, groups=groups[1:])
        with pytest.raises(ValueError, match="GroupKFold"):
            LassoCV().fit(X, y, groups=groups)


def test_a_splitter_of_ones_own_is_given_the_groups():
    class Own:
        split, get_n_splits = GroupKFold(3).split, GroupKFold(3).get_n_splits

    ours, theirs = (LassoCV(cv=cv).fit(X, y, groups=GROUPS) for cv in (Own(), GroupKFold(3)))
    assert_array_equal(ours.mse_path_, theirs.mse_path_)


@pytest.mark.parametrize("l1_ratio", [1, [0.9, 1]])
def test_the_default_grid_goes_on_until_the_curve_turns(l1_ratio):
    data = load_breast_cancer(return_X_y=True)
    with warnings.catch_warnings(action="error"):
        model = LogisticCV(l1_ratio=l1_ratio).fit(*data)
    alphas = np.atleast_2d(model.alphas_)[np.atleast_1d(l1_ratio) == model.l1_ratio_][0]
    assert alphas[-1] < model.alpha_ < 1e-3 * alphas[0]
    assert_allclose(alphas[1:] / alphas[:-1], 1e-3 ** (1 / 99))
    at_once = LogisticCV(l1_ratio=model.l1_ratio_, alphas=alphas).fit(*data)
    assert model.alpha_ == at_once.alpha_
    assert_allclose(model.predict_proba(data[0]), at_once.predict_proba(data[0]), atol=1e-5)
    assert model.coef_path_.shape == (30, len(alphas))


def test_the_default_grid_ends_where_the_held_out_rows_are_fitted_perfectly():
    with warnings.catch_warnings(action="error"):
        model = LogisticCV().fit(X + 10 * c[:, None], c)
    means = model.deviance_path_.mean(axis=1)
    assert means[-1] <= model.tol * means[0] < means[-34]


@pytest.mark.parametrize(
    ("model", "response"),
    [(LogisticCV(eps=0.5), c), (LogisticCV(alphas=[0.4, 0.3]), c), (LassoCV(), X[:, 0] + 1e-6 * y)],
)
def test_a_grid_that_is_given_or_scikit_learns_stays_and_warns_if_its_last_is_best(model, response):
    with pytest.warns(UserWarning, match="last of the grid") as caught:
        model.fit(X, response)
    assert [each.filename for each in caught] == [__file__]
    assert len(model.alphas_) in (2, 100)


@pytest.mark.parametrize("scoring", ["roc_auc", "average_precision"])
def test_folds_too_small_to_rank_are_warned_of(scoring):
    LogisticCV(scoring=scoring, cv=3, alphas=2).fit(X, c)
    with pytest.warns(UserWarning, match="Folds of 6 held-out rows are too small"):
        LogisticCV(scoring=scoring, cv=5, alphas=2).fit(X, c)


@pytest.mark.parametrize("kind", [LogisticCV, SparsePoissonRegressionCV])
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_a_free_column_that_separates_in_one_fold_is_left_out_of_that_fold_alone(kind, form):
    rare = np.zeros(30)
    rare[[np.flatnonzero(c)[0], *np.flatnonzero(c == 0)[[0, 7, -1]]]] = 1
    data, options = np.column_stack([X, rare]), {"alphas": ALPHAS[:4], "tol": 1e-12, "standardize": True}
    splits = list(KFold(3).split(X))
    with pytest.warns(UserWarning, match="rows of fold 1, unpenalised.*left out there: x3"):
        model = kind(cv=splits, penalty_weights=[1, 0, 1, 0], **options).fit(form(data), c)
    without = kind(cv=splits[:1], penalty_weights=[1, 0, 1], **options).fit(X, c)
    others = kind(cv=splits[1:], penalty_weights=[1, 0, 1, 0], **options).fit(data, c)
    assert_allclose(model.deviance_path_, np.c_[without.deviance_path_, others.deviance_path_], rtol=1e-4)
    assert_allclose(model.coef_path_, others.coef_path_, atol=1e-4)
    with pytest.raises(ValueError, match=r"^there is no minimum"):
        model.fit(np.column_stack([X, rare * (1 - c)]), c)


def test_an_alpha_of_zero_with_no_fit_in_one_fold_is_not_chosen():
    labels = 1 * (X[:, 0] > 0)
    labels[np.abs(X[:10, 0]).argmax()] ^= 1
    with pytest.warns(UserWarning, match="fold 1, .* alpha=0 has no fit"):
        model = LogisticCV(alphas=[1, 0.05, 0], cv=KFold(3)).fit(X[:, :1], labels)
    assert model.alpha_ == 0.05


def test_a_path_on_very_wide_x_takes_memory_for_its_non_zeros_only():
    n, p, used = 100, 300_000, np.arange(0, 300_000, 1000)
    narrow = sparse.random_array((n, len(used)), density=0.1, format="coo", rng=0)
    wide = sparse.csc_array((narrow.data, (narrow.row, used[narrow.col])), shape=(n, p))
    response = narrow @ (np.arange(len(used)) < 5) + 0.1 * np.random.default_rng(0).normal(size=n)
    options = {"eps": 0.05, "cv": 2, "tol": 1e-10}
    expected = linear_model.LassoCV(**options).fit(narrow.toarray(), response)
    path = LassoCV(**options).fit(narrow, response).coef_path_
    tracemalloc.start()
    model = LassoCV(**options).fit(wide, response)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.4 * 8 * p * 100
    assert len(pickle.dumps(model)) < 1.1 * model.coef_.nbytes
    assert_allclose(model.mse_path_, expected.mse_path_, rtol=1e-5)
    assert_allclose(model.coef_path_[used], path, atol=1e-5)
