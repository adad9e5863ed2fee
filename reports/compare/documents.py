"""A comparison as Markdown for a pull request, or as JSON for a script."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import Any

from lassorace.racing.reports.compare import wording
from lassorace.racing.reports.compare.changes import lost, worse_answer
from lassorace.racing.reports.compare.comparison import Comparison, SolverComparison
from lassorace.racing.reports.compare.matching import ComparedResult, Pair
from lassorace.racing.reports.ranking.uncertainty import SpeedUp
from lassorace.racing.reports.typesetting import markdown_paragraph, markdown_table, markdown_text


def as_markdown(comparison: Comparison, limit: float | None) -> str:
    """Any pass or fail first, then what changed. The tables of single problems are folded away."""
    return "\n\n".join(filter(None, _blocks(comparison, limit)))


def as_json(comparison: Comparison, limit: float | None) -> str:
    regressions = [] if limit is None else comparison.regressions(limit)
    document = {
        "passed": None if limit is None else not regressions,
        "limit": limit,
        "regressions": regressions,
        "warnings": [*wording.warnings(comparison, limit), *comparison.reliability.warnings],
        "baseline": comparison.baseline,
        "revision": comparison.revision,
        "runs": comparison.runs,
        "model": comparison.model.spec,
        **({"penalty": comparison.model.penalty} if comparison.model.penalty else {}),
        "solvers": [_solver(compared, limit) for compared in comparison.solvers],
    }
    return json.dumps(document, indent=2, allow_nan=False)


def _blocks(comparison: Comparison, limit: float | None) -> Iterator[str]:
    regressions = [] if limit is None else comparison.regressions(limit)
    if regressions:
        yield from ("## Failed", _bullets(regressions))
    elif limit is not None:
        words = wording.passed(comparison, limit)
        yield from ("## Passed", words[0].upper() + words[1:])
    yield from map(markdown_paragraph, wording.remarks(comparison))
    for warning in (*wording.warnings(comparison, limit), *comparison.reliability.warnings):
        if warning not in regressions:
            yield f"**Warning:** {markdown_text(warning)}"
    yield markdown_table(wording.overall_table(comparison), 3)
    for compared in comparison.solvers:
        for title, lines in wording.changes(compared).items():
            yield from (f"### {markdown_text(compared.solver)}: {title.lower()}", _bullets(lines))
    yield from map(markdown_paragraph, wording.notes(comparison))
    yield "<details><summary>Each problem</summary>"
    for compared in comparison.solvers:
        yield markdown_table(wording.problems_table(comparison, compared, limit), 3)
    yield from (markdown_text(wording.MEANING), "</details>")


def _bullets(lines: Iterable[str]) -> str:
    return "\n".join(f"- {markdown_paragraph(line)}" for line in lines)


def _solver(compared: SolverComparison, limit: float | None) -> dict[str, Any]:
    speed_ups, confidence = wording.shown_problems(compared, limit)
    problems = [
        {
            "dataset": problem.dataset,
            "lam": _number(problem.lam),
            "lam_ratio": _number(problem.lam_ratio),
            **_speed_up(speed_up),
            "confidence": confidence,
            "targets": [_target(pair) for pair in compared.pairs if pair.new.problem.id == problem.id],
        }
        for problem, speed_up in speed_ups.items()
    ]
    return {"solver": compared.solver, **_speed_up(compared.overall), "problems": problems}


def _speed_up(speed_up: SpeedUp | None) -> dict[str, Any]:
    if speed_up is None:
        return dict.fromkeys(["speed_up", "low", "high", "difference"])
    numbers = {"speed_up": speed_up.ratio, "low": speed_up.low, "high": speed_up.high}
    return {key: _number(value) for key, value in numbers.items()} | {"difference": speed_up.difference}


def _target(pair: Pair) -> dict[str, Any]:
    return {
        "target": pair.new.target,
        "lost": lost(pair),
        "worse_answer": worse_answer(pair) or None,
        "old": _result(pair.old),
        "new": _result(pair.new),
    }


def _result(result: ComparedResult) -> dict[str, Any]:
    """By the names of the table's columns."""
    return {
        "status": result.status,
        "message": result.message,
        "seconds": _number(result.seconds),
        "self_timed": bool(result.self_timed),
        "tol": _number(result.tol),
        "objective_gap": _number(result.gap),
        "iterations": _number(result.iterations),
        "iterations_exact": bool(result.exact),
        "unit": result.unit,
    }


def _number(value: float) -> float | None:
    return value if math.isfinite(value) else None
