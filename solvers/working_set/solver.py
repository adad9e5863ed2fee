"""The rounds of ws-srr: check the duality gap on all of X, choose a working set, improve it."""

import math
from typing import NamedTuple

import numpy as np

from lassorace.arrays import require_finite
from lassorace.problem import Matrix, Vector, is_sparse
from lassorace.solvers.kernels.columns import columns_of
from lassorace.solvers.kernels.design import aligned
from lassorace.solvers.working_set import costs, passes, rounds, rows
from lassorace.solvers.working_set.gram_matrix import GramMatrix
from lassorace.solvers.working_set.residual_sweeps import SingleCopy, descend
from lassorace.solvers.working_set.state import STATE, Parts, Workspace, initial_state
from lassorace.solvers.working_set.threads import in_threads

_ALL_PARTS = Parts()
_SAMPLED_ROWS = 400


class SolveSummary(NamedTuple):
    """`gap` is the duality gap of f, not divided by f(0)."""

    n_iter: int
    converged: bool
    gap: float


class WorkingSetSolver:
    """Minimises 1/2 ||X b - y||^2 + lam ||b||_1, for one lam after another, each from the last one's answer.

    X is column-major or CSC, and is checked for NaN and inf on the way. With `centre`, a vector of length n,
    sparse X and y are projected orthogonally to it, implicitly. `points` is how many lams will come.
    """

    def __init__(
        self,
        X: Matrix,
        y: Vector,
        *,
        coef_init: Vector | None = None,
        positive: bool = False,
        centre: Vector | None = None,
        points: int = 1,
        parts: Parts = _ALL_PARTS,
    ) -> None:
        n, p = self._shape = X.shape
        self._X, self._start, self._positive = X, coef_init, positive
        columns = self._columns = columns_of(X)
        shape = (rows.VECTOR_COUNT, n)
        vectors = self._vectors = np.empty(shape) if n < 2048 else aligned(math.prod(shape)).reshape(shape)
        floats, indices = np.empty((rows.FLOAT_COUNT, p + 1)), np.empty((rows.INDEX_COUNT, p + 1), np.intp)
        state = initial_state(parts, sparse=is_sparse(X), centred=centre is not None, positive=bool(positive))
        record = np.frombuffer(bytearray(state), STATE)
        self._workspace: Workspace = (floats, indices, record)
        self._matrix: SingleCopy | GramMatrix | None = None
        self._size = 0
        vectors[rows.Y] = y
        if centre is not None:
            unit = vectors[rows.CENTRE] = centre / math.sqrt(centre @ centre)
            vectors[rows.Y] -= unit * (unit @ y)
        total = in_threads(passes.first_pass, (columns, vectors[rows.Y], floats, indices), p, X.size)
        if not math.isfinite(total):
            require_finite("X", X)
        if centre is not None:
            norms, offsets = floats[rows.NORMS, :p], floats[rows.OFFSETS, :p]
            offsets[:] = X.T @ vectors[rows.CENTRE]
            left = norms**2 - offsets**2
            norms[:] = np.sqrt(np.where(left > 1e-13 * norms**2, left, 0.0))
        rounds.set_up(vectors, floats, record, points)
        if n >= 20 * _SAMPLED_ROWS and n >= 100 * p and not is_sparse(X) and _correlated(X):
            record["path"]["forecast"] = 30  # Sweeps are too dear here to find that out by trying.

    def coef(self, into: Vector | None = None) -> Vector:
        """All p coefficients. `into` must hold zeros."""
        floats, indices, _ = self._workspace
        coef = np.zeros(self._shape[1]) if into is None else into
        coef[indices[rows.COLUMNS, : self._size]] = floats[rows.COEF, : self._size]
        return coef

    def solve(self, lam: float, tol: float, max_iter: int) -> SolveSummary:
        """Stop at a gap of `tol * f(0)`, or at lam = 0 at ||X^T r||_inf <= tol * lam_max, or when stuck."""
        floats, _, record = workspace = self._workspace
        if self._start is not None:
            self._move_to_start()
        if rounds.begin(floats, record, float(lam), float(tol), int(max_iter)):
            self._refresh()
        while True:
            task, self._size, known, n_iter, gap = rounds.decide(*workspace)
            if task == costs.IN_PLACE:
                descend(self._columns, self._vectors[rows.FIT :], self._vectors, *workspace)
            elif task == costs.ON_COPY:
                if not isinstance(self._matrix, SingleCopy):
                    self._matrix = SingleCopy(self._columns, self._vectors, workspace)
                self._matrix.run_round(self._size, known)
            elif task in (costs.ON_GRAM, costs.ON_SINGLE_GRAM):
                if not isinstance(self._matrix, GramMatrix):
                    self._matrix = GramMatrix(self._columns, self._shape[0], workspace)
                self._matrix.run_round(self._size, known, single=task == costs.ON_SINGLE_GRAM)
            elif task != rounds.REFRESH:
                return SolveSummary(n_iter, converged=task == rounds.CONVERGED, gap=gap)
            self._refresh()

    def _refresh(self) -> None:
        floats, indices, _ = workspace = self._workspace
        count = passes.refresh(self._columns, self._vectors, *workspace)
        arguments = (self._columns, self._vectors[rows.RESIDUAL], floats, indices)
        in_threads(passes.correlate, arguments, count, self._X.size * count / self._shape[1])

    def _move_to_start(self) -> None:
        """The start's support becomes the working set."""
        floats, indices, record = self._workspace
        start, self._start, norms = np.asarray(self._start, dtype=np.float64), None, floats[rows.NORMS, :-1]
        chosen = np.flatnonzero((start > 0 if self._positive else start != 0) & (norms > 0))
        size, centred = len(chosen), record["problem"]["centred"][0]
        indices[rows.COLUMNS, :size], indices[rows.POSITIONS, chosen] = chosen, np.arange(size)
        floats[rows.COEF, :size], floats[rows.MEMBER_NORMS, :size] = start[chosen], norms[chosen]
        floats[rows.MEMBER_OFFSETS, :size] = floats[rows.OFFSETS, chosen] if centred else 0.0
        record["plan"]["size"], record["point"]["threshold"] = size, math.inf if size else 0.0


def _correlated(X: Vector) -> bool:
    """Whether some of the first columns are clearly correlated, going by a sample of rows."""
    sample = X[:_SAMPLED_ROWS, :32]
    gram = sample.T @ sample
    strong = gram**2 > 0.1 * np.outer(gram.diagonal(), gram.diagonal())
    return bool(strong.sum() > 1.5 * len(gram))
