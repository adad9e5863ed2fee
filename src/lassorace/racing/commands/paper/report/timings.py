"""The races and the counts of SOR's sweeps, with a row for each problem and a column for each solver."""

import pandas as pd

from lassorace.racing.commands.paper.findings import METHODS, SRRC, SRRT
from lassorace.racing.reports.ranking.uncertainty import Difference, Timing, speed_up, timings_by_result
from lassorace.racing.status import Status

SORTING = {name: f"{name}[search=sort]" for name in (SRRC, SRRT)}
BEST_SOR = "sor at its best omega"
TIMED_SOLVERS = (*METHODS, "fista", "celer", "ws-srr", *SORTING.values())


def by_solver(races: pd.DataFrame, column: str) -> pd.DataFrame:
    """Indexed by dataset and ratio. A solver that did not reach the target has NaN."""
    rows = races.assign(value=races[column].where(races["status"] == Status.REACHED))
    return _wide(rows.rename(columns={"lam_ratio": "ratio"}), "value").reindex(columns=TIMED_SOLVERS)


def per_sweep(races: pd.DataFrame, column: str = "seconds") -> pd.DataFrame:
    """The time of a whole call, over the sweeps that the target needs."""
    return by_solver(races, column) / by_solver(races, "iterations")


def clearly_faster(races: pd.DataFrame, timings: pd.DataFrame, solver: str, rival: str) -> pd.Series:
    """For each problem, whether `solver` beats `rival` and does not tie with it, as a leaderboard judges."""
    evidence, target = timings_by_result(timings), races["target"].min()

    def wins(race: int, lead: float) -> bool:
        first, second = (evidence.get((race, target, name), Timing()) for name in (solver, rival))
        return speed_up(lead, [(first, second)]).difference is Difference.FASTER

    seconds, numbers = by_solver(races, "seconds"), by_solver(races, "race")[solver]
    leads = (seconds[rival] / seconds[solver]).dropna()
    return pd.Series(
        [wins(int(numbers[problem]), lead) for problem, lead in leads.items()], leads.index, bool
    )


def with_best_sor(sor_counts: pd.DataFrame) -> pd.DataFrame:
    """Sweeps of SRR and of SOR at its best, and that `omega`: the smallest, in a tie."""
    is_sor = sor_counts["solver"] == "sor"
    ranked = sor_counts[is_sor].dropna().sort_values(["iterations", "omega"])
    best = ranked.drop_duplicates(["dataset", "ratio"]).set_index(["dataset", "ratio"])
    return (
        _wide(sor_counts[~is_sor], "iterations")
        .join(best[["iterations", "omega"]])
        .rename(columns={"iterations": BEST_SOR})
    )


def _wide(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    order = pd.MultiIndex.from_frame(rows[["dataset", "ratio"]].drop_duplicates())
    return rows.pivot(index=["dataset", "ratio"], columns="solver", values=column).reindex(order)
