"""The rounds of ws-srr: check the duality gap on all of X, choose a working set, improve it."""

import math
from typing import Any, NamedTuple

import numpy as np

from lassorace.arrays import require_finite
from lassorace.problem import Matrix, Vector, is_sparse
from lassorace.solvers.kernels.columns import columns_of
from lassorace.solvers.kernels.design import aligned
from lassorace.solvers.kernels.working_set import costs, passes, rounds, state
from lassorace.solvers.kernels.working_set.residual_sweeps import descend
from lassorace.solvers.working_set.on_copy import OnCopy
from lassorace.solvers.working_set.on_gram import OnGram
from lassorace.solvers.working_set.parts import Parts
from lassorace.solvers.working_set.threads import in_parts

_ALL_PARTS = Parts()
_SAMPLED_ROWS = 400


class Outcome(NamedTuple):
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
        # y, the residual, the one before, the centre, and two for the sweeps.
        vectors = self._vectors = np.empty((6, n)) if n < 2048 else aligned(6 * n).reshape(6, n)
        reals, whole = np.empty((state.REAL_ROWS, p + 1)), np.empty((state.INDEX_ROWS, p + 1), np.intp)
        self._workspace: tuple[Any, Any, Any] = (reals, whole, np.zeros(1, state.STATE))
        self._method: OnCopy | OnGram | None = None
        self._size = 0
        vectors[0] = y
        if centre is not None:
            vectors[3] = centre / math.sqrt(centre @ centre)
            vectors[0] -= vectors[3] * (vectors[3] @ y)
        if not math.isfinite(in_parts(passes.first_pass, (columns, vectors[0], reals, whole), p, X.size)):
            require_finite("X", X)
        if centre is not None:
            norms, offsets = reals[state.NORMS, :p], reals[state.OFFSETS, :p]
            offsets[:] = X.T @ vectors[3]
            left = norms**2 - offsets**2
            norms[:] = np.sqrt(np.where(left > 1e-13 * norms**2, left, 0.0))
        flags = (is_sparse(X), centre is not None, bool(positive), *parts)
        rounds.set_up(vectors, reals, self._workspace[2], n, points, flags)
        if n >= 20 * _SAMPLED_ROWS and n >= 100 * p and not is_sparse(X) and _correlated(X):
            self._workspace[2]["forecast"] = 30  # Sweeps are too dear here to find that out by trying.

    def coef(self, into: Vector | None = None) -> Vector:
        """All p coefficients. `into` must hold zeros."""
        reals, whole, _ = self._workspace
        coef = np.zeros(self._shape[1]) if into is None else into
        coef[whole[state.COLUMNS, : self._size]] = reals[state.COEF, : self._size]
        return coef

    def solve(self, lam: float, tol: float, max_iter: int) -> Outcome:
        """Stop at a gap of `tol * f(0)`, or at lam = 0 at ||X^T r||_inf <= tol * lam_max, or when stuck."""
        reals, _, record = workspace = self._workspace
        if self._start is not None:
            self._move_to_start()
        if rounds.begin(reals, record, float(lam), float(tol), int(max_iter)):
            self._refresh()
        while True:
            task, size, known = rounds.decide(*workspace)
            if task == costs.IN_PLACE:
                descend(self._columns, self._vectors[4:], self._vectors, *workspace)
            elif task == costs.ON_COPY:
                if not isinstance(self._method, OnCopy):
                    self._method = OnCopy(self._columns, self._vectors, workspace)
                self._method.descend(size, known)
            elif task in (costs.ON_GRAM, costs.ON_ROUNDED_GRAM):
                if not isinstance(self._method, OnGram):
                    self._method = OnGram(self._columns, self._shape[0], workspace)
                self._method.descend(size, known, task == costs.ON_ROUNDED_GRAM)
            elif task != rounds.REFRESH:
                self._size = record["size"].item()
                return Outcome(size, task == rounds.CONVERGED, record["gap"].item())
            self._refresh()

    def _refresh(self) -> None:
        reals, whole, _ = workspace = self._workspace
        fresh = passes.refresh(self._columns, self._vectors, *workspace)
        values = self._X.size * fresh / self._shape[1]
        in_parts(passes.correlate, (self._columns, self._vectors[1], reals, whole), fresh, values)

    def _move_to_start(self) -> None:
        """The start's support becomes the working set."""
        reals, whole, record = self._workspace
        start, self._start = np.asarray(self._start, dtype=np.float64), None
        chosen = np.flatnonzero((start > 0 if self._positive else start != 0) & (reals[state.NORMS, :-1] > 0))
        size = len(chosen)
        whole[state.COLUMNS, :size], whole[state.SLOTS, chosen] = chosen, np.arange(size)
        reals[state.COEF, :size], reals[state.MEMBER_NORMS, :size] = start[chosen], reals[state.NORMS, chosen]
        reals[state.MEMBER_OFFSETS, :size] = reals[state.OFFSETS, chosen] if record["centred"][0] else 0.0
        record["size"], record["threshold"] = size, math.inf if size else 0.0


def _correlated(X: Vector) -> bool:
    """Whether some of the first columns are clearly correlated, going by a sample of rows."""
    sample = X[:_SAMPLED_ROWS, :32]
    gram = sample.T @ sample
    strong = gram**2 > 0.1 * np.outer(gram.diagonal(), gram.diagonal())
    return bool(strong.sum() > 1.5 * len(gram))
