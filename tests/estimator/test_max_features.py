import numpy as np
import pytest
from estimator_data import CV_FORMS, ESTIMATORS, deviance_path, either_form, every_loss, problem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model
from sklearn.datasets import load_diabetes

from lassorace import ElasticNet, ElasticNetCV, Lasso, LassoCV, SparseLogisticRegressionCV, lasso_path
from lassorace.fitting.kernels.working_set.solver import WorkingSetSolver

pytestmark = pytest.mark.filterwarnings("error", "ignore:The best alpha")


def length_within(coefs, most):
    return int(np.argmax(np.count_nonzero(coefs, axis=0) > most))


@pytest.mark.parametrize("most", [1, 4, 7])
def test_a_fit_ends_at_the_knot_of_lars_where_one_feature_too_many_enters(most):
    X, y = load_diabetes(return_X_y=True)
    knots, _, coefs = linear_model.lars_path(X, y - y.mean(), method="lasso")
    model = Lasso(0, max_features=most).fit(X, y)
    assert knots[most] <= model.alpha_ < 1.001 * knots[most]
    assert_array_equal(model.coef_ != 0, coefs[:, most] != 0)
    assert_allclose(model.coef_, coefs[:, most], atol=0.5)


@every_loss
@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(1, 12), st.sampled_from([0.3, 0.03]))
def test_a_fit_has_no_more_and_is_the_plain_fit_at_its_own_alpha(loss, seed, most, alpha):
    X, y, weights = problem(loss, 60, 20, seed)
    model = ESTIMATORS[loss](alpha, max_features=most).fit(X, y, weights)
    size = np.count_nonzero(model.coef_)
    assert (model.alpha_ == alpha and size <= most) or (model.alpha_ > alpha and size == most)
    coef = model.coef_
    model.set_params(alpha=model.alpha_, max_features=None, tol=1e-12).fit(X, y, weights)
    assert_allclose(coef, model.coef_, atol=1e-4)
    assert not hasattr(model, "alpha_")


def test_each_target_has_its_own_alpha():
    model = Lasso(0, fit_intercept=False, max_features=1).fit(np.eye(3), [[9, 0], [3, 6], [0, -9]])
    assert_allclose(model.alpha_, [1, 2], rtol=1e-3)


@either_form
def test_a_path_is_the_start_of_the_whole_one(form):
    X, y, _ = problem("squared", 40, 60)
    for path in (
        lambda **more: lasso_path(form(X), y, tol=1e-10, **more),
        lambda **more: Lasso(tol=1e-10, **more).regularization_path(form(X), y),
    ):
        whole = path()
        for ours, theirs in zip(path(max_features=9), whole, strict=True):
            assert_allclose(ours, theirs[..., : length_within(whole[1], 9)], atol=1e-5)


@every_loss
@pytest.mark.parametrize("options", [{}, {"relax": True}, {"criterion": "aic"}])
def test_a_cv_form_chooses_from_the_start_of_the_whole_grid(loss, options):
    X, y, _ = problem(loss, 100)
    whole = CV_FORMS[loss](alphas=20, eps=0.01, tol=1e-10, **options).fit(X, y)
    model = CV_FORMS[loss](alphas=20, eps=0.01, tol=1e-10, max_features=3, **options).fit(X, y)
    length = length_within(whole.coef_path_, 3)
    assert_array_equal(model.alphas_, whole.alphas_[:length])
    assert model.coef_path_.shape == (8, length)
    assert 0 < np.count_nonzero(model.coef_) <= 3
    if "criterion" not in options:
        assert_allclose(deviance_path(model), deviance_path(whole)[..., :length, :], rtol=1e-5)


@pytest.mark.parametrize(
    ("kind", "loss", "shape"),
    [(ElasticNetCV, "squared", (400, 1300)), (SparseLogisticRegressionCV, "logistic", (100, 80))],
)
def test_each_l1_ratio_ends_on_its_own_and_nothing_is_solved_past_that(monkeypatch, kind, loss, shape):
    X, y, _ = problem(loss, *shape)
    alone = [kind(l1_ratio=each, max_features=6).fit(X, y) for each in (0.05, 1)]
    sizes, solve = [], WorkingSetSolver.solve_compactly
    monkeypatch.setattr(
        WorkingSetSolver,
        "solve_compactly",
        lambda *given: sizes.append(len((got := solve(*given))[0])) or got,
    )
    model = kind(l1_ratio=[0.05, 1], max_features=6).fit(X, y)
    assert max(sizes) < 40
    assert len(alone[0].alphas_) != len(alone[1].alphas_)
    for curves, each in zip(deviance_path(model), alone, strict=True):
        assert_allclose(curves[: len(each.alphas_)], deviance_path(each), rtol=0.01)
        assert np.isnan(curves[len(each.alphas_) :]).all()
    assert_allclose(
        model.coef_, min(alone, key=lambda m: deviance_path(m).mean(axis=1).min()).coef_, atol=1e-4
    )


@pytest.mark.parametrize("criterion", [None, "bic"])
def test_a_grid_that_goes_on_past_a_thousandth_still_ends_there(criterion):
    random = np.random.default_rng(0)
    X = random.normal(size=(300, 6))
    y = X[:, :4].sum(axis=1) + 0.3 * random.normal(size=300) > 0
    model = SparseLogisticRegressionCV(max_features=3, criterion=criterion).fit(
        X * [1e9, 1e5, 1e3, 1, 1, 1], y
    )
    assert model.selected_features_.index.tolist() == ["x0", "x1", "x2"]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            Lasso(max_features=1, penalty_weights=[0, 0, *[1] * 6]),
            "has 2 features, counting any that have no",
        ),
        (LassoCV(max_features=1, alphas=[1e-4]), "the largest alpha, 0.0001, has 8 features"),
        (ElasticNet(l1_ratio=0, max_features=3), "l1_ratio=0"),
        (Lasso(max_features=0.5), "max_features"),
    ],
)
def test_a_limit_that_can_not_be_met_is_refused(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*problem("squared")[:2])


def test_a_grid_whose_first_step_lets_in_too_many_is_drawn_again_within_that_step():
    random = np.random.default_rng(0)
    X = random.normal(size=(30_000, 40)) + 0.7 * random.normal(size=(30_000, 1))
    y = X[:, :30].sum(axis=1) + random.normal(size=len(X))
    usual = LassoCV().fit(X, y)
    assert np.count_nonzero(usual.coef_path_[:, 1]) > 12
    model = LassoCV(max_features=12).fit(X, y)
    assert 10 <= np.count_nonzero(model.coef_) <= 12
    assert usual.alphas_[1] < model.alpha_ < usual.alphas_[0]
