"""What a fit leaves behind, and what scikit-learn's selectors make of it."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from estimator_data import problem
from numpy.testing import assert_array_equal
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.feature_selection import SelectFromModel

import lassorace

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
LOSSES = {
    name + ending: loss
    for name, loss in [
        ("Lasso", "squared"),
        ("ElasticNet", "squared"),
        ("SparseLogisticRegression", "logistic"),
        ("SparsePoissonRegression", "poisson"),
        ("SparseTweedieRegression", "tweedie"),
    ]
    for ending in ("", "CV")
}


@pytest.mark.parametrize("name", LOSSES)
def test_a_fit_that_fails_leaves_the_estimator_as_it_was(name):
    X, y, _ = problem(LOSSES[name])
    bad, other, model = pd.DataFrame(X[:, :3], columns=["a", "b", "c"]), y, getattr(lassorace, name)()
    bad.iloc[2, 1] = np.nan
    if LOSSES[name] == "logistic":
        y, other = np.array(["sick", "well"])[y], np.array(["yes", "no"])[y]
    with pytest.raises(ValueError, match="NaN"):
        model.fit(bad, other)
    with pytest.raises(NotFittedError):
        model.predict(X)
    before = pickle.dumps(model.fit(X, y))
    with pytest.raises(ValueError, match="NaN"):
        model.fit(bad, other)
    assert pickle.dumps(model) == before


def test_a_fit_that_is_interrupted_or_whose_warning_is_an_error_sets_nothing():
    def interrupt(*_):
        raise KeyboardInterrupt

    X, y, _ = problem("squared", 40, 300)
    for model in (lassorace.LassoCV(scoring=interrupt), lassorace.Lasso(1e-3, max_iter=1, tol=1e-14)):
        with warnings.catch_warnings(action="error"), pytest.raises((KeyboardInterrupt, ConvergenceWarning)):
            model.fit(X, y)
        assert not [name for name in vars(model) if name.endswith("_")]


@pytest.mark.parametrize("l1_ratio", [1, 0.5])
@pytest.mark.parametrize("name", [name for name in LOSSES if name.startswith("Sparse")])
def test_select_from_model_keeps_every_selected_feature(name, l1_ratio):
    X, y, _ = problem(LOSSES[name], p=30)
    model = getattr(lassorace, name)(l1_ratio=l1_ratio, penalty_weights=[*[1] * 29, 0])
    selector = SelectFromModel(model).fit(X, y)
    assert_array_equal(selector.get_support(), selector.estimator_.coef_.ravel() != 0)
    assert selector.get_support()[-1]
    assert selector.threshold_ == 1e-5
