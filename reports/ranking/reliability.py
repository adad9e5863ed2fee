"""Warnings that times can't be taken at face value. They stand beside every verdict."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import pandas as pd

from lassorace.racing.reports.notation import counted
from lassorace.racing.status import Status
from lassorace.racing.store.records import RULES

_FAULTS = {
    1: "timed repeated calls, which flatters quick solvers",
    2: "did not wait for answers that JAX or PyTorch were still computing",
}


@dataclass(frozen=True)
class Reliability:
    """Of some `times`: how many are `busy`, and the versions of the `rules` that they were taken under."""

    times: int
    busy: int
    rules: Collection[int]

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Reliability":
        timed = table[table["status"] == Status.REACHED]
        return cls(len(timed), int(timed["busy"].sum()), sorted(set(table["rules"].tolist())))

    @property
    def warnings(self) -> list[str]:
        return [f"{cause} {advice}" for cause, advice in self._findings()]

    @property
    def short_warnings(self) -> list[str]:
        """The causes alone, for a figure."""
        return [cause for cause, _ in self._findings()]

    def _findings(self) -> Iterator[tuple[str, str]]:
        if self.busy:
            yield (
                f"The machine was busy: {self.busy} of {counted(self.times, 'time')} came from calls that "
                "waited for a core.",
                "Ratios may favour quick solvers. Repeat the run with --fresh on an idle machine.",
            )
        versions = sorted(set(self.rules))
        if set(versions) <= {RULES}:
            return
        if versions[1:]:
            listed = " and ".join(map(str, versions))
            cause = (
                f"These times were taken under versions {listed} of the measuring rules, and don't compare."
            )
        else:
            cause = f"These times were taken under version {versions[0]} of the measuring rules, not {RULES}."
        if versions[0] in _FAULTS:
            cause += f" Version {versions[0]} {_FAULTS[versions[0]]}."
        upgrade = "Upgrade lassorace, and run" if versions[-1] > RULES else "Run"
        yield cause, f"{upgrade} the study again to retime it."
