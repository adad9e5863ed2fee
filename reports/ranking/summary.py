"""A study's tables as plain values, ranked once for every kind of report."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lassorace.racing.reports import notation
from lassorace.racing.reports.model_text import ModelText
from lassorace.racing.reports.ranking import rules
from lassorace.racing.reports.ranking.held_out import findings
from lassorace.racing.reports.ranking.reliability import Reliability
from lassorace.racing.reports.ranking.rules import UNJUDGED, LeaderboardRow, RaceRanking, SolverResult
from lassorace.racing.reports.ranking.uncertainty import Timing, timings_by_result
from lassorace.racing.sharing.notices import NO_INTERCEPT
from lassorace.racing.status import Status
from lassorace.racing.store.records import BLEW_UP, DIVERGED_GAP
from lassorace.racing.store.tables import Tables

# The notices which say that the solvers did not get all of the user's data as it was.
_ALTERED = (
    "Dropped ",
    "Comment lines among",
    "The rows between",
    "The text from",
    "Left out for missing values",
    "Filled gaps",
)


@dataclass(frozen=True)
class RaceInfo:
    """The problem that a race measured."""

    id: int
    dataset: str
    lam: float
    lam_ratio: float
    path_points: int
    family: str

    @property
    def label(self) -> str:
        """What tells this race from the others on its dataset."""
        by_ratio = math.isfinite(self.lam_ratio) and self.lam != 0
        name, value = ("ratio", self.lam_ratio) if by_ratio else ("lam", self.lam)
        return f"{'path to ' if self.path_points > 1 else ''}{name} {notation.number(value, 4)}"


@dataclass(frozen=True)
class Failure:
    """The targets of one race that one solver missed for one reason."""

    race: RaceInfo
    solver: str
    status: Status
    outcome: str
    message: str
    targets: tuple[float, ...]
    best_gap: float


@dataclass(frozen=True)
class Remark:
    """One thing that was noted of a solver where it reached a target. `text` says who, where and what."""

    solver: str
    text: str


@dataclass(frozen=True)
class Summary:
    """`solvers` leaves out the `missing`, which maps each to its message.

    `plugins` has those that were entered as several solvers, and `variants` the same without any solver that
    ran on no problem. `declined` has what a solver does not apply to, which is not among the `failures`.
    `target` is the one to show first, and is None only where there are no races. `leaderboards` runs from the
    loosest target to the tightest. `path_modes` lists the solvers that raced a path in each way: "own",
    "warm" or "cold". `machines` counts the races of each, and `crowded` those that were timed while others
    ran. `remarks` covers all targets, and `remarks_at` each.
    `self_timed` has the solvers that reported any of their own times. `versions` has those that differ from
    another in nothing but their `python=`. `altered` has, by dataset, what was dropped from it or filled in.
    `lacking_intercept` says where the fit may be useless without one. `devices` has, by each GPU's name, the
    solvers that used it. `held_out` says what the scores on held-out rows show.
    """

    datasets: Mapping[str, Sequence[RaceInfo]]
    solvers: Sequence[str]
    missing: Mapping[str, str]
    plugins: Mapping[str, Sequence[str]]
    variants: Mapping[str, Sequence[str]]
    rankings: Mapping[tuple[int, float], RaceRanking]
    target: float | None
    leaderboards: Mapping[float, Sequence[LeaderboardRow]]
    failures: Sequence[Failure]
    declined: Sequence[Failure]
    path_modes: Mapping[str, Sequence[str]]
    machines: Mapping[str, int]
    crowded: int
    reliability: Reliability
    remarks: Sequence[str]
    remarks_at: Mapping[float, Sequence[Remark]]
    model: ModelText
    self_timed: Collection[str]
    versions: Collection[str]
    altered: Mapping[str, Sequence[str]]
    lacking_intercept: Sequence[str]
    devices: Mapping[str, Sequence[str]]
    held_out: Sequence[str]

    def label(self, solver: str) -> str:
        return notation.marked(solver, solver in self.self_timed)

    @property
    def device_notes(self) -> list[str]:
        """Which solvers ran on what, unless all had only the processor."""
        if not self.devices:
            return []
        where = [f"On {device}: {', '.join(solvers)}." for device, solvers in self.devices.items()]
        elsewhere = set(self.solvers).difference(*self.devices.values())
        if not elsewhere and len(where) == 1:
            return where
        rest = ["The other solvers ran on the processor."] * bool(elsewhere)
        return [" ".join([*where, *rest, "The devices differ, so the times compare hardware too."])]

    @property
    def races(self) -> list[RaceInfo]:
        return [race for races in self.datasets.values() for race in races]

    @property
    def path_points(self) -> int:
        return max((race.path_points for race in self.races), default=1)

    def problems(self, count: int) -> str:
        """So many of this study's problems, in words."""
        if self.path_points == 1:
            return notation.counted(count, "problem")
        return f"{notation.counted(count, 'path')} of {self.path_points} lambdas"

    @property
    def units(self) -> dict[str, str]:
        """What each solver counts as an iteration."""
        return {r.solver: r.unit for each in self.rankings.values() for r in each.results.values() if r.unit}

    @property
    def any_reached(self) -> bool:
        return any(ranking.finishers for ranking in self.rankings.values())

    def judged(self, target: float) -> list[RaceRanking]:
        return [each for each in self.rankings.values() if each.target == target and not each.unjudged]

    def ranking(self, race: RaceInfo, target: float) -> RaceRanking:
        return self.rankings.get((race.id, target)) or RaceRanking(race.id, target, {})


