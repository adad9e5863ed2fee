"""The present point: its working set, its residual and its correlations, all in double precision."""

import math

import numpy as np

from lassorace.arrays import require_finite
from lassorace.problem import Matrix, Vector, is_sparse
from lassorace.solvers.kernels.columns import columns_of, read_only
from lassorace.solvers.kernels.working_set import passes, selection
from lassorace.solvers.kernels.working_set.state import Members, Survey
from lassorace.solvers.working_set.threads import in_parts


class Point:
    """Starts at b = 0. With `centre`, X and y stand for their projections orthogonal to that vector."""

    def __init__(self, X: Matrix, y: Vector, positive: bool, centre: Vector | None) -> None:
        n, p = self.shape = X.shape
        self.X, self.columns, self.sparse, self.positive = X, columns_of(X), is_sparse(X), positive
        self._values = X.size
        self._centre = None if centre is None else centre / math.sqrt(centre @ centre)
        self._y = read_only(y if self._centre is None else y - self._centre * (self._centre @ y))
        # One more than p, since lists are built by writing an entry and then deciding whether to keep it.
        reals, whole = np.empty((15, p + 1))[:, :p], np.empty((5, p + 1), np.intp)
        self.scratch, self.places = reals.base[9:], whole[4]  # type: ignore[index]
        sums, offsets = reals[1, : p * self.sparse], reals[2, : p * (centre is not None)]
        self.survey = Survey(reals[0], sums, offsets, reals[3], whole[0], whole[1])
        self.members = Members(whole[2], reals[4], reals[5], reals[6], reals[7], whole[3])
        self._saved = reals[8]
        self._residual, self._earlier = self._y.copy(), np.empty(n)
        self.size = self.stayed = self.support = 0
        """The working set's size, how many members stayed at its last change, and how many are not zero."""
        self.length = 0.0
        self.square = self.along = float(self._y @ self._y)
        """||r||^2 and y . r."""
        self.threshold = 0.0
        """Every correlation that may pass this is known exactly."""
        self._fresh = p
        if not math.isfinite(in_parts(passes.first_pass, (self.columns, self._y, self.survey), p, X.size)):
            require_finite("X", X)
        if self._centre is not None:
            norms = self.survey.norms
            offsets[:] = X.T @ self._centre
            left = norms**2 - offsets**2
            norms[:] = np.sqrt(left * (left > 1e-13 * norms**2))

    def move_to(self, coef: Vector) -> None:
        """Start from these coefficients, with their support as the working set."""
        chosen = np.flatnonzero((coef > 0 if self.positive else coef != 0) & (self.survey.norms > 0))
        self.adopt(chosen, coef[chosen])

    def adopt(self, columns: "np.ndarray[tuple[int], np.dtype[np.intp]]", coef: Vector) -> None:
        survey, members = self.survey, self.members
        size = self.size = len(columns)
        members.columns[:size], members.coef[:size], members.norms[:size] = (
            columns,
            coef,
            survey.norms[columns],
        )
        members.offsets[:size] = survey.offsets[columns] if len(survey.offsets) else 0.0
        survey.slots[columns] = np.arange(size)

    def coef(self, into: Vector | None = None) -> Vector:
        """All p coefficients. `into` must hold zeros."""
        coef = np.zeros(self.shape[1]) if into is None else into
        coef[self.members.columns[: self.size]] = self.members.coef[: self.size]
        return coef

    def save(self) -> None:
        self._saved[: self.size] = self.members.coef[: self.size]

    def restore(self) -> None:
        self.members.coef[: self.size] = self._saved[: self.size]

    def refresh(self, threshold: float) -> None:
        """Compute the residual from the coefficients, and each correlation that may pass `threshold`."""
        residual = self._earlier
        self._earlier, self._residual = self._residual, residual
        self.support, self.length = passes.fill_residual(
            self.columns, self._y, self.members, self.size, self.places, self.scratch[0], residual
        )
        if self._centre is not None:
            residual -= self._centre * (self._centre @ residual)
        survey, self.threshold = self.survey, threshold
        self._fresh, self.square, self.along = passes.screen(
            survey, self._y, residual, self._earlier, threshold
        )
        arguments = (self.columns, residual, survey.fresh, survey.correlations)
        in_parts(passes.correlate, arguments, self._fresh, self._values * self._fresh / self.shape[1])

    def assess(self, lam: float) -> tuple[float, float, int]:
        return selection.assess(self.survey, self._fresh, self.members, self.size, lam, self.positive)

    def regroup(self, lam: float, near: float, room: int) -> None:
        state = (self.survey, self._fresh, self.members, self.size)
        self.stayed, self.size = selection.regroup(
            *state, lam, self.positive, near, room, self.places, self.scratch[0]
        )

    def stored_values(self) -> float:
        """How many values the working set's columns hold."""
        if not self.sparse:
            return float(self.shape[0] * self.size)
        columns = self.members.columns[: self.size]
        return float((self.X.indptr[columns + 1] - self.X.indptr[columns]).sum())
