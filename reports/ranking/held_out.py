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


def sufficient_gap(scores: pd.DataFrame, column: str) -> float:
    """The largest gap of an answer such that it and all better ones are NEAR the best in their races."""
    known = scores.dropna(subset=column)
    best, gaps = known["race"].map(most_accurate(known, column)), known["objective_gap"]
    far = gaps[(known[column] - best).abs() > NEAR * best.abs()]
    return float(gaps[gaps < (far.min() if len(far) else math.inf)].max())


def findings(tables: Tables) -> Iterator[str]:
    """How accurate a solve each measure needed, and why any of its values is absent."""
    for column, label in measures(tables).items():
        name = f"the {label}" if column == HOLDOUT_LOSS else f"the metric {label}"
        known = tables.scores.dropna(subset=column)
        # A race with one answer shows nothing, since that is its own standard.
        known = known[known.groupby("race")["objective_gap"].transform("nunique") > 1]
        if len(known):
            gap, least = sufficient_gap(known, column), known.groupby("race")["objective_gap"].min()
            yield (
                f"At a gap of {notation.gap(gap)} or less, {name} is within {NEAR:.0%} of the most accurate "
                "answer's."
                if gap > least.max()
                else f"Even near the most accurate answer, {name} still moves by over {NEAR:.0%}. "
                "Add a tighter target."
            )
        if len(failed := tables.score_failures.query("column == @column")):
            problems = notation.counted(len(failed), "problem")
            yield f"On {problems}, {name} has no value for some or all answers: {failed['message'].iloc[0]}."


def cell(value: float) -> str:
    return notation.number(value, DIGITS)