def located(race: RaceInfo, target: float, problems: int, which: str = "first") -> str:
    """Where something happened, or first happened."""
    where = f"{race.dataset}, {race.label}, gap {notation.gap(target)}"
    return f"{problems} problems, {which} {where}" if problems > 1 else where


def race_infos(tables: Tables) -> dict[int, RaceInfo]:
    """By race, in the study's order."""
    families = dict(zip(tables.races["race"], tables.races["family"], strict=True))
    rows = tables.table[["race", "dataset", "lam", "lam_ratio", "path_points"]].drop_duplicates("race")
    return {
        race: RaceInfo(race, name, lam, ratio, points, families[race])
        for race, name, lam, ratio, points in rows.itertuples(index=False)
    }


def solver_results(tables: Tables, rows: Sequence[Mapping[str, Any]]) -> list[SolverResult]:
    """One for each of `rows`, which are those of the table."""
    timings, curves = timings_by_result(tables.timings), tables.curves
    # A row has the solver's best gap, which may be from before it blew up. A trace has the last.
    # A curve of separate calls leaves that one out, so the search says so in the message.
    stalled = list({r["race"] for r in rows if r["status"] == Status.STALLED})
    ends = curves[curves["race"].isin(stalled)].drop_duplicates(["race", "solver"], keep="last")
    last_gaps = {(end.race, end.solver): end.objective_gap for end in ends.itertuples()}
    return [
        SolverResult(
            r["solver"],
            Status(r["status"]),
            r["seconds"],
            r["iterations"],
            r["unit"],
            r["iterations_exact"],
            timings.get((r["race"], r["target"], r["solver"]), Timing()),
            r["self_timed"],
            (r["seconds_low"], r["seconds_high"]),
            diverged=r["status"] == Status.STALLED
            and (
                BLEW_UP in r["message"]
                or max(last_gaps.get((r["race"], r["solver"]), 0), r["objective_gap"]) > DIVERGED_GAP
            ),
        )
        for r in rows
    ]


def summarize(tables: Tables) -> Summary:
    rows = tables.table.to_dict("records")
    races = race_infos(tables)
    datasets = defaultdict(list)
    for race in races.values():
        datasets[race.dataset].append(race)

    present = {r["solver"] for r in rows if r["status"] not in {Status.MISSING, *UNJUDGED}}
    missing = {
        r["solver"]: r["message"]
        for r in rows
        if r["status"] == Status.MISSING and r["solver"] not in present
    }
    rows_present = [r for r in rows if r["solver"] not in missing]
    solvers = list(dict.fromkeys(r["solver"] for r in rows_present))
    entries = {entry["solver"]: entry for entry in tables.entries.to_dict("records")}
    versions = _versions([entries[solver] for solver in solvers if solver in entries])
    ran = {r["solver"] for r in rows if r["status"] not in {Status.MISSING, Status.UNSUPPORTED, *UNJUDGED}}
    variants = _variants(entries, [solver for solver in solvers if solver in ran], versions)
    rankings = _rankings(tables, rows)
    misses = _failures(rows_present, races, rankings)
    targets = sorted({target for _, target in rankings}, reverse=True)
    return Summary(
        datasets=dict(datasets),
        solvers=solvers,
        missing=missing,
        plugins=_variants(entries, solvers, versions),
        variants=variants,
        rankings=rankings,
        target=rules.headline_target(list(rankings.values())),
        leaderboards={
            target: rules.leaderboard(
                (each for each in rankings.values() if each.target == target), solvers, variants
            )
            for target in targets
        },
        failures=[each for each in misses if each.status is not Status.UNSUPPORTED],
        declined=[each for each in misses if each.status is Status.UNSUPPORTED],
        path_modes=_path_modes(tables),
        machines=Counter(tables.races["machine"]),
        crowded=int((tables.races["jobs"] > 1).sum()),
        reliability=Reliability.of(tables.table),
        remarks=[remark.text for remark in _remarks(rows, races)],
        remarks_at={t: _remarks([r for r in rows if r["target"] == t], races) for t in targets},
        model=ModelText.of(tables),
        self_timed={r["solver"] for r in rows if r["self_timed"]},
        versions={solver for group in versions for solver in group},
        altered={
            dataset: found
            for dataset, notices in zip(tables.races["dataset"], tables.races["notices"], strict=True)
            if (found := [notice for notice in notices if notice.startswith(_ALTERED)])
        },
        lacking_intercept=_lacking_intercept(tables),
        held_out=list(findings(tables)),
        devices={
            device: list(dict.fromkeys(users))
            for device, users in tables.entries.groupby("device", sort=False)["solver"]
            if device
        },
    )


