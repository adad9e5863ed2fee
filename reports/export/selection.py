"""The part of a study that an export shows, under the names that the user chose."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from lassorace.errors import InputError, unknown
from lassorace.fitting.arguments import number_in
from lassorace.racing.plugins import specs
from lassorace.racing.plugins.specs import Spec
from lassorace.racing.reports import notation
from lassorace.racing.reports.ranking import pooling
from lassorace.racing.reports.ranking.summary import Summary, summarize
from lassorace.racing.sharing.anonymous import hidden_name
from lassorace.racing.store.folders import Folder
from lassorace.racing.store.parameters import as_spec, dataset_specs
from lassorace.racing.store.records import TOLD_A_COUNT
from lassorace.racing.store.tables import Tables

MOST_NAMED = 3
MOST_LISTED = 20


@dataclass(frozen=True)
class Choice:
    """To choose none of a kind is to choose all. A name stands for all that have its parameters."""

    solvers: Sequence[str] = ()
    datasets: Sequence[str] = ()
    target: float | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    lam_ratios: Sequence[float] = ()
    lams: Sequence[float] = ()

    def __post_init__(self) -> None:
        """A name may be given with the folders that the tables hide."""
        for kind in ("solvers", "datasets"):
            object.__setattr__(self, kind, list(map(hidden_name, getattr(self, kind))))
        object.__setattr__(self, "rename", {hidden_name(old): new for old, new in self.rename.items()})


@dataclass(frozen=True)
class FigureChoice:
    """Which figure to draw, and how. `width` is in inches, and `style` is a matplotlib style or its file."""

    kind: str | None = None
    against: str | None = None
    measure: str | None = None
    colors: Mapping[str, Any] = field(default_factory=dict)
    width: float | None = None
    style: str | None = None
    titles: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "colors", {hidden_name(name): each for name, each in self.colors.items()})
        if self.width is not None:
            object.__setattr__(self, "width", number_in("the width in inches", self.width, "[2, 20]"))


EVERYTHING = Choice()
EVERY_FIGURE = FigureChoice()


@dataclass(frozen=True)
class Selection:
    """`tables` and `summary` hold the chosen solvers and datasets, renamed, at every target.

    `whole` ranks every solver on those problems. `names` has each solver's new name by its stored one.
    `targets` are those chosen, and the summary's own is the one to show where only one is.
    Where it is of one `folder` among several, the `omitted` folders have nothing that was chosen.
    """

    tables: Tables
    summary: Summary
    whole: Summary
    names: Mapping[str, str]
    targets: Sequence[float]
    raced_datasets: int
    raced_lambdas: int
    folder: Folder | None = None
    omitted: Sequence[str] = ()

    @property
    def origin(self) -> list[str]:
        """Where it was measured, if it is one of several."""
        omitted = [f"Left out, with no such results: {', '.join(self.omitted)}."] * bool(self.omitted)
        return [self.folder.origin, *omitted] if self.folder else []

    def named(self, text: str) -> str:
        """So that it is known which folder the text is about."""
        return f"{self.folder.name}: {text}" if self.folder else text

    def left_out(self, target: float | None) -> list[str]:
        """What a ranking of this selection must say, so that it is not taken for the study's."""
        shown, raced = len(self.summary.solvers), len(self.whole.solvers)
        parts = [f"{shown} of the {raced} solvers"] * (shown < raced)
        if (datasets := len(self.summary.datasets)) < self.raced_datasets:
            parts.append(f"{datasets} of the {self.raced_datasets} datasets")
        if (lambdas := _lambdas(self.summary)) < self.raced_lambdas:
            parts.append(f"{lambdas} of the {self.raced_lambdas} lambdas")
        covered = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
        return [f"This covers only {covered} that raced.", *self.beaten(target)] if parts else []

    @property
    def warnings(self) -> list[str]:
        """What must stand with any of these times, in few words."""
        summary = self.summary
        notes = [*summary.model.statement[:1], *summary.reliability.short_warnings]
        if summary.self_timed:
            # A lead over such a solver rests on its time too, even where it is not in the legend.
            notes.append(f"Self-timed: {', '.join(s for s in summary.solvers if s in summary.self_timed)}.")
        remarks = (remark for each in summary.remarks_at.values() for remark in each)
        if told := dict.fromkeys(each.solver for each in remarks if each.text.endswith(TOLD_A_COUNT)):
            notes.append(f"Told how many iterations to make, with no stopping test: {', '.join(told)}.")
        notes += summary.device_notes
        if summary.path_points > 1:
            notes.append(f"Each problem is a path of {summary.path_points} lambdas.")
        if cold := summary.path_modes.get("cold"):
            notes.append(f"Not warm-started: {', '.join(cold)}.")
        notes += ["The run did not finish."] * (not self.tables.run.finished)
        notes += ["Some timings shared a machine with other races."] * bool(summary.crowded)
        notes += ["The problems were timed on several machines."] * (len(summary.machines) > 1)
        return notes

    def beaten(self, target: float | None) -> list[str]:
        """Where solvers that are left out do better than all those shown."""
        hidden = set(self.whole.solvers) - set(self.summary.solvers)
        if target is None or not hidden:
            return []
        judged = self.whole.judged(target)
        wins = Counter(r.label for each in judged for r in each.finishers[:1] if r.solver in hidden)
        first = [row for row in self.whole.leaderboards[target] if row.place == 1]
        notes = []
        if any(row.name in hidden for row in first):
            verb = "tie for first" if first[1:] else "is first"
            notes.append(
                f"Of all the solvers, {notation.listed([row.label for row in first], MOST_NAMED)} {verb}."
            )
        if wins:
            winners = notation.listed([label for label, _ in wins.most_common()], MOST_NAMED)
            notes.append(
                f"Left out, but the fastest to a gap of {notation.gap(target)} on {wins.total()} of "
                f"{notation.counted(len(judged), 'problem')}: {winners}."
            )
        return notes


