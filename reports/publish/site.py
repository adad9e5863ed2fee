"""The site: a report for each run, the history, and an index of both."""

import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from lassorace.errors import InputError
from lassorace.racing.reports import notation
from lassorace.racing.reports.figures.styles import assign_styles
from lassorace.racing.reports.html.rendering import render
from lassorace.racing.reports.html.report import Published, report_html
from lassorace.racing.reports.publish import order, regressions, timelines
from lassorace.racing.reports.publish.folder import CLEAN, cleaned_pages, require_own, write_own
from lassorace.racing.reports.ranking import pooling
from lassorace.racing.reports.ranking.reliability import Reliability
from lassorace.racing.reports.ranking.summary import Summary, summarize
from lassorace.racing.reports.ranking.verdict import verdict
from lassorace.racing.store.tables import Tables

_TEMPLATES = Path(__file__).with_name("templates")
_INDEX = "index.html"
_HISTORY = "history.html"
_MOST_NAMED = 2
# The index carries its own data, so that the next one can list runs whose results are long gone.
_CONTENTS = re.compile(r'<script type="application/json" id="contents">(.*?)</script>', re.DOTALL)


def write_site(runs: Iterable[Tables], history: pd.DataFrame | None, site: Path) -> Path:
    """Add to the site, and return its index. A new `history` replaces the earlier one."""
    pages = {_page_name(tables): tables for tables in runs}
    require_own(site, [_INDEX, *pages, *([] if history is None else [_HISTORY])])
    contents = _earlier_contents(site)
    files = cleaned_pages(site, contents["runs"], pages)
    for name, tables in pages.items():
        contents["runs"][name] = listing = _listing(tables, name)
        files[name] = report_html(tables, Published(listing["title"], f"../{_INDEX}"))
    if history is not None:
        files[_HISTORY], contents["history"] = _history_page(history)
    newest_first = sorted(contents["runs"].items(), key=lambda item: item[1]["started"], reverse=True)
    by_model: dict[str, list[tuple[str, dict[str, Any]]]] = {}
    for name, listing in newest_first:
        by_model.setdefault(listing.get("model", "lasso"), []).append((name, listing))
    only_lasso = {*by_model, *(contents["history"] or {}).get("models", ())} <= {"lasso"}
    files[_INDEX] = render(
        _TEMPLATES / "index.html", contents=contents, runs=by_model, only_lasso=only_lasso, warnings=_warnings
    )
    write_own(site, files)
    return site / _INDEX


def _earlier_contents(site: Path) -> dict[str, Any]:
    """Without the pages that have since been deleted."""
    if not (site / _INDEX).exists():
        return {"runs": {}, "history": None}
    found = _CONTENTS.search((site / _INDEX).read_text("utf-8"))
    if found is None:
        raise InputError(f"{site / _INDEX} is not the index of a site. Move it away, or choose another -o.")
    contents = json.loads(found[1])
    present = {f"runs/{path.name}" for path in site.glob("runs/*.html")}
    return {
        "runs": {name: listing for name, listing in contents["runs"].items() if name in present},
        "history": contents["history"] if (site / _HISTORY).is_file() else None,
    }


def _page_name(tables: Tables) -> str:
    """The same for a run wherever its folder is, and however far it has got. No user's text is in it."""
    run = tables.run
    first = tables.table[tables.table["race"] == tables.table["race"].min()]
    command = run.stored_command or run.command
    identity = ascii((run.id, run.started, command, first["machine"].tolist(), first["seconds"].tolist()))
    day = re.sub("[^0-9]", "", run.started)[:8]
    return f"runs/{day}-{hashlib.sha256(identity.encode()).hexdigest()[:10]}.html"


