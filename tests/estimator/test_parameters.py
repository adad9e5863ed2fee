"""The short check of an estimator's parameters, against scikit-learn's check of them all."""

import numpy as np
import pytest
from sklearn.base import clone

import lassorace
from lassorace.fitting.estimator.parameters import check_parameters

NAMES = [name for name in lassorace.__all__ if hasattr(getattr(lassorace, name), "fit")]
VALUES = [None, True, 0, 1, -1, 0.0, 0.5, 1.0, 1.5, -0.5, np.nan, np.inf, "cyclic", "no", [1], np.ones(2)]


def complaint(check, estimator):
    try:
        check(estimator)
    except ValueError as error:
        return str(error)
    return None


@pytest.mark.parametrize("name", NAMES)
def test_it_refuses_what_scikit_learns_check_refuses_in_the_same_words(name):
    kind, refused = getattr(lassorace, name), 0
    for parameter in kind().get_params():
        for value in VALUES:
            estimator = kind(**{parameter: value})
            expected = complaint(kind._validate_params, estimator)
            assert complaint(check_parameters, estimator) == expected, (parameter, value)
            refused += expected is not None
    assert refused > 50


def test_usual_values_do_not_wait_for_scikit_learns_check(monkeypatch):
    asked = []
    monkeypatch.setattr(
        "lassorace.fitting.estimator.parameters.validate_parameter_constraints",
        lambda _, given, __: asked.append(given),
    )
    check_parameters(clone(lassorace.ElasticNet(0.3, l1_ratio=0.2, tol=1e-7, max_iter=5000, positive=True)))
    check_parameters(lassorace.LassoCV(cv=3, standardize=True))
    assert asked == [{"cv": 3}]


@pytest.mark.parametrize(("kind", "name"), [(lassorace.Lasso, "alpha"), (lassorace.LassoCV, "tol")])
def test_a_number_that_no_float_can_hold_is_refused(kind, name):
    with pytest.raises(ValueError, match=f"{name} must be a number.*over 300 digits"):
        kind(**{name: 10**400}).fit(np.eye(5), np.arange(5))
