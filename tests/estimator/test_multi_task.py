"""Several responses that share their features."""

import pickle

import numpy as np
import pandas as pd
import pytest
from estimator_data import assert_alike, assert_blocks_are_optimal, either_form, responses_problem
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model
from sklearn.metrics import get_scorer, r2_score
from sklearn.model_selection import KFold

import lassorace
from lassorace import MultiTaskElasticNet, MultiTaskElasticNetCV, MultiTaskLasso, MultiTaskLassoCV

pytestmark = pytest.mark.filterwarnings("error", "ignore:The best alpha")
EXACT = {"tol": 1e-12, "max_iter": 100_000}
NAMES = ["MultiTaskLasso", "MultiTaskElasticNet", "MultiTaskLassoCV", "MultiTaskElasticNetCV"]


def both(name, **options):
    return getattr(lassorace, name)(**options), getattr(linear_model, name)(**options)


def assert_same_attributes(ours, theirs, atol):
    for name, value in vars(theirs).items():
        if name.endswith("_") and name != "n_iter_":
            assert_alike(getattr(ours, name), value, atol=atol, rtol=1e-5, err_msg=name)


@pytest.mark.parametrize("name", NAMES)
def test_it_is_scikit_learns_class_with_its_parameters(name):
    ours, theirs = both(name)
    assert isinstance(ours, type(theirs))
    assert theirs.get_params().items() <= ours.get_params().items()
    with pytest.raises(ValueError, match=f"mono-task outputs, use {name[9:]}[.]"):
        ours.fit(np.eye(6), np.arange(6.0))


@pytest.mark.parametrize("name", NAMES[:2])
@pytest.mark.parametrize(("count", "intercept"), [(3, True), (3, False), (1, True)])
@either_form
def test_it_has_scikit_learns_fit_and_whole_weights_repeat_rows(form, name, count, intercept):
    X, y, weights = responses_problem(count=count)
    ours, theirs = both(name, alpha=0.4, fit_intercept=intercept, **EXACT)
    assert_same_attributes(ours.fit(form(X), y), theirs.fit(X, y), 1e-6)
    assert_alike(ours.predict(form(X)), theirs.predict(X), atol=1e-5)
    theirs.fit(*(each.repeat(weights.astype(int), axis=0) for each in (X, y)))
    assert_allclose(ours.fit(form(X), y, weights).coef_, theirs.coef_, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "options"),
    [(NAMES[2], {}), (NAMES[2], {"fit_intercept": False}), (NAMES[3], {"l1_ratio": [0.3, 1]})],
)
@pytest.mark.parametrize("n", [18, 90], ids=["rows", "gram"])
@either_form
def test_the_cv_form_has_scikit_learns_grid_curve_and_choice(form, n, name, options):
    X, y, _ = responses_problem(n)
    ours, theirs = both(name, alphas=6, eps=0.02, cv=3, **options, **EXACT)
    assert_same_attributes(ours.fit(form(X), y), theirs.fit(X, y), 1e-5)


@pytest.mark.parametrize("n", [24, 90], ids=["rows", "gram"])
def test_each_fold_has_its_own_weights_offsets_and_spreads(n):
    X, y, weights = responses_problem(n)
    offset = np.random.default_rng(0).normal(size=y.shape)
    model = MultiTaskLassoCV(alphas=[0.5, 0.1], cv=3, standardize=True, **EXACT).fit(X, y, weights, offset)
    for fold, (train, test) in enumerate(KFold(3).split(X)):
        one = MultiTaskLasso(0.1, standardize=True, **EXACT).fit(
            X[train], (y - offset)[train], weights[train]
        )
        errors = np.square(one.predict(X[test]) + offset[test] - y[test]).mean(axis=1)
        assert model.mse_path_[1, fold] == pytest.approx(np.average(errors, weights=weights[test]), 1e-5)
    plain = model.predict(X, offset=0)
    assert_allclose(model.predict(X, offset), plain + offset)
    assert_allclose(model.predict(X, offset[:, 0]), plain + offset[:, [0]])
    assert model.score(X, y, offset=offset) == pytest.approx(r2_score(y - offset, plain))


