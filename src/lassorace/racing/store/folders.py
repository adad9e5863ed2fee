"""The studies of several folders. They were not measured together, so each is only ever ranked by itself."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import pandas as pd

from lassorace.errors import InputError
from lassorace.racing.store.parameters import dataset_specs, parameter_columns
from lassorace.racing.store.tables import Tables


@dataclass(frozen=True)
class Folder:
    """`name` is never taken from its path, which may tell whose it is."""

    name: str
    tables: Tables

    @property
    def machines(self) -> str:
        return " and ".join(self.tables.machines) or "no machine yet"

    @property
    def origin(self) -> str:
        """Where and when it was measured, as a sentence."""
        return f"{self.name}: measured on {self.machines}, by a run of {self.tables.run.started[:10]}."


def names_for(count: int, given: Iterable[str] = ()) -> list[str]:
    """A name for each of so many folders."""
    if not (names := list(given)):
        return [f"folder {number}" for number in range(1, count + 1)]
    if count == 1:
        raise InputError("names tell several folders apart, and there is only one. Leave the name out.")
    if len(names) != count:
        raise InputError(f"{count} folders need {count} names, not {len(names)}. Give one each, in order.")
    if not all(isinstance(name, str) and name.strip() for name in names) or len(set(names)) < count:
        raise InputError(f"each folder needs a name of its own, as text, unlike in {names!r}.")
    return names


def without_copies(folders: Iterable[Folder]) -> list[Folder]:
    """A folder that is given twice, or a copy of one, counts once."""
    kept: list[Folder] = []
    for folder in folders:
        new = folder.tables
        if not any(
            new.run.started == old.tables.run.started and new.table.equals(old.tables.table) for old in kept
        ):
            kept.append(folder)
    return kept


def joined(folders: Sequence[Folder]) -> Tables:
    """All their rows, with races numbered anew and a `folder` column. For listing, never for ranking."""
    studies = [folder.tables for folder in folders]
    starts = list(accumulate((max(each.races["race"], default=-1) + 1 for each in studies), initial=0))
    parts: dict[str, list[pd.DataFrame]] = {}
    for folder, columns, start in zip(folders, parameter_columns(studies), starts, strict=False):
        # Last, and in one order, since more may vary among the folders than within one.
        table = folder.tables.table.drop(columns=list(columns), errors="ignore")
        for kind, frame in (folder.tables.frames | {"table": table}).items():
            if "race" in frame:
                own = frame.assign(race=frame["race"] + start, folder=folder.name)
                parts.setdefault(kind, []).append(own.assign(**columns) if kind == "table" else own)
    specs = {name: str(spec) for each in studies for name, spec in dataset_specs(each).items()}
    return replace(
        studies[0],
        run=replace(studies[0].run, dataset_specs=specs),
        machines={name: machine for each in studies for name, machine in each.machines.items()},
        **{kind: pd.concat(frames, ignore_index=True) for kind, frames in parts.items()},
    )
