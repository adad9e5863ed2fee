"""One report of several folders: an overview of all, with the whole report of each behind it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from markupsafe import Markup

from lassorace.racing.reports.figures.styles import assign_styles
from lassorace.racing.reports.html.rendering import TEMPLATES, render
from lassorace.racing.reports.html.report import Published, report_html
from lassorace.racing.reports.html.scripting import OVERVIEW, REPORT, script_of
from lassorace.racing.reports.ranking import rules
from lassorace.racing.reports.ranking.differences import APART, differences, in_words, unlike_solvers
from lassorace.racing.reports.ranking.summary import RaceInfo, Summary, summarize
from lassorace.racing.reports.ranking.verdict import RULE, caveats, verdict
from lassorace.racing.store.files import write_atomically
from lassorace.racing.store.folders import Folder
from lassorace.racing.store.outputs import Output, sealed


@dataclass(frozen=True)
class Part:
    """One folder in the overview. `number` is its place in the page's address."""

    number: int
    folder: Folder
    summary: Summary

    @property
    def verdict(self) -> str:
        return verdict(self.summary)

    @property
    def caveats(self) -> list[str]:
        return caveats(self.summary, finished=self.folder.tables.run.finished)

    @property
    def report(self) -> Markup:
        title = f"{self.folder.name}: {self.summary.model.title} solver race"
        return Markup(report_html(self.folder.tables, Published(title, "?", origin=self.folder.origin)))


@dataclass(frozen=True)
class Measured:
    """One race, and its row of the table of races."""

    part: Part
    race: RaceInfo
    facts: Mapping[str, Any]


def write_report_of(folders: Sequence[Folder], path: Path) -> None:
    write_atomically(path, sealed(several_html(folders), Output.REPORT))


def several_html(folders: Sequence[Folder]) -> str:
    parts = [Part(number, each, summarize(each.tables)) for number, each in enumerate(folders, 1)]
    solvers = list(dict.fromkeys(solver for part in parts for solver in part.summary.solvers))
    targets = sorted({target for part in parts for target in part.summary.leaderboards}, reverse=True)
    script, script_hash = script_of(OVERVIEW)
    return render(
        TEMPLATES / "several.html",
        parts=parts,
        apart=APART,
        rule=RULE,
        differences=differences(folders),
        unlike_solvers=unlike_solvers,
        in_words=in_words,
        several_models=len({part.summary.model.label for part in parts}) > 1,
        targets={t: [part for part in parts if t in part.summary.leaderboards] for t in targets},
        styles=assign_styles(solvers),
        problems=_problems(parts),
        standings=_standings,
        race_rows=rules.race_rows,
        time_ratios=rules.time_ratios,
        script=script,
        script_hashes=[script_hash, script_of(REPORT)[1]],
    )


def _standings(parts: Sequence[Part], target: float) -> dict[str, dict[int, rules.LeaderboardRow]]:
    """By solver, its row in each part that raced it. They stand as in the first, and are never merged."""
    found: dict[str, dict[int, rules.LeaderboardRow]] = {}
    for part in parts:
        for row in part.summary.leaderboards[target]:
            if not row.pooled:
                found.setdefault(row.name, {})[part.number] = row
    return found


def _problems(parts: Sequence[Part]) -> list[Measured]:
    """Every race, with those of one problem together. The data decides that, and not its name."""
    groups: list[list[Measured]] = []
    by_data: dict[object, list[list[Measured]]] = {}
    for part in parts:
        facts = {each["race"]: each for each in part.folder.tables.races.to_dict("records")}
        for race in part.summary.races:
            own = facts[race.id]
            near = by_data.setdefault((own["model"], own["data_fingerprint"], race.path_points), [])
            same = (
                each
                for each in near
                if math.isclose(each[0].race.lam, race.lam) and each[-1].part is not part
            )
            if (group := next(same, None)) is None:
                near.append(group := [])
                groups.append(group)
            group.append(Measured(part, race, own))
    return [each for group in groups for each in group]