@pytest.mark.parametrize("scoring", ["neg_mean_absolute_error", "r2"])
def test_a_scoring_is_that_of_each_folds_own_fit(scoring):
    X, y, _ = responses_problem()
    model = MultiTaskLassoCV(alphas=[1, 0.2], cv=2, scoring=scoring, **EXACT).fit(X, y)
    fit = linear_model.MultiTaskLasso(0.2, **EXACT).fit(X[30:], y[30:])
    assert model.score_path_[1, 0] == pytest.approx(get_scorer(scoring)(fit, X[:30], y[:30]), 1e-5)


def test_penalty_weights_and_spreads_apply_to_whole_rows_of_coefficients():
    X, y, _ = responses_problem()
    weights, spreads = np.array([2, 0, np.inf, 1, 1, 1, 0.5, 1]), X.std(axis=0)
    model = MultiTaskElasticNet(0.3, penalty_weights=weights, standardize=True, **EXACT).fit(X, y)
    pulls, kept = (y - model.predict(X)).T @ X / spreads / len(X), np.isfinite(weights)
    coef = (model.coef_ * spreads)[:, kept]
    assert_blocks_are_optimal(pulls[:, kept], coef, np.arange(7), 0.3 * weights[kept], 0.5)
    assert not model.coef_[:, 2].any()
    with pytest.raises(ValueError, match="bound"):
        MultiTaskLasso(lower_bounds=0).fit(X, y)


def test_the_paths_go_by_response_feature_and_alpha():
    X, y, _ = responses_problem()
    names = pd.DataFrame(X, columns=list("abcdefgh")), pd.DataFrame(y, columns=["u", "v", "w"])
    model = MultiTaskLassoCV(alphas=8, eps=0.02, rule="1se", **EXACT).fit(*names)
    model, (X, y) = pickle.loads(pickle.dumps(model)), names
    alphas, coefs, intercepts = MultiTaskLasso(**EXACT).regularization_path(X, y, alphas=8, eps=0.02)
    expected = linear_model.lasso_path(X - X.mean(), y - y.mean(), alphas=alphas, **EXACT)[1]
    for ours in (coefs, model.coef_path_):
        assert_alike(ours, expected, atol=1e-5)
    assert_alike(model.intercept_path_, intercepts, atol=1e-5)
    halfway = X.to_numpy() @ coefs[..., 2:4].mean(axis=2).T + intercepts[:, 2:4].mean(axis=1)
    assert_allclose(model.predict(X, alpha=alphas[2:4].mean()), halfway, atol=1e-4)
    assert model.alpha_ == model.alpha_1se_ > model.alpha_min_
    assert model.selected_features_["v", "a"] == model.coef_[1, 0] != 0

    lines = {line.get_label(): line for line in model.plot_path(Figure().subplots()).lines}
    assert_allclose(lines["a"].get_ydata(), np.linalg.norm(expected[:, 0], axis=0), atol=1e-5)
    points, _, (bars,) = model.plot_validation_curve(Figure().subplots()).containers[0]
    folds = pd.DataFrame(model.mse_path_)
    assert_allclose(points.get_ydata(), folds.mean(axis=1))
    assert_allclose([np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments()], folds.sem(axis=1))


@either_form
def test_the_path_functions_have_scikit_learns_results_from_our_solver(form, monkeypatch):
    X, y, _ = responses_problem()
    expected = linear_model.enet_path(X, y, alphas=5, eps=0.05, **EXACT)
    monkeypatch.delattr(linear_model, "enet_path")
    for ours, theirs in zip(
        lassorace.enet_path(form(X), y, alphas=5, eps=0.05, **EXACT), expected, strict=True
    ):
        assert_alike(ours, theirs, atol=1e-5)
    start = {"alphas": expected[0][[3]], "coef_init": expected[1][..., 3], "return_n_iter": True}
    assert lassorace.enet_path(form(X), y, **start)[3] == [0]