def _lacking_intercept(tables: Tables) -> list[str]:
    families: dict[str, dict[str, None]] = defaultdict(dict)
    for family, notices in zip(tables.races["family"], tables.races["notices"], strict=True):
        for notice in (each for each in notices if each.startswith(NO_INTERCEPT)):
            families[notice][family] = None
    return [f"{', '.join(names)}: {notice}" for notice, names in families.items()]


def _rankings(tables: Tables, rows: Sequence[Mapping[str, Any]]) -> dict[tuple[int, float], RaceRanking]:
    results: dict[tuple[int, float], dict[str, SolverResult]] = defaultdict(dict)
    for r, result in zip(rows, solver_results(tables, rows), strict=True):
        results[r["race"], r["target"]][r["solver"]] = result
    return {key: RaceRanking(*key, by_solver) for key, by_solver in results.items()}


def configuration(entry: Mapping[str, Any]) -> tuple[str, frozenset[tuple[str, Any]]]:
    """The plugin and its parameters. The interpreter picks a version of a solver, and not another solver."""
    return entry["plugin"], frozenset(item for item in entry["parameters"].items() if item[0] != "python")


def _versions(entries: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    alike = defaultdict(list)
    for entry in entries:
        alike[configuration(entry)].append(entry)
    return [
        [entry["solver"] for entry in group]
        for group in alike.values()
        if group[1:] and any("python" in entry["parameters"] for entry in group)
    ]


def _variants(
    entries: Mapping[str, Mapping[str, Any]], solvers: Sequence[str], versions: Sequence[Sequence[str]]
) -> dict[str, list[str]]:
    """Nobody picks a version for each problem, so versions alone are no variants."""
    plugin_of = {solver: entry["plugin"] for solver, entry in entries.items()}
    by_plugin = defaultdict(list)
    for solver in solvers:
        by_plugin[plugin_of.get(solver, solver)].append(solver)
    return {
        plugin: members for plugin, members in by_plugin.items() if members[1:] and members not in versions
    }


def _path_modes(tables: Tables) -> dict[str, list[str]]:
    by_mode = defaultdict(list)
    entries = tables.entries[tables.entries["path_mode"] != ""]
    for mode, solver in dict.fromkeys(zip(entries["path_mode"], entries["solver"], strict=True)):
        by_mode[mode].append(solver)
    return dict(by_mode)


def _failures(
    rows: Sequence[Mapping[str, Any]],
    races: Mapping[int, RaceInfo],
    rankings: Mapping[tuple[int, float], RaceRanking],
) -> list[Failure]:
    groups = defaultdict(list)
    for r in rows:
        if r["status"] not in {Status.REACHED, *UNJUDGED}:
            groups[r["race"], r["solver"], r["status"], r["message"]].append(r)
    return [
        Failure(
            races[race],
            solver,
            Status(status),
            rankings[race, group[0]["target"]].results[solver].outcome,
            message,
            tuple(r["target"] for r in group),
            min((r["objective_gap"] for r in group if not math.isnan(r["objective_gap"])), default=math.nan),
        )
        for (race, solver, status, message), group in groups.items()
    ]


def _remarks(rows: Sequence[Mapping[str, Any]], races: Mapping[int, RaceInfo]) -> list[Remark]:
    """Remarks that differ only in their numbers are one, shown by the worst share, or the first."""
    groups = defaultdict(list)
    for r in rows:
        if r["status"] == Status.REACHED and r["message"]:
            for remark in r["message"].split("; "):
                groups[r["solver"], re.sub(r"[\d.]+", "", remark)].append((r["race"], r["target"], remark))
    lines = []
    for (solver, _), group in groups.items():
        shares = [max(map(int, re.findall(r"(\d+)%", remark)), default=0) for *_, remark in group]
        race, target, remark = group[shares.index(max(shares))]
        where = located(
            races[race], target, len({each[0] for each in group}), "worst" if any(shares) else "first"
        )
        lines.append(Remark(solver, f"{solver} on {where}: {remark}"))
    return lines