def select(tables: Tables, choice: Choice) -> Selection:
    renamed, names, solvers, datasets = _resolved(tables, choice)
    study = summarize(renamed)
    on_datasets = renamed.only("dataset", datasets)
    posed = _at_lambdas(on_datasets, choice)
    whole = study if posed is renamed else summarize(posed)
    chosen = posed.only("solver", solvers)
    summary = summarize(chosen) if solvers else whole
    target = _stored_target(tables, choice.target)
    # The report's own target is kept, unless there is nothing to show at it.
    if target is not None or any(r.finishers and r.target == study.target for r in summary.rankings.values()):
        summary = replace(summary, target=study.target if target is None else target)
    targets = list(summary.leaderboards) if target is None else [target]
    lambdas = _lambdas(whole if posed is on_datasets else summarize(on_datasets))
    return Selection(chosen, summary, whole, names, targets, len(study.datasets), lambdas)


def chosen_rows(tables: Tables, choice: Choice) -> pd.DataFrame:
    """The table alone, with nothing ranked."""
    renamed, _, solvers, datasets = _resolved(tables, choice)
    table = _at_lambdas(renamed.only("dataset", datasets), choice).only("solver", solvers).table
    target = _stored_target(tables, choice.target)
    return table if target is None else table[table["target"] == target]


def _at_lambdas(tables: Tables, choice: Choice) -> Tables:
    """A lambda may be given as reports write it, to four digits, unless that is another's exact value."""
    races = set()
    for column, name, values in (("lam_ratio", "ratio", choice.lam_ratios), ("lam", "lam", choice.lams)):
        stored = tables.races[["race", column]].dropna().to_numpy().tolist()
        for given in values:
            value = number_in(f"a {name}", given, "[0, inf)")
            found = {race for race, each in stored if math.isclose(each, value, rel_tol=1e-9)}
            found = found or {race for race, each in stored if float(f"{each:.4g}") == value}
            if not found:
                raced = list(dict.fromkeys(notation.number(each, 4) for _, each in stored))
                way_out = f"Choose from: {notation.listed(raced, MOST_LISTED)}." if raced else "Choose a lam."
                raise InputError(f"no {name} {notation.number(value)} was raced. {way_out}")
            races |= found
    return tables.only("race", [race for race in tables.table["race"].unique() if race in races])