def test_responses_or_offsets_that_are_labelled_in_another_order_are_refused():
    X, y, _ = responses_problem()
    y = pd.DataFrame(y, columns=["u", "v", "w"])
    with pytest.raises(ValueError, match=r"columns of offset are labelled .*'w', 'v', 'u'"):
        MultiTaskLasso().fit(X, y, offset=y.iloc[:, ::-1])
    with pytest.raises(ValueError, match="columns of y are labelled"):
        MultiTaskLasso().fit(X, y).score(X, y.iloc[:, ::-1])


def test_max_features_counts_features_and_not_coefficients():
    X, y, _ = responses_problem()
    assert MultiTaskLasso(0, max_features=2).fit(X, y).coef_.any(axis=0).sum() == 2
    for path in (
        MultiTaskLassoCV(max_features=2).fit(X, y).coef_path_,
        lassorace.lasso_path(X, y, max_features=2)[1],
    ):
        assert path.any(axis=0).sum(axis=0).max() == 2


def test_a_warm_start_at_the_answer_takes_no_round_and_float32_stays():
    X, y, _ = responses_problem()
    model = MultiTaskLasso(0.2, warm_start=True, **EXACT).fit(X, y)
    coef = model.coef_
    assert model.set_params(tol=1e-6).fit(X, y).n_iter_ == 0
    model.fit(X.astype(np.float32), y)
    assert model.coef_.dtype == model.intercept_.dtype == np.float32
    assert_allclose(model.coef_, coef, atol=1e-3)


@pytest.mark.parametrize("n", [30, 200], ids=["rows", "gram"])
def test_the_relaxed_fit_blends_in_least_squares_on_the_selected_features(n):
    X, y, _ = responses_problem(n)
    model = MultiTaskLassoCV(alphas=[1.0], relax=True, standardize=True, **EXACT).fit(X, y)
    penalised = MultiTaskLasso(1.0, standardize=True, **EXACT).fit(X, y)
    kept = penalised.coef_.any(axis=0)
    refit = linear_model.LinearRegression().fit(X[:, kept], y).predict(X[:, kept])
    assert model.gamma_ < 1
    assert_allclose(
        model.predict(X), model.gamma_ * penalised.predict(X) + (1 - model.gamma_) * refit, atol=1e-5
    )


@pytest.mark.parametrize("groups", [None, [0, 0, 1, 2, 2, 2, 3, 3]])
def test_a_criterions_degrees_of_freedom_are_the_divergence_of_the_fit(groups):
    X, y, _ = responses_problem(12, count=2)
    options = {"l1_ratio": 0.8, "standardize": True, "feature_groups": groups, "tol": 1e-12}
    one, divergence = MultiTaskElasticNet(0.3, **options), 0.0
    for place in np.ndindex(y.shape):
        nudge = np.zeros(y.shape)
        nudge[place] = 1e-3
        above, below = (one.fit(X, y + each).predict(X)[place] for each in (nudge, -nudge))
        divergence += (above - below) / 2e-3
    model = MultiTaskElasticNetCV(alphas=[0.3], criterion="bic", **options).fit(X, y)
    misfit = np.square(y - model.predict(X)).sum() / model.dispersion_
    assert (model.criterion_path_[0] - misfit) / np.log(y.size) == pytest.approx(divergence, 1e-3)


def test_threads_change_nothing():
    X, y, _ = responses_problem(30, 40)
    one, two = (MultiTaskLassoCV(alphas=10, eps=0.05, n_jobs=jobs).fit(X, y) for jobs in (1, 2))
    assert_array_equal(one.mse_path_, two.mse_path_)
