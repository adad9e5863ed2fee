"""All of the paper's experiments, and those that test what it only claims."""

from collections.abc import Callable

import pandas as pd

from lassorace.racing.commands.paper.analysis import RATIOS, analyse_sweeps
from lassorace.racing.commands.paper.blocks import block_counts
from lassorace.racing.commands.paper.example import worked_example
from lassorace.racing.commands.paper.findings import CD, SRRC, SRRT, Reproduction
from lassorace.racing.commands.paper.other_losses import loss_counts
from lassorace.racing.commands.paper.sor_grid import sor_counts
from lassorace.racing.measuring.executors.machine import this_machine
from lassorace.racing.sharing.copies import shared_tables
from lassorace.racing.studies.options import RunOptions
from lassorace.racing.studies.running import carried_out
from lassorace.racing.studies.sources import sources
from lassorace.racing.studies.study import checked_study

SYNTHETIC = ("gaussian[n=500,p=1000]", "gaussian[n=1000,p=1000]", "gaussian[n=1000,p=500]")
# The paper states neither its seeds nor these caps on CD's sweeps.
SEEDS = range(10)
CAPS = {"gaussian[n=500,p=1000]": 5000, "gaussian[n=1000,p=1000]": 1000}
REAL = ("leukemia", "colon", "gisette")
# Real data that needs no download, so that every claim has an answer on any machine.
BUNDLED = ("digits", "diabetes")

# Timing a solver takes dozens of calls, so the races are few, and gisette has no part in them.
RACED = ("gaussian[n=500,p=1000]", "leukemia", "colon")
RACE_RATIOS = (0.5, 0.1, 0.01)
BLOCK_RATIOS = (0.5, 0.1, 0.05)
RACE_TARGET = 1e-9
TIMED_SOLVERS = (
    CD,
    *(f"{name}[search=bisect,label={name}]" for name in (SRRC, SRRT)),
    *(f"{name}[search=sort]" for name in (SRRC, SRRT)),
    *("fista", "celer", "ws-srr"),
)


def reproduce(say: Callable[[str], None]) -> Reproduction:
    """`say` gets a line of progress for each step. An unavailable dataset is left out, with the reason."""
    say("Working the example")
    example = worked_example()
    specs = [f"{name.removesuffix(']')},seed={seed}]" for name in SYNTHETIC for seed in SEEDS]
    chosen = [source for spec in (*specs, *REAL, *BUNDLED) for source in sources(spec)]
    found = analyse_sweeps(chosen, say, caps=CAPS, optional=REAL)
    raced = list(dict.fromkeys(BUNDLED[0] if name in found.not_run else name for name in RACED))
    say("Counting SOR's sweeps at each omega")
    counted = pd.concat([sor_counts(name, RATIOS) for name in raced], ignore_index=True)
    say("Counting sweeps on logistic, Poisson and Cox loss")
    others = dict.fromkeys([*raced, *BUNDLED])
    losses = pd.concat([loss_counts(name, RACE_RATIOS) for name in others], ignore_index=True)
    say("Counting sweeps on groups, several responses and several classes")
    blocks = pd.concat([block_counts(name, BLOCK_RATIOS) for name in others], ignore_index=True)
    say("Timing the solvers")
    study = checked_study(RunOptions(raced, TIMED_SOLVERS, RACE_RATIOS, [RACE_TARGET]))
    with carried_out(study, None) as connection:
        timed = shared_tables(connection, None, curves=False)
    return Reproduction(
        example,
        found,
        SYNTHETIC,
        REAL,
        BUNDLED,
        counted,
        losses,
        blocks,
        timed.table,
        timed.timings,
        this_machine(),
    )
