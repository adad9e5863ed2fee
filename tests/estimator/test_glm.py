import numpy as np
import pandas as pd
import pytest
from estimator_data import assert_alike, either_form, problem
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model
from sklearn.model_selection import cross_val_score
from sklearn.utils.class_weight import compute_class_weight

from lassorace import SparseLogisticRegression, SparseLogisticRegressionCV, SparsePoissonRegression

pytestmark = pytest.mark.filterwarnings("error")


@either_form
def test_the_classifier_is_scikit_learns_at_c_of_one_over_n_alpha(form):
    X, y, weights = problem("logistic")
    ours = SparseLogisticRegression(0.05, l1_ratio=0.5, tol=1e-13).fit(form(X), y, weights)
    theirs = linear_model.LogisticRegression(
        C=1 / (0.05 * weights.sum()), l1_ratio=0.5, solver="saga", tol=1e-10, max_iter=100_000, random_state=0
    ).fit(X, y, weights)
    for name in ("coef_", "intercept_", "classes_"):
        assert_alike(getattr(ours, name), getattr(theirs, name), atol=1e-5)
    for name in ("decision_function", "predict_proba", "predict_log_proba", "predict"):
        assert_alike(getattr(ours, name)(form(X)), getattr(theirs, name)(X), atol=1e-4)


@either_form
def test_poisson_regression_with_a_ridge_is_scikit_learns(form):
    X, y, weights = problem("poisson")
    ours = SparsePoissonRegression(0.2, l1_ratio=0, tol=1e-13).fit(form(X), y, weights)
    theirs = linear_model.PoissonRegressor(alpha=0.2, tol=1e-10, solver="newton-cholesky").fit(X, y, weights)
    assert_alike(ours.coef_, theirs.coef_, atol=1e-6)
    assert_alike(ours.predict(form(X)), theirs.predict(X), rtol=1e-5)
    assert ours.score(X, y, weights) == pytest.approx(theirs.score(X, y, weights), abs=1e-6)


@pytest.mark.parametrize("labels", [["case", "control"], [False, True], [-1, 1], [3, 7], [0.5, 1.5]])
@pytest.mark.parametrize("container", [np.array, list, pd.Series, pd.Categorical])
def test_any_two_labels_give_the_same_fit(labels, container):
    X, y, _ = problem("logistic")
    coded = SparseLogisticRegression().fit(X, y)
    model = SparseLogisticRegression().fit(X, container([labels[each] for each in y]))
    assert model.classes_.tolist() == labels
    assert_array_equal(model.coef_, coded.coef_)
    assert model.predict(X).tolist() == [labels[each] for each in coded.predict(X)]


@pytest.mark.parametrize(
    ("estimator", "y", "weights", "message"),
    [
        (SparseLogisticRegression(), [1, 1, 1, 1], None, "one class"),
        (SparseLogisticRegression(), [0, 0, 1, 1], [1, 1, 0, 0], "one class"),
        (SparseLogisticRegression(), [0, 0, 1, np.nan], None, "y contains NaN"),
        (SparseLogisticRegression(), [0, 0, np.inf, np.inf], None, "y contains inf"),
        (SparseLogisticRegression(), [0, 0, -np.inf, -np.inf], None, "y contains inf"),
        (SparseLogisticRegression(0.0), [0, 0, 1, 1], None, "no minimum"),
        (SparseLogisticRegression(penalty_weights=[0, 1]), [0, 0, 1, 1], None, "no minimum"),
        (SparseLogisticRegression(penalty_weights=[0, 1]), [1, 0, 1, 1], [0, 1, 1, 1], "no minimum"),
        (SparsePoissonRegression(), [1, -2, 0, 0], None, "negative in 1 rows, first -2 in row 2"),
        (SparsePoissonRegression(), [0, 0, 0, 0], None, "every count is 0"),
        (SparsePoissonRegression(), [0, 0, 0, 5], [1, 1, 1, 0], "every count is 0"),
    ],
)
def test_a_response_that_has_no_fit_is_refused(estimator, y, weights, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(np.array([[0.0, 1], [1, 0], [2, 0], [3, 1]]), np.array(y), weights)


@pytest.mark.parametrize(
    ("kind", "loss"), [(SparseLogisticRegression, "logistic"), (SparsePoissonRegression, "poisson")]
)
def test_a_warm_start_resumes_with_the_intercept(kind, loss):
    X, y, _ = problem(loss)
    model = kind(warm_start=True).fit(X + 5, y)
    assert model.n_iter_ > 0
    assert model.set_params(tol=1e-7).fit(X + 5, y).n_iter_ == 0


@pytest.mark.parametrize("class_weight", ["balanced", {"yes": 5}, {"no": 0.5, "yes": 3}])
@pytest.mark.parametrize("kind", [SparseLogisticRegression, SparseLogisticRegressionCV])
def test_a_class_weight_multiplies_the_sample_weights(kind, class_weight):
    X, places, weights = problem("logistic")
    y = (classes := np.array(["no", "yes"]))[places]
    factors = compute_class_weight(class_weight, classes=classes, y=y, sample_weight=weights)
    ours = kind(class_weight=class_weight, standardize=True).fit(X, y, weights)
    expected = kind(standardize=True).fit(X, y, weights * factors[places])
    assert_allclose(ours.decision_function(X), expected.decision_function(X), atol=1e-6)


def test_a_scorer_is_not_given_the_weights_of_the_classes():
    X, y, _ = problem("logistic", 100)
    model = SparseLogisticRegressionCV(alphas=[0.02], class_weight={1: 9}, scoring="accuracy").fit(X, y)
    assert_allclose(
        model.score_path_, cross_val_score(SparseLogisticRegression(0.02, class_weight={1: 9}), X, y)
    )


@pytest.mark.parametrize(
    ("class_weight", "message"),
    [
        ({"1": 2}, "y has no class \"'1'\""),
        ({1: 0}, r"class_weight\[1\] must be a number in"),
        ("even", "balanced"),
    ],
)
def test_a_bad_class_weight_is_refused(class_weight, message):
    with pytest.raises(ValueError, match=message):
        SparseLogisticRegression(class_weight=class_weight).fit(*problem("logistic")[:2])
