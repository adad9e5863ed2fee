"""Fitting the groups that have no penalty, since a dual point must be orthogonal to their columns."""

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.kernels.working_set.workspace import Workspace
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.newton import FreePart


class FreeGroups:
    """The model's own fit does the work, on the columns less their shifts, as the kernels read them."""

    def __init__(self, model: Model, data: Data, X: Matrix, source: Workspace) -> None:
        p = source.p
        self.columns = np.flatnonzero(
            (model.weights(p) == 0) & np.less(*model.limits(p)) & (source.norms > 0)
        )
        block, shifts = X[:, self.columns].astype(np.float64), source.shifts[self.columns]
        if is_sparse(block):
            block.data = block.data - shifts.repeat(np.diff(block.indptr))
        else:
            block -= shifts
        self._rows = slice(None) if data.sample_weight is None else data.sample_weight > 0
        self._data = Data(block, data.y, **data.per_row).weighted_rows()
        self._model = Model(model.name, model.loss_function, intercept=model.intercept)
        self._part = FreePart(self._model, self._data, np.ones(len(self.columns), bool))

    def fit(self, z: Vector) -> tuple[Vector, bool]:
        """From z less any offset, with a column for each response.

        Returns the steps, in a row for each column and then any for the intercepts, and whether they fit.
        """
        model, data = self._model, self._data
        steps = np.zeros(model.point_size(data))
        start = z[self._rows].reshape(-1, *model.intercept_shape(data))
        self._z, slopes = self._part.fit(steps, start if data.offset is None else start + data.offset)
        return steps.reshape(-1, z.shape[1]), slopes is not None and self._part.is_well_posed

    def may_run_off(self) -> bool:
        """At the last fit."""
        loss = self._model.loss_function.on(self._data)
        return not loss.is_quadratic and loss.may_run_off(self._data.y, self._z)
