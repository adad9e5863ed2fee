"""Measuring from this process."""

from collections.abc import Generator
from contextlib import closing

from lassorace.crews.station import Measured, Rules, Station, Work, prepare_reading
from lassorace.progress import Progress


def measure_alone(work: Work, rules: Rules, progress: Progress) -> Generator[Measured, None, None]:
    with closing(Station(rules, prepare_reading)) as station:
        held = None
        for assignment, stage in work:
            if assignment.dataset != held:
                station.take(stage)
                held = assignment.dataset
            yield station.measure(assignment, progress.doing)
