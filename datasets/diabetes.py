"""The diabetes data of Efron, Hastie, Johnstone and Tibshirani (2004), which scikit-learn bundles."""

import numpy as np

import lassorace
from lassorace.datasets.prepare.standardizing import standardized
from lassorace.problem import Dataset


@lassorace.dataset("diabetes", allowed={"degree": "[1, 8]", "response": ["centred", "counts"]})
def diabetes(*, degree: int = 3, response: str = "centred") -> Dataset:
    """442 patients: products of ten measurements up to a degree, standardised."""
    from sklearn.datasets import load_diabetes
    from sklearn.preprocessing import PolynomialFeatures

    patients = load_diabetes()
    products = PolynomialFeatures(degree, include_bias=False)
    X = np.asfortranarray(products.fit_transform(patients.data))
    names = tuple(products.get_feature_names_out(patients.feature_names))
    scaled = standardized(Dataset(X, patients.target, names), centre_y=response == "centred")
    # The scaling is part of this dataset's definition, so it needs no notice.
    return Dataset(scaled.X, scaled.y, names)
