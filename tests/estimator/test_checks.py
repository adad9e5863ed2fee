"""scikit-learn's checks of an estimator, with no exemptions. They include pickling and pipelines."""

import pytest
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

from lassorace import (
    ElasticNet,
    ElasticNetCV,
    Lasso,
    LassoCV,
    MultiTaskElasticNet,
    MultiTaskElasticNetCV,
    MultiTaskLasso,
    MultiTaskLassoCV,
    SparseLogisticRegression,
    SparseLogisticRegressionCV,
    SparsePoissonRegression,
    SparsePoissonRegressionCV,
    SparseTweedieRegression,
    SparseTweedieRegressionCV,
)

ESTIMATORS = [
    Lasso(),
    ElasticNet(),
    # At the default alpha, most of the checks' data gives zeros, which would pass whatever the solver did.
    Lasso(alpha=0.01, tol=1e-14),
    ElasticNet(alpha=0.01, tol=1e-14, standardize=True),
    SparseLogisticRegression(),
    SparsePoissonRegression(),
    SparseTweedieRegression(),
    SparseTweedieRegression(power=2),
    LassoCV(),
    ElasticNetCV(),
    SparseLogisticRegressionCV(),
    SparsePoissonRegressionCV(),
    SparseTweedieRegressionCV(),
    SparseLogisticRegression(grouped=True),
    Lasso(alpha=0.01, tol=1e-14, feature_groups=2),
    MultiTaskLasso(),
    MultiTaskElasticNet(alpha=0.01, tol=1e-14),
    MultiTaskLassoCV(),
    MultiTaskElasticNetCV(),
]


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_passes_scikit_learns_checks(estimator):
    results = check_estimator(estimator, on_skip=None)
    # That one runs only where scipy was imported with SCIPY_ARRAY_API set.
    assert {each["check_name"] for each in results if each["status"] != "passed"} <= {"check_array_api_input"}
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)