def _lambdas(summary: Summary) -> int:
    return len({label for family in pooling.families(summary) for label in family.pools})


def _stored_target(tables: Tables, target: float | None) -> float | None:
    if target is None:
        return None
    target = number_in("the target", target, "(0, inf)")
    stored = sorted(set(tables.table["target"].tolist()), reverse=True)
    close = [float(each) for each in stored if math.isclose(each, target, rel_tol=1e-9)]
    if not close:
        choices = ", ".join(notation.gap(each, 10) for each in stored)
        raise InputError(f"no target {notation.gap(target, 10)} was raced. Choose from: {choices}.")
    return close[0]


def closest(name: str, patterns: Collection[str]) -> str | None:
    """Of the patterns that stand for `name`, the one with the most parameters."""
    if name in patterns:
        return name
    covering = [each for each in patterns if _covers(as_spec(each), as_spec(name))]
    return max(covering, key=lambda each: len(as_spec(each).arguments), default=None)


def require_known(kind: str, patterns: Iterable[str], names: Sequence[str]) -> None:
    for pattern in patterns:
        if not any(closest(name, [pattern]) for name in names):
            raise InputError(unknown(kind, pattern, names, MOST_LISTED))


def _resolved(tables: Tables, choice: Choice) -> tuple[Tables, dict[str, str], list[str], list[str]]:
    """The renamed tables, each solver's new name, and the new names of the chosen solvers and datasets."""
    solvers, datasets = (tables.table[column].unique().tolist() for column in ("solver", "dataset"))
    require_known("solver or dataset", choice.rename, [*solvers, *datasets])
    for old, name in choice.rename.items():
        if not name.strip():
            raise InputError(f'the new name of "{old}" is empty. Give a name, or leave it out.')
    new = {
        column: _new_names(frame[column].unique().tolist(), choice.rename)
        for frame, columns in ((tables.entries, ("solver", "plugin")), (tables.races, ("dataset", "family")))
        for column in columns
    }
    frames = {
        name: frame.assign(**{column: frame[column].map(new[column]) for column in new if column in frame})
        for name, frame in (tables.frames if choice.rename else {}).items()
    }
    stored = {new["dataset"][name]: str(spec) for name, spec in dataset_specs(tables).items()}
    return (
        replace(tables, run=replace(tables.run, dataset_specs=stored), **frames),
        new["solver"],
        [new["solver"][name] for name in _picked("solver", choice.solvers, solvers)],
        [new["dataset"][name] for name in _picked("dataset", choice.datasets, datasets)],
    )


def _picked(kind: str, patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    """In the order asked. A whole name stands for itself alone, and a grid for each of its specs."""
    picked = []
    for pattern in patterns:
        for each in [pattern] if pattern in names else map(str, specs.expand(pattern)):
            require_known(kind, [each], names)
            picked += [each] if each in names else [name for name in names if closest(name, [each])]
    return list(dict.fromkeys(picked))


def _covers(pattern: Spec, spec: Spec) -> bool:
    return pattern.name == spec.name and pattern.arguments.items() <= spec.arguments.items()


def _new_names(names: Sequence[str], rename: Mapping[str, str]) -> dict[str, str]:
    """A name keeps the parameters that its pattern does not have."""
    old_by_new: dict[str, str] = {}
    for name in names:
        new = name
        if (pattern := closest(name, rename)) is not None:
            covered = as_spec(pattern).arguments
            rest = {key: value for key, value in as_spec(name).arguments.items() if key not in covered}
            new = str(Spec(rename[pattern], rest))
        if old_by_new.setdefault(new, name) != name:
            raise InputError(
                f'{old_by_new[new]} and {name} would both be named "{new}". Choose another name.'
            )
    return {old: new for new, old in old_by_new.items()}
