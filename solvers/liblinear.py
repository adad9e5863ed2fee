"""LIBLINEAR, through its authors' own Python interface.

A limit of 100 Newton steps is compiled in, so it ignores `max_iter`. As in scikit-learn's copy, `tol` bounds
the summed violations of the optimality conditions, relative to those at 0.
"""

import ctypes
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

import lassorace
from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.problem import Problem, Solution


@lassorace.solver(
    "liblinear",
    unit="Newton step",
    layout="row-major",
    sparse=True,
    requires="liblinear-official",
    tol_floor=1e-12,
    zero_lam=False,
    models="logistic[l1_ratio=1]",
    intercept=True,
)
def liblinear(problem: Problem, tol: float, max_iter: int) -> Solution:
    """LIBLINEAR's newGLMNET: proximal Newton steps by coordinate descent, with shrinking."""
    library, model = _libraries()[0], problem.model
    # -B 1 appends a column of ones, and -R leaves it out of the penalty.
    options = f"-s 6 -c {1 / problem.lam:.17g} -e {tol:.17g} -q{' -B 1 -R' * model.intercept}"
    trained = library.train(problem.prepared, library.parameter(options))
    # Its weights predict the label that it lists first. The product is a copy, which outlives its memory.
    point = trained.label[0] * np.ctypeslib.as_array(trained.w, (model.point_size(problem),))
    coef, intercept = model.split(point)
    return Solution(coef, intercept=intercept)


@liblinear.prepare
def prepare(X: Matrix, y: Vector) -> Any:
    return _libraries()[0].problem(y, _rows(X))


@liblinear.setup
def setup() -> Iterator[None]:
    # It shuffles with C's rand(), and takes no seed. This is the state in which its own program starts.
    _libraries()[2].srand(1)
    yield


def _rows(X: Matrix) -> Any:
    """As a `csr_matrix`. It would copy anything else value by value, in Python."""
    csr_matrix = _libraries()[1]
    if is_sparse(X):
        return csr_matrix(X)
    stored = X != 0  # scipy's own conversion goes through COO, and is several times slower.
    columns = np.broadcast_to(np.arange(X.shape[1], dtype=np.int32), X.shape)[stored]
    return csr_matrix((X[stored], columns, np.append(0, stored.sum(axis=1).cumsum())), X.shape)


@functools.cache
def _libraries() -> tuple[Any, Any, ctypes.CDLL]:
    """Its interface, scipy's `csr_matrix` and the C library."""
    from liblinear import liblinearutil
    from scipy.sparse import csr_matrix

    return liblinearutil, csr_matrix, ctypes.CDLL(None)
