"""Users' metrics in a process of their own, so that one which hangs or crashes costs only its own values."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from lassorace.errors import InputError, SetupError
from lassorace.fitting.arrays import is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.problem import Solution
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.calling.devices import on_host
from lassorace.racing.calling.limits import WARM_UP_GRACE_SECONDS, Limits
from lassorace.racing.measuring.workers.process import Worker
from lassorace.racing.plugins.metrics import ConfiguredMetric, MetricPlugin
from lassorace.racing.status import Status


class MetricHost:
    """The requests that its process serves."""

    _rows: Data

    def __init__(self) -> None:
        self._plugins: dict[str, MetricPlugin] = {}

    def load(self, metric: ConfiguredMetric) -> None:
        self._plugins[metric.name] = metric.load()

    def take(self, rows: Data) -> None:
        self._rows = rows

    def value(self, name: str, solution: Solution) -> float:
        """No call can change what the next is given. Dense X is too large to copy each time."""
        plugin, rows = self._plugins[name], self._rows
        if not is_sparse(rows.X):
            rows.X.flags.writeable = False
        X = rows.X.copy() if is_sparse(rows.X) else rows.X.view()
        rows = rows.taken(np.arange(len(rows.y)), X)
        given = plugin(rows.X, rows.y, solution, **{each: getattr(rows, each) for each in plugin.per_row})
        value = on_host(given)
        if value.dtype.kind not in "biuf" or value.size != 1:
            what = f"{value.size} numbers" if value.dtype.kind in "biuf" else type(given).__name__
            raise InputError(f"it returned {what}, not one number")
        if not math.isfinite(value.item()):
            raise InputError(f"it returned {value.item()}, not a finite number")
        return float(value.item())


class MetricWorker:
    """The harness's side. The process is replaced if it ends."""

    def __init__(self, metrics: Sequence[ConfiguredMetric], limits: Limits) -> None:
        self._limits, self._seconds = limits, limits.timeout + WARM_UP_GRACE_SECONDS
        self._worker: Worker[MetricHost] | None = None
        self._loaded: set[str] = set()
        self._rows: Data | None = None
        try:
            for metric in metrics:
                # Now, so that an edit during a long run does no harm. A failure comes up again with a value.
                with suppress(SolverError, SetupError):
                    self._with(metric)
        except BaseException:
            self.close()
            raise

    @property
    def alive(self) -> bool:
        return self._worker is not None and self._worker.alive

    def value(self, metric: ConfiguredMetric, rows: Data, solution: Solution) -> float:
        """Raises SolverError."""
        try:
            worker = self._with(metric)
            if rows is not self._rows:
                worker.ask(MetricHost.take, rows, seconds=math.inf)
                self._rows = rows
            return worker.ask(MetricHost.value, metric.name, solution, seconds=self._seconds)
        except SetupError as error:
            raise SolverError(Status.CRASHED, str(error)) from None

    def close(self) -> None:
        if self._worker is not None:
            self._worker.close()

    def _with(self, metric: ConfiguredMetric) -> Worker[MetricHost]:
        if self._worker is None or not self._worker.alive:
            self._worker = Worker(MetricHost, memory_bytes=self._limits.memory_bytes(), pauses=True)
            self._loaded, self._rows = set(), None
        if metric.name not in self._loaded:
            self._worker.ask(MetricHost.load, metric, seconds=self._seconds)
            self._loaded.add(metric.name)
        return self._worker
