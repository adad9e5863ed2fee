import io
import warnings

import numpy as np
import pandas as pd
import pytest
from estimator_data import problem
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

from lassorace import ElasticNetCV, LassoCV, SparseLogisticRegressionCV

pytestmark = pytest.mark.filterwarnings("error")


def legend(ax):
    ax.figure.savefig(io.BytesIO(), format="png")
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("scoring", [None, "roc_auc"])
def test_the_validation_curve_has_the_best_ratios_means_and_standard_errors(scoring):
    X, y, _ = problem("logistic")
    model = SparseLogisticRegressionCV(l1_ratio=[0.01, 1], alphas=8, scoring=scoring).fit(X, y)
    best = [0.01, 1].index(model.l1_ratio_)
    folds = pd.DataFrame((model.score_path_ if scoring else model.deviance_path_)[best])
    ax = model.plot_validation_curve(Figure().subplots())
    points, _, (bars,) = ax.containers[0]
    assert_allclose(points.get_xydata().T, [model.alphas_[best], folds.mean(axis=1)])
    assert_allclose([np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments()], folds.sem(axis=1))
    assert [line.get_xdata()[0] for line in ax.lines[-2:]] == [model.alpha_min_, model.alpha_1se_]
    assert (ax.get_ylabel(), ax.get_xscale()) == (f"held-out {scoring or 'mean deviance'}", "log")


def test_the_path_draws_each_coefficient_and_names_the_selected_as_plain_text():
    X, y, _ = problem("squared")
    frame = pd.DataFrame(X, columns=["_id", r"$\cost$", *"cdefgh"])
    model = LassoCV(alphas=10, rule="1se").fit(frame, y)
    ax = model.plot_path(Figure().subplots())
    assert {"_id", r"$\cost$"} <= set(legend(ax)[:-2]) == set(model.selected_features_.index)
    assert len(ax.lines) - 2 == model.coef_path_.any(axis=1).sum()
    lines = {line.get_label(): line for line in ax.lines}
    assert_allclose(lines["_id"].get_xydata().T, [model.alphas_, model.coef_path_[0]])


@pytest.mark.parametrize("alphas", [[1e9], [1, 0]])
@pytest.mark.parametrize("plot", ["plot_path", "plot_validation_curve"])
def test_an_empty_model_and_an_alpha_of_zero_can_be_drawn(alphas, plot):
    model = ElasticNetCV(alphas=alphas)
    with pytest.raises(NotFittedError):
        getattr(model, plot)()
    ax = getattr(model.fit(*problem("squared")[:2]), plot)(Figure().subplots())
    assert legend(ax)[-1] == f"alpha_1se_ = {model.alpha_1se_:.3g}"


@pytest.mark.parametrize("eps", [0.5, 0.09, 0.02])
def test_the_labels_of_a_short_range_of_alphas_keep_apart(eps):
    model = LassoCV(alphas=np.geomspace(0.85, 0.85 * eps, 5), criterion="bic")
    with warnings.catch_warnings(action="ignore"):
        ax = model.fit(*problem("squared")[:2]).plot_path(Figure(layout="constrained").subplots())
    ax.figure.draw_without_rendering()
    low, high = ax.get_xlim()
    labels = [each for each in ax.get_xticklabels(which="both") if each.get_text()]
    boxes = [each.get_window_extent() for each in labels if low <= each.get_position()[0] <= high]
    assert len(boxes) > 1
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_the_chosen_model_fills_a_third_of_a_path_whose_far_end_blows_up():
    X, y, _ = problem("logistic", 120, 60)
    model = SparseLogisticRegressionCV(alphas=30, eps=1e-4, standardize=True).fit(X, y)
    bottom, top = model.plot_path(Figure().subplots()).get_ylim()
    assert bottom < model.coef_.min() < model.coef_.max() < top
    assert top - bottom < 3 * np.ptp(model.coef_) < np.ptp(model.coef_path_) / 3


def test_a_path_that_stays_near_the_chosen_model_is_shown_whole():
    model = LassoCV().fit(*problem("squared")[:2])
    bottom, top = model.plot_path(Figure().subplots()).get_ylim()
    assert bottom < model.coef_path_.min() < model.coef_path_.max() < top


def test_the_curve_of_a_criterion_and_that_of_each_gamma_are_drawn():
    X, y, _ = problem("squared")
    model = LassoCV(criterion="bic").fit(X, y)
    ax = model.plot_validation_curve(Figure().subplots())
    assert_allclose(ax.containers[0][0].get_ydata(), model.criterion_path_)
    assert (ax.get_ylabel(), legend(ax)) == ("BIC", [f"alpha_min_ = {model.alpha_:.3g}"])
    ax = model.set_params(criterion=None, relax=True).fit(X, y).plot_validation_curve(Figure().subplots())
    lines = {line.get_label(): line for line in ax.lines}
    assert_allclose(lines["gamma = 0.25"].get_ydata(), model.mse_path_[1].mean(axis=1))
