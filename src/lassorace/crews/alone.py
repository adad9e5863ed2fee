"""Measuring from this process."""

import importlib
from collections.abc import Generator
from contextlib import closing

from lassorace.crews.station import Measured, Rules, Station, Work
from lassorace.progress import Progress


def measure_alone(work: Work, rules: Rules, progress: Progress) -> Generator[Measured, None, None]:
    # pandas is needed at the end, and loads while the first workers start.
    with closing(Station(rules, lambda: importlib.import_module("lassorace.store.reading"))) as station:
        held = None
        for assignment, stage in work:
            if assignment.dataset != held:
                station.take(stage)
                held = assignment.dataset
            yield station.measure(assignment, progress.doing)
