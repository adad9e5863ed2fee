"""Problems and plain formulas that the solver tests share."""

import numpy as np
from scipy import sparse

OWN_SOLVERS = ["cd", "cd-anderson", "cd-srrc", "cd-srrt", "fista", "sor", "ws-srr"]


def gaussian(n, p, seed=0):
    rng = np.random.RandomState(seed)
    return rng.randn(n, p), rng.randn(n)


def lam_max(X, y):
    return np.abs(X.T @ y).max()


def f(X, y, lam, coef):
    return 0.5 * np.sum((X @ coef - y) ** 2) + lam * np.abs(coef).sum()


def lasso_optimum(X, y, lam):
    """The minimiser according to scikit-learn."""
    from sklearn.linear_model import Lasso

    return Lasso(lam / len(y), fit_intercept=False, tol=1e-13, max_iter=10**6).fit(X, y).coef_


def frozen(array):
    array = array.copy(order="F")
    array.flags.writeable = False
    return array


def _wide_indices(X):
    X = sparse.csc_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


def _unsorted(X):
    flipped = sparse.csc_array(X[::-1])
    return sparse.csc_array((flipped.data, len(X) - 1 - flipped.indices, flipped.indptr), shape=X.shape)


def _halved_entries(X):
    X = sparse.csc_array(X)
    return sparse.csc_array((X.data.repeat(2) / 2, X.indices.repeat(2), 2 * X.indptr), shape=X.shape)


# Each keeps the values of a matrix of small whole numbers.
ARRAY_TYPES = {
    "integer": lambda X: X.astype(np.int8),
    "float32": lambda X: X.astype(np.float32),
    "read-only": frozen,
    "row-major": np.ascontiguousarray,
    "column-major": np.asfortranarray,
    "strided": lambda X: X.repeat(2, axis=1)[:, ::2],
    "csc": sparse.csc_array,
    "csr": sparse.csr_matrix,
    "coo": sparse.coo_array,
    "int64 indices": _wide_indices,
    "unsorted indices": _unsorted,
    "duplicate entries": _halved_entries,
}
