"""One place that measures problems, one at a time. Every way of running a study uses it."""

import importlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from lassorace.contenders import Contender
from lassorace.measuring.limits import Limits
from lassorace.measuring.race import race
from lassorace.measuring.records import Earlier, Race
from lassorace.measuring.roster import Roster
from lassorace.measuring.stage import Stage
from lassorace.study import Penalty


@dataclass(frozen=True)
class Rules:
    """What is the same for every problem of a study."""

    contenders: Sequence[Contender]
    targets: Sequence[float]
    limits: Limits


@dataclass(frozen=True)
class Assignment:
    """A problem to measure. Those of one `dataset`, which is its number in the study, come together."""

    position: int
    name: str
    dataset: int
    penalty: Penalty
    earlier: Earlier | None
    stretch: bool


@dataclass(frozen=True)
class Measured:
    """`jobs` is how many stations shared the machine."""

    assignment: Assignment
    race: Race
    jobs: int = 1
    startup_seconds: float = 0.0


Work: TypeAlias = Iterator[tuple[Assignment, Stage]]


def prepare_reading() -> None:
    """Import pandas, which is needed when the last problem ends, while the first workers start."""
    importlib.import_module("lassorace.store.reading")


class Station:
    """Keeps its workers, and the last dataset, from one problem to the next."""

    def __init__(self, rules: Rules, chore: Callable[[], object] | None = None) -> None:
        self._rules, self._roster = rules, Roster(rules.limits, chore)
        self._stage: Stage | None = None

    def take(self, stage: Stage) -> None:
        self.release()
        self._stage = stage

    def measure(
        self, assignment: Assignment, announce: Callable[[str], None] = lambda text: None
    ) -> Measured:
        stage, rules = self._stage, self._rules
        assert stage is not None
        lams = assignment.penalty.lams(stage.lam_max)
        result = race(
            stage,
            lams,
            rules.contenders,
            rules.targets,
            self._roster,
            lambda activity: announce(f"{assignment.name}: {activity}"),
            assignment.earlier,
            assignment.stretch,
        )
        return Measured(assignment, result, startup_seconds=self._roster.startup_seconds)

    def restart(self) -> None:
        """Keep the data, but have new workers, which inherit the caller's cores."""
        self._roster.close()
        self._roster = Roster(self._rules.limits)

    def release(self) -> None:
        if self._stage is not None:
            self._roster.release()
            self._stage.close()
            self._stage = None

    def close(self) -> None:
        self._roster.close()
        self.release()
