"""Sparse coding of the handwritten digits of Alpaydin and Kaynak (1998), which scikit-learn bundles."""

import numpy as np

import lassorace
from lassorace.problem import Dataset


@lassorace.dataset("digits", allowed={"image": "[0, 1796]"})
def digits(*, image: int = 0) -> Dataset:
    """One 8 x 8 image coded by the other 1796, all of unit norm."""
    from sklearn.datasets import load_digits

    pixels = load_digits().data
    images = pixels / np.linalg.norm(pixels, axis=1, keepdims=True)
    others = np.delete(np.arange(len(images)), image)
    return Dataset(images[others].T, images[image].copy(), tuple(f"image{other}" for other in others))
