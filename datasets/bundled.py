"""Real data that comes with scikit-learn.

The diabetes data is from Efron, Hastie, Johnstone and Tibshirani (2004), the Wisconsin breast cancer data
from Street, Wolberg and Mangasarian (1993), the handwritten digits from Alpaydin and Kaynak (1998), and the
wines from Forina and others.
"""

import numpy as np

import lassorace
from lassorace.errors import InputError
from lassorace.racing.datasets.prepare.standardizing import standardized
from lassorace.racing.plugins.dataset import Dataset


@lassorace.dataset("diabetes", allowed={"degree": "[1, 8]", "response": ["centred", "counts"]})
def diabetes(*, degree: int = 3, response: str = "centred") -> Dataset:
    """442 patients: products of ten measurements up to a degree, standardised.

    The response is a score of how far the diabetes had progressed a year later, centred unless it is taken
    as counts.
    """
    from sklearn.datasets import load_diabetes

    patients = load_diabetes()
    y = patients.target - patients.target.mean() if response == "centred" else patients.target
    return _products(Dataset(patients.data, y, patients.feature_names), degree)


@lassorace.dataset("breast-cancer", allowed={"degree": "[1, 4]"})
def breast_cancer(*, degree: int = 1) -> Dataset:
    """569 tumours, +1 if malignant: products of 30 measurements up to a degree, standardised.

    The response is the diagnosis: +1 for malignant and -1 for benign.
    """
    from sklearn.datasets import load_breast_cancer
    from sklearn.preprocessing import scale

    tumours = load_breast_cancer()
    labels = np.where(tumours.target_names[tumours.target] == "malignant", 1.0, -1.0)
    return _products(Dataset(scale(tumours.data), labels, tumours.feature_names), degree)


def _products(data: Dataset, degree: int) -> Dataset:
    """Their scaling is part of a dataset's definition, so it needs no notice."""
    from sklearn.preprocessing import PolynomialFeatures

    products = PolynomialFeatures(degree, include_bias=False)
    X = np.asfortranarray(products.fit_transform(data.X))
    names = tuple(products.get_feature_names_out(data.feature_names))
    return Dataset(standardized(Dataset(X, data.y, names)).X, data.y, names)


@lassorace.dataset("digits", allowed={"image": "[0, 1796]"})
def digits(*, image: int = 0) -> Dataset:
    """One 8 x 8 image coded by the other 1796, all of unit norm.

    The response is that image's 64 pixels, and each column is another handwritten digit.
    """
    from sklearn.datasets import load_digits

    pixels = load_digits().data
    images = pixels / np.linalg.norm(pixels, axis=1, keepdims=True)
    others = np.delete(np.arange(len(images)), image)
    return Dataset(images[others].T, images[image].copy(), tuple(f"image{other}" for other in others))


@lassorace.dataset("digit-pair", allowed={"first": "[0, 9]", "second": "[0, 9]"})
def digit_pair(*, first: int = 3, second: int = 8) -> Dataset:
    """The 8 x 8 images of two digits, +1 for the second, with pixels from 0 to 1.

    The response says which digit an image shows: -1 for the first and +1 for the second.
    """
    from sklearn.datasets import load_digits

    if first == second:
        raise InputError("first and second must be two different digits.")
    images = load_digits()
    rows = np.isin(images.target, (first, second))
    labels = np.where(images.target[rows] == second, 1.0, -1.0)
    return Dataset(images.data[rows] / 16, labels, tuple(images.feature_names))


@lassorace.dataset("digit-classes")
def digit_classes() -> Dataset:
    """1797 images of 8 x 8 pixels from 0 to 1, in ten classes.

    The response is the digit that an image shows.
    """
    from sklearn.datasets import load_digits

    images = load_digits()
    return Dataset(images.data / 16, images.target.astype(float), tuple(images.feature_names))


@lassorace.dataset("digit-halves", allowed={"n": "[2, 1797]"})
def digit_halves(*, n: int = 1797) -> Dataset:
    """The upper halves of n images of digits, with 32 centred pixels.

    The responses are the 32 pixels of the lower half, also centred.
    """
    images = digit_classes()
    pixels = images.X[:n] - images.X[:n].mean(axis=0)
    return Dataset(np.asfortranarray(pixels[:, :32]), pixels[:, 32:], images.feature_names[:32])


@lassorace.dataset("wine-classes", allowed={"degree": "[1, 6]"})
def wine_classes(*, degree: int = 2) -> Dataset:
    """178 wines in three classes: products of 13 measurements up to a degree, standardised.

    The response is the wine's cultivar.
    """
    from sklearn.datasets import load_wine
    from sklearn.preprocessing import scale

    wines = load_wine()
    return _products(Dataset(scale(wines.data), wines.target.astype(float), wines.feature_names), degree)
