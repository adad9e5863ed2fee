"""A dataset made ready for racing: shared with the workers in each layout that one of them wants."""

import hashlib
import threading
import time
from dataclasses import replace
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from lassorace.fitting.arrays import Layout, in_layout, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.models.model import Model
from lassorace.racing.measuring.workers.sharing import DataFile
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.plugins.saved_models import with_per_row_marks

_LARGE_BYTES = 50_000_000


class SharedDataset:
    def __init__(self, dataset: Dataset, model: Model) -> None:
        self.X, self.y, self.notices = dataset.X, dataset.y, dataset.notices
        self.model, self.true_coef = model, dataset.true_coef
        self.sparse, self.per_row = is_sparse(self.X), dataset.per_row
        self.held_out = dataset.held_out
        # Idle BLAS threads spin, which would take a core from a solver that is being timed.
        with threadpool_limits(1, user_api="blas"):
            self.lam_max = model.lam_max(self.arrays)
        self._came_as = {
            "column-major": self.sparse or self.X.flags.f_contiguous,
            "row-major": self.sparse or self.X.flags.c_contiguous,
        }
        self._shared: dict[str, tuple[DataFile, float]] = {}
        self._lock = threading.Lock()

    @property
    def arrays(self) -> Data:
        return Data(self.X, self.y, **self.per_row)

    @property
    def dataset(self) -> Dataset:
        """All but its names, for another runner."""
        return Dataset.unnamed(self.arrays, self.notices, self.true_coef, self.held_out)

    @cached_property
    def model_spec(self) -> str:
        """As it is stored. With `fingerprint` and the lams, it makes two results those of one problem."""
        return with_per_row_marks(str(self.model), self.per_row)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the values, held out or not, whatever the memory order of dense X."""
        digest = hashlib.sha256(repr((self.X.shape, self.sparse)).encode())
        digest.update(self.y.ravel().data)
        if self.sparse:
            for part in (self.X.data, self.X.indices, self.X.indptr):
                digest.update(part.data)
        else:
            width = max(1, 2**20 // self.X.shape[0])
            for start in range(0, self.X.shape[1], width):
                digest.update(np.ascontiguousarray(self.X[:, start : start + width].T).data)
        for name, values in self.per_row.items():
            digest.update(name.encode() + values.tobytes())
        if (held := self.held_out) is not None:
            X = (held.X.data, held.X.indices, held.X.indptr) if self.sparse else (held.X,)
            for part in (*X, held.y, *held.per_row.values()):
                digest.update(np.ascontiguousarray(part).data)
        return digest.hexdigest()[:16]

    @cached_property
    def truth(self) -> str:
        """A digest of the true coefficients, or empty. They are no part of the problem that is solved."""
        return "" if self.true_coef is None else hashlib.sha256(self.true_coef.ravel().data).hexdigest()[:16]

    def shared(self, layout: Layout) -> tuple[DataFile, float]:
        """The data in this layout, and the seconds that converting X to it took."""
        key = "csc" if self.sparse else layout
        with self._lock:
            if key not in self._shared:
                started = time.perf_counter()
                X = in_layout(self.X, layout)
                seconds = 0.0 if self._came_as[layout] else time.perf_counter() - started
                data = DataFile(replace(self.arrays, X=X))
                self._shared[key] = data, seconds
                if len(self._shared) == 1 and data.size > _LARGE_BYTES:
                    self.X = data.matrix()  # The judge reads the workers' copy, and ours is freed.
            return self._shared[key]

    def close(self) -> None:
        for data, _ in self._shared.values():
            data.close()
        self._shared.clear()
