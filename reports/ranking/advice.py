"""The solver to use for one fit and for many, each with a call to paste."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_DOWN, Context
from statistics import geometric_mean
from typing import Any

from lassorace.errors import InputError
from lassorace.plugins import specs
from lassorace.plugins.specs import RESERVED, is_plugin_file
from lassorace.reports import notation
from lassorace.reports.model_text import ModelText
from lassorace.reports.ranking.rules import (
    LeaderboardRow,
    RaceRanking,
    SolverResult,
    alike,
    lead,
    leaderboard,
)
from lassorace.reports.ranking.summary import Summary
from lassorace.reports.ranking.uncertainty import SHORTEST_SECONDS, Timing
from lassorace.store.tables import Tables

# A tie for one fit is wide enough to hide a real cost in warm-up. So the call that is shown is that of a
# solver within this factor of the least time, which is about one standard deviation of the noise in a ratio.
_NEAR = 1.25


@dataclass(frozen=True)
class Advice:
    """`seconds` is a geometric mean over the problems solved. `python` is set if it raced under another.

    `tied` names all the solvers of a tie for first, in the study's order. Without one,
    `runner_up` is a sentence on the next.
    """

    leader: LeaderboardRow
    tied: Sequence[str]
    runner_up: str
    seconds: float
    call: str
    python: str


def for_many_fits(tables: Tables, summary: Summary, target: float) -> Advice | None:
    board = summary.leaderboards[target]
    return _advice(tables, summary.judged(target), board, board)


def for_one_fit(tables: Tables, summary: Summary, target: float) -> Advice | None:
    """By the leaderboard's rule, with warm-up and conversion added to every time.

    Of the solvers that tie and are near the least time, the call is that of the best for many fits.
    """
    rows = tables.table[tables.table["target"] == target]
    # An unknown warm-up must not count as none.
    warmup = rows["warmup_seconds"].fillna(rows.groupby("solver")["warmup_seconds"].transform("max"))
    extras = zip(warmup.fillna(warmup.max()).fillna(0), rows["convert_seconds"].fillna(0), strict=True)
    extra = dict(zip(zip(rows["race"], rows["solver"], strict=True), extras, strict=True))
    rankings = [
        replace(each, results={s: _first_call(r, *extra[each.race, s]) for s, r in each.results.items()})
        for each in summary.judged(target)
    ]
    return _advice(tables, rankings, leaderboard(rankings, summary.solvers, {}), summary.leaderboards[target])


def _first_call(result: SolverResult, warmup: float, conversion: float) -> SolverResult:
    seconds = result.seconds + warmup + conversion
    by_process = {name: each + warmup + conversion for name, each in result.timing.process_seconds.items()}
    # Conversion is timed once too, so it is no surer than warm-up.
    share = (warmup + conversion) / max(seconds, SHORTEST_SECONDS)
    return replace(result, seconds=seconds, timing=Timing(by_process, share))


def _advice(
    tables: Tables,
    rankings: Sequence[RaceRanking],
    board: Sequence[LeaderboardRow],
    preference: Sequence[LeaderboardRow],
) -> Advice | None:
    ranked = [row for row in board if row.place]
    if not ranked:
        return None
    order = {row.solvers: index for index, row in enumerate(preference)}
    first = ranked[0]
    tie = {row.name: row for row in ranked if alike(first, row)}
    near = (row for row in tie.values() if row.mean_ratio <= _NEAR * first.mean_ratio)
    chosen = min(near, key=lambda row: order[row.solvers])
    tied = [name for name in tables.table["solver"].unique() if name in tie] if len(tie) > 1 else []
    solver, table = chosen.name, tables.table
    solved = {each.race: r.seconds for each in rankings for r in each.finishers if r.solver == solver}
    timed = table[(table["solver"] == solver) & (table["target"] == rankings[0].target)]
    spec = _parsed(tables.entries.loc[tables.entries["solver"] == solver, "spec"].iloc[0])
    return Advice(
        chosen,
        tied,
        _runner_up(chosen, ranked[1]) if ranked[1:] and not tied else "",
        geometric_mean(max(seconds, SHORTEST_SECONDS) for seconds in solved.values()),
        _call(solver, spec, _setting(timed[timed["race"].isin(list(solved))]), tables, next(iter(solved))),
        str(spec.arguments.get("python", "")),
    )


def _runner_up(first: LeaderboardRow, second: LeaderboardRow) -> str:
    if second.solved < first.solved:
        return f"{second.name} is next, and solves fewer problems."
    return f"{second.name} is next, at {notation.multiple(lead(first, second).ratio)} the time."


def _setting(timed: Any) -> str:
    """The tightest in these rows, as arguments of `solve`. A solver that is given a count has no `tol`."""
    if math.isfinite(tol := float(timed["tol"].min())):
        # Rounded down, since a looser tolerance might miss the target.
        return f", tol={notation.gap(float(Context(3, ROUND_DOWN).create_decimal(repr(tol))))}"
    counts = (timed["iterations"] / timed["path_points"]).dropna()
    return f", tol=0, max_iter={counts.max():.0f}" if len(counts) else ""


def _call(solver: str, spec: specs.Spec, setting: str, tables: Tables, race: int) -> str:
    name, lines = spec.name, list[str]()
    if is_plugin_file(name):
        known = tables.entries.drop_duplicates("solver").set_index("solver")
        if known.loc[[_parsed(text).name == name for text in known["spec"]], "plugin"].nunique() > 1:
            # Older results have only the path of a file that declares several solvers.
            name = f"{name}:{known.at[solver, 'plugin']}"
    own = specs.Spec(name, {key: value for key, value in spec.arguments.items() if key not in RESERVED})
    arguments = f"X, y, lam, solver={_literal(str(own))}{setting}"
    if not (model := ModelText.of(tables)).is_plain_lasso:
        facts = tables.races[tables.races["race"] == race].to_dict("records")[0]
        preparation, options = _problem(model, tables.run.study, facts)
        lines, arguments = preparation, ", ".join([arguments, *options])
    return "\n".join([*lines, f"lassorace.solve({arguments})"])


def _problem(
    model: ModelText, study: Mapping[str, Any], race: Mapping[Any, Any]
) -> tuple[list[str], list[str]]:
    """The lines that make a race's X, y and lam, and the arguments of `solve` that give its model.

    The model prepares y, and names of columns mean nothing to an array. So the data is loaded too.
    """
    lines, options = [], [f"model={_literal(model.spec)}"]
    given = study.get("unpenalized") or []
    if source := _dataset_spec(study, race["race"]):
        loading = [_literal(source), options[0]]
        loading += [f"response={_literal(study['response'])}"] if study.get("response") is not None else []
        loading += ["standardize=True"] if study.get("standardize") else []
        lines = [f"data = lassorace.load_dataset({', '.join(loading)})"]
        lines.append(f"X, y, lam = data.X, data.y, {race['lam']!r}")
        named = any(isinstance(column, str) for column in given)
        if named and race["sparse"]:
            lines.append("X.columns = data.feature_names")
        elif named:
            lines = ["import pandas", *lines, "X = pandas.DataFrame(X, columns=data.feature_names)"]
        lines = ["import lassorace", *lines]
    if weights := study.get("penalty_weights"):
        options.append(f"penalty_weights={_literal(weights)}")
    return lines, [*options, f"unpenalized={_literal(given)}"] if given else options


def _dataset_spec(study: Mapping[str, Any], race: int) -> str | None:
    """None for data that was given as arrays. A race's number counts lambdas first, and then datasets."""
    if not study.get("datasets"):
        return None
    spec: str = study["datasets"][race // (len(study["lam_ratios"]) + len(study["lams"]))]
    return None if re.fullmatch(r"data( \(\d+\))?", spec) else spec


def _parsed(text: str) -> specs.Spec:
    try:
        return specs.single(text)
    except InputError:
        return specs.Spec(text)


def _literal(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
