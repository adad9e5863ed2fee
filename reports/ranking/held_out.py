"""What the scores on held-out rows show, in words and in tables."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from lassorace.racing.reports import notation
from lassorace.racing.store.records import HOLDOUT_LOSS, METRIC_PREFIX
from lassorace.racing.store.tables import Tables

NEAR = 0.01
DIGITS = 5


def measures(tables: Tables) -> Mapping[str, str]:
    """By its column, what each is called. There are none unless rows were held out."""
    return {
        column: "held-out loss" if column == HOLDOUT_LOSS else column.removeprefix(METRIC_PREFIX)
        for column in tables.scores
        if column == HOLDOUT_LOSS or column.startswith(METRIC_PREFIX)
    }


def most_accurate(scores: pd.DataFrame, column: str) -> pd.Series:
    """By race, the score of the answer with the least gap that has one."""
    known = scores.dropna(subset=column).sort_values("objective_gap", kind="stable")
    return known.drop_duplicates("race").set_index("race")[column]


def sufficient_gap(scores: pd.DataFrame, column: str) -> tuple[float, float]:
    """The largest gap up to which all answers are NEAR the most accurate in their races, and the next.

    That answer is its own standard, so it does not count. Either is NaN where there is no such answer.
    """
    known = scores.dropna(subset=column)
    best, gaps = known["race"].map(most_accurate(known, column)), known["objective_gap"]
    others = gaps > gaps.groupby(known["race"]).transform("min")
    too_large = gaps[others & ((known[column] - best).abs() > NEAR * best.abs())].min()
    return float(gaps[others & ~(gaps >= too_large)].max()), float(too_large)


def findings(tables: Tables) -> Iterator[str]:
    """How accurate a solve each measure needed, and why any of its values is absent."""
    for column, label in measures(tables).items():
        name = f"the {label}" if column == HOLDOUT_LOSS else f"the metric {label}"
        enough, too_large = sufficient_gap(tables.scores, column)
        near = f"within {NEAR:.0%} of the most accurate answer's"
        if not math.isnan(enough):
            beyond = "" if math.isnan(too_large) else f", but not always at {notation.gap(too_large)}"
            yield f"At a gap of {notation.gap(enough)} or less, {name} is {near}{beyond}."
        elif not math.isnan(too_large):
            yield f"At a gap of {notation.gap(too_large)}, {name} is not yet {near}. Add targets below that."
        if len(failed := tables.score_failures.query("column == @column")):
            problems = notation.counted(len(failed), "problem")
            yield f"On {problems}, {name} has no value for some or all answers: {failed['message'].iloc[0]}."


def cell(value: float) -> str:
    return notation.number(value, DIGITS)