def _title(tables: Tables, summary: Summary, page: str) -> str:
    """What raced on what, and when. The start of the page's digest tells apart runs that share all that."""
    solvers = [summary.label(solver) for solver in summary.solvers]
    who = (
        " and ".join(solvers) if 0 < len(solvers) <= _MOST_NAMED else notation.counted(len(solvers), "solver")
    )
    families = pooling.families(summary)
    where = " and ".join(map(_with_seeds, families)) or "no data"
    if families[_MOST_NAMED:]:
        others = len(summary.datasets) - len(families[0].datasets)
        where = f"{_with_seeds(families[0])} and {others} other datasets"
    paths = f", paths of {summary.path_points} lambdas" * (summary.path_points > 1)
    when = tables.run.started[:16].replace("T", " ")
    return f"{who} on {where} ({summary.model.label}{paths}), {when} UTC, run {page.partition('-')[2][:6]}"


def _with_seeds(family: pooling.DatasetFamily) -> str:
    return f"{family.name} at {len(family.datasets)} seeds" if family.datasets[1:] else family.name


def _listing(tables: Tables, page: str) -> dict[str, Any]:
    """What the index says of one run, and keeps as JSON. One with no "model" is of the plain Lasso."""
    summary = summarize(tables)
    return {
        "title": _title(tables, summary, page),
        "started": tables.run.started,
        "verdict": verdict(summary),
        "datasets": list(map(_with_seeds, pooling.families(summary))),
        "solvers": len(summary.solvers),
        "problems_in_words": summary.problems(len(tables.races)),
        "machines": list(tables.machines),
        "finished": tables.run.finished,
        CLEAN: True,
        "reliability": asdict(summary.reliability),
        **({} if summary.model.is_plain_lasso else {"model": summary.model.label}),
    }


def _warnings(listing: dict[str, Any]) -> list[str]:
    """Worked out anew, since the rules may have changed. A listing that does not say is of version 1."""
    return Reliability(**listing.get("reliability", {"times": 0, "busy": 0, "rules": [1]})).warnings


def _history_page(history: pd.DataFrame) -> tuple[str, dict[str, Any]]:
    """The page, and the counts that the index shows."""
    styles = assign_styles(history["solver"].unique().tolist())
    figures = timelines.timelines(history, styles)
    places = {commit: place for place, commit in enumerate(history["commit"].unique())}
    found = [(figure, each) for figure in figures for each in figure.regressions]
    found.sort(key=lambda pair: (not pair[1].persists, -places[pair[1].commit]))
    # Published indexes store these keys. "standing" counts the regressions that are still present.
    counts = {
        "commits": len(places),
        "regressions": len(found),
        "standing": sum(r.persists for _, r in found),
    }
    sections: dict[tuple[str, str, str], list[timelines.Timeline]] = {}
    for figure in figures:
        sections.setdefault((figure.setting, figure.model, figure.measure), []).append(figure)
    models, changes = sorted(set(history["model"])), timelines.rules_changes(history)
    doubts = order.warnings(history)
    page = render(
        _TEMPLATES / "history.html",
        counts=counts,
        only_lasso=models == ["lasso"],
        rules_changes=changes,
        doubts=doubts,
        busy_commits=history["commit"][history["busy"]].nunique(),
        by_ancestry=history["by_ancestry"].any(),
        quantity=_quantity,
        commits=list(history.drop_duplicates("commit").itertuples())[::-1],
        subjects=dict(zip(history["commit"], history["subject"], strict=True)),
        regressions=found,
        sections=sections,
        styles=styles,
        factors=regressions.FACTORS,
        usual_factor=regressions.USUAL_FACTOR,
        most_drawn=timelines.MOST_DRAWN_COMMITS,
    )
    return page, counts | {"models": models, "rules_changes": len(changes), "unsure_order": bool(doubts)}


def _quantity(value: float, unit: str) -> str:
    if unit == "seconds":
        return notation.duration(value)
    if unit == regressions.RELATIVE_UNIT:
        return notation.three_digits(value)
    if unit == "bytes":
        return f"{notation.three_digits(value / 1e6)} MB"
    return notation.gap(value) if unit in regressions.GAP_UNITS else notation.number(value)
