"""The handwritten digits of Alpaydin and Kaynak (1998), which scikit-learn bundles."""

import numpy as np

import lassorace
from lassorace.errors import InputError
from lassorace.problem import Dataset


@lassorace.dataset("digits", allowed={"image": "[0, 1796]"})
def digits(*, image: int = 0) -> Dataset:
    """One 8 x 8 image coded by the other 1796, all of unit norm."""
    from sklearn.datasets import load_digits

    pixels = load_digits().data
    images = pixels / np.linalg.norm(pixels, axis=1, keepdims=True)
    others = np.delete(np.arange(len(images)), image)
    return Dataset(images[others].T, images[image].copy(), tuple(f"image{other}" for other in others))


@lassorace.dataset("digit-pair", allowed={"first": "[0, 9]", "second": "[0, 9]"})
def digit_pair(*, first: int = 3, second: int = 8) -> Dataset:
    """The 8 x 8 images of two digits, +1 for the second, with pixels from 0 to 1."""
    from sklearn.datasets import load_digits

    if first == second:
        raise InputError("first and second must be two different digits.")
    images = load_digits()
    rows = np.isin(images.target, (first, second))
    labels = np.where(images.target[rows] == second, 1.0, -1.0)
    return Dataset(images.data[rows] / 16, labels, tuple(images.feature_names))
