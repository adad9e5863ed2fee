"""Scoring a race's answers on the held-out rows, once its timing is over, wherever it was measured."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from lassorace.fitting.data import Data
from lassorace.fitting.models.model import Model
from lassorace.fitting.problem import Solution
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.calling.limits import Limits
from lassorace.racing.measuring.executors.serial import Measured, Work
from lassorace.racing.measuring.workers.metric_worker import MetricWorker
from lassorace.racing.plugins.failures import explain
from lassorace.racing.plugins.metrics import ConfiguredMetric
from lassorace.racing.store.answers import solution_of
from lassorace.racing.store.records import HOLDOUT_LOSS, METRIC_PREFIX, RaceRecord


def held_out_loss(model: Model, rows: Data, solution: Solution, least: float = 0.0) -> float:
    """The mean over the rows, by their weights, above the `least` that the loss can be on them."""
    with np.errstate(over="ignore", invalid="ignore"):
        z = model.predictor(rows, model.joined(solution.coef, solution.intercept))
        total = model.loss_function.on(rows).value(rows.y, z) - least
    return total / float(len(rows.y) if rows.sample_weight is None else rows.sample_weight.sum())


class Scorer:
    """For one run. It holds the rows of a problem only from when that is handed out until it is scored."""

    def __init__(
        self, metrics: Sequence[ConfiguredMetric], limits: Limits, notice: Callable[[str], None]
    ) -> None:
        self._metrics, self._notice = metrics, notice
        self._worker = MetricWorker(metrics, limits)
        self._waiting: dict[int, tuple[Model, Data]] = {}
        self._told: set[str] = set()

    def noting(self, work: Work) -> Work:
        for task, data in work:
            if data.held_out is not None:
                self._waiting[task.position] = data.model, data.held_out
                self._tell_of_ignored(data.held_out)
            yield task, data

    def scored(self, measured: Measured) -> RaceRecord:
        race = measured.race
        if measured.task.position not in self._waiting:
            return race
        model, rows = self._waiting.pop(measured.task.position)
        # The most accurate first, since a metric that ends its process gets no further answer.
        calls = sorted((c for e in race.entries for c in e.scored_calls), key=lambda c: c.objective_gap)
        scores: dict[bytes, dict[str, float]] = {call.point: {} for call in calls}
        failures: dict[str, str] = {}

        def solutions() -> Iterator[tuple[dict[str, float], Solution]]:
            for point, found in scores.items():
                yield found, solution_of(point, 1, race.p, race.responses)

        with threadpool_limits(1):
            failures[HOLDOUT_LOSS] = _add_losses(model, rows, solutions())
        for metric in self._metrics:
            failures[METRIC_PREFIX + metric.name] = self._add_values(metric, rows, solutions())
        return _with_scores(
            race, scores, {column: why for column, why in failures.items() if why}, self._metrics
        )

    def close(self) -> None:
        self._worker.close()

    def _add_values(
        self, metric: ConfiguredMetric, rows: Data, solutions: Iterator[tuple[dict[str, float], Solution]]
    ) -> str:
        """Returns its first failure, if any."""
        failure = ""
        for scores, solution in solutions:
            try:
                scores[METRIC_PREFIX + metric.name] = self._worker.value(metric, rows, solution)
            except SolverError as error:
                failure = failure or error.message
                self._tell(f"The metric {metric.name} failed: {failure}")
                if not self._worker.alive:
                    break
        return failure

    def _tell_of_ignored(self, rows: Data) -> None:
        for metric in self._metrics:
            for name in rows.per_row.keys() - metric.per_row:
                self._tell(
                    f"The metric {metric.name} gets no {name}. If it needs the data's, add that argument."
                )

    def _tell(self, words: str) -> None:
        if words not in self._told:
            self._told.add(words)
            self._notice(words)


def _add_losses(model: Model, rows: Data, solutions: Iterator[tuple[dict[str, float], Solution]]) -> str:
    """Returns the first failure, if any. A user's loss may refuse rows that it has not seen."""
    failure = ""
    # A constant in a user's loss would put every answer within 1% of the best.
    least = functools.cache(lambda: model.loss_function.least_value(rows.y, np.zeros(len(rows.y))))
    for scores, solution in solutions:
        try:
            loss = held_out_loss(model, rows, solution, least())
        except Exception as error:
            failure = failure or explain(error)
            continue
        if math.isfinite(loss):
            scores[HOLDOUT_LOSS] = loss
        else:
            failure = failure or "it overflows"
    return failure


def _with_scores(
    race: RaceRecord,
    scores: Mapping[bytes, Mapping[str, float]],
    failures: Mapping[str, str],
    metrics: Sequence[ConfiguredMetric],
) -> RaceRecord:
    entries = tuple(
        replace(entry, scored_calls=tuple(replace(c, scores=scores[c.point]) for c in entry.scored_calls))
        for entry in race.entries
    )
    digests = {metric.name: metric.fingerprint for metric in metrics}
    return replace(race, entries=entries, metrics=digests, score_failures=failures)
