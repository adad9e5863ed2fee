"""The Wisconsin breast cancer data of Street, Wolberg and Mangasarian (1993), which scikit-learn bundles."""

import numpy as np

import lassorace
from lassorace.datasets.prepare.standardizing import standardized
from lassorace.problem import Dataset


@lassorace.dataset("breast-cancer", allowed={"degree": "[1, 4]"})
def breast_cancer(*, degree: int = 1) -> Dataset:
    """569 tumours, +1 if malignant: products of 30 measurements up to a degree, standardised."""
    from sklearn.datasets import load_breast_cancer
    from sklearn.preprocessing import PolynomialFeatures, scale

    tumours, products = load_breast_cancer(), PolynomialFeatures(degree, include_bias=False)
    X = np.asfortranarray(products.fit_transform(scale(tumours.data)))
    labels = np.where(tumours.target_names[tumours.target] == "malignant", 1.0, -1.0)
    names = tuple(products.get_feature_names_out(tumours.feature_names))
    return Dataset(standardized(Dataset(X, labels, names)).X, labels, names)
