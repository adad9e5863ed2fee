"""SOR over a grid of omega, held to the same objective as SRR."""

import math
from collections.abc import Sequence

import pandas as pd

import lassorace
from lassorace.racing.commands.paper.analysis import problems_of
from lassorace.racing.commands.paper.findings import CD, SRRC, SRRT
from lassorace.racing.commands.paper.protocol import iterations_to_match, steps_of, stopping_points
from lassorace.racing.commands.paper.threads import map_in_threads

# On strongly correlated columns the best omega is below 1.
OMEGAS = tuple(tenths / 10 for tenths in range(3, 20))


def sor_counts(dataset: str, ratios: Sequence[float]) -> pd.DataFrame:
    """Rows of `Reproduction.sor_counts`."""
    problems = dict(zip(ratios, problems_of(dataset, lassorace.load_dataset(dataset), ratios), strict=True))
    ends = map_in_threads(lambda ratio: stopping_points(steps_of(problems[ratio], CD))[1], ratios)
    stops = dict(zip(ratios, ends, strict=True))

    def row(task: tuple[float, str, float]) -> tuple[str, float, str, float, float]:
        ratio, solver, omega = task
        steps = steps_of(problems[ratio], f"sor[omega={omega}]" if solver == "sor" else solver)
        # An omega that is slower than CD is not the best.
        limit = stops[ratio].sweeps if solver == "sor" else None
        return dataset, *task, iterations_to_match(problems[ratio], steps, [stops[ratio]], limit)[0]

    variants = [*(("sor", omega) for omega in OMEGAS), *((name, math.nan) for name in (SRRC, SRRT))]
    rows = map_in_threads(row, [(ratio, *variant) for ratio in ratios for variant in variants])
    return pd.DataFrame(rows, columns=["dataset", "ratio", "solver", "omega", "iterations"])
