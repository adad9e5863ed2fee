"""What an export shows of one study, or of those of several folders, each of which is ranked by itself."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from lassorace.errors import InputError
from lassorace.racing.reports.export.selection import Choice, Selection, chosen_rows, closest, select
from lassorace.racing.reports.ranking.differences import APART, differences
from lassorace.racing.store.folders import Folder, joined
from lassorace.racing.store.tables import Tables

Studies: TypeAlias = Tables | Sequence[Folder]


def rows_of(studies: Studies, choice: Choice) -> pd.DataFrame:
    return chosen_rows(studies if isinstance(studies, Tables) else joined(studies), choice)


def selections(studies: Studies, choice: Choice) -> list[Selection]:
    """What is chosen must be in some folder. One that has none of it is left out, which the others say."""
    if isinstance(studies, Tables):
        return [select(studies, choice)]
    everything = joined(studies)
    chosen_rows(everything, choice)  # Refuses a new name that fits nothing, or two things.
    stored = chosen_rows(everything, replace(choice, rename={}))
    chosen = {folder.name: stored[stored["folder"] == folder.name] for folder in studies}
    omitted = [name for name, own in chosen.items() if own.empty]
    found = [
        replace(
            select(each.tables, _within(each.tables, choice, chosen[each.name])), folder=each, omitted=omitted
        )
        for each in studies
        if each.name not in omitted
    ]
    if not found:
        raise InputError("no folder has such results. Choose less, or wait for a race to finish.")
    # Side by side, they are best shown at one target.
    headlines = (each.summary.target for each in found)
    shared = next((t for t in headlines if t and all(_is_reached(each, t) for each in found)), None)
    return [
        replace(each, summary=replace(each.summary, target=shared or each.summary.target)) for each in found
    ]


def between(
    shown: Sequence[Selection], found_by: Callable[[Sequence[Folder]], list[str]] = differences
) -> list[str]:
    """What a reader of these side by side must know. It covers only the solvers that are shown."""
    folders = [Folder(each.folder.name, each.tables) for each in shown if each.folder]
    return [APART, *found_by(folders)] if folders[1:] else []


def _is_reached(selection: Selection, target: float) -> bool:
    return any(ranking.finishers for ranking in selection.summary.judged(target))


def _within(tables: Tables, choice: Choice, rows: pd.DataFrame) -> Choice:
    """The part of the choice that this study has. `rows` are its chosen ones, under their stored names."""
    names = {*tables.table["solver"], *tables.table["dataset"]}
    datasets = rows["dataset"].unique().tolist() if choice.datasets else []

    def has(part: Choice) -> bool:
        try:
            chosen_rows(tables, replace(part, datasets=datasets))
        except InputError:
            return False
        return True

    return replace(
        choice,
        solvers=rows["solver"].unique().tolist() if choice.solvers else [],
        datasets=datasets,
        rename={
            old: new for old, new in choice.rename.items() if any(closest(each, [old]) for each in names)
        },
        lam_ratios=[each for each in choice.lam_ratios if has(Choice(lam_ratios=[each]))],
        lams=[each for each in choice.lams if has(Choice(lams=[each]))],
    )
