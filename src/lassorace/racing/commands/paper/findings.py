"""What `lassorace paper` found, as tables: all that its page may know. Absent numbers are NaN."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import pandas as pd

CD, SRRC, SRRT = METHODS = ("cd", "cd-srrc", "cd-srrt")
# CD stops at a step of this norm, or else after so many sweeps.
LAST_STEP = 1e-6
MOST_SWEEPS = 50_000
EARLY_SWEEPS = 10
# The eigenvalues of a matrix of this size take about ten seconds.
LARGEST_SUPPORT = 2000
# Beyond least squares, sweeps are counted to this objective gap, with each scheme's two ray searches.
LOSSES = ("logistic", "poisson", "cox")
LOSS_TARGET = 1e-9
APPROXIMATE = {name: f"{name}[exact=false]" for name in (SRRC, SRRT)}
LOSS_SOLVERS = (CD, SRRC, APPROXIMATE[SRRC], SRRT, APPROXIMATE[SRRT])
# So they are on blocks, with the exact search.
BLOCK_MODELS = {
    "feature groups": "lasso[intercept=true]",
    "several responses": "multi-task[intercept=true]",
    "several classes": "multinomial[intercept=true]",
    "grouped classes": "multinomial[grouped=true,intercept=true]",
}
# Drawn responses or classes all depend on the same few columns.
GROUP_SIZE, RESPONSES, TRUE_COLUMNS = 5, 4, 10


class Agreement(StrEnum):
    """How our value stands to the printed one."""

    SAME = "same"
    CLOSE = "close"
    DIFFERS = "differs"
    NOT_RUN = "not run"


@dataclass(frozen=True)
class WorkedExample:
    """The 5 x 5 example at lam = 0. `k` counts sweeps from 1.

    data: The rows of X and y, as x1 to x5 and y.
    iterates: solver, k, b1 to b5, f, and the alpha that made the point from which sweep k started.
    factors: k, and CD's ray-continuation factors b1 to b5.
    eigenvalues: Of the Gauss-Seidel matrix, ascending. They are real for this X.
    modes: solver, k, and t1 to t5, the factors by which k steps have multiplied each mode.
    prediction_errors: By solver, the largest relative distance of a predicted step from the real one.
    subgradient: alpha and slope at the corners of one ray's subgradient, at lam = `ray_ratio` lam_max.
    ray_factor: The alpha that SRRC chose on that ray, which passes through sweep `ray_sweep`.
    """

    data: pd.DataFrame
    iterates: pd.DataFrame
    factors: pd.DataFrame
    eigenvalues: Sequence[float]
    modes: pd.DataFrame
    prediction_errors: Mapping[str, float]
    subgradient: pd.DataFrame
    ray_ratio: float
    ray_sweep: int
    ray_factor: float


@dataclass(frozen=True)
class SweepAnalysis:
    """The paper's protocol on several datasets. Every frame has `dataset`, without any seed, and `ratio`.

    counts: Means over the `runs` seeds.
        n, p, runs, cd, cd-srrc, cd-srrt, zeros (their share in CD's answer), duality_gap (of that answer,
        over f(0), at the worst seed), cap (on CD's sweeps), cut_short (how many runs reached it).
    uncapped: The same without the paper's cap, for the rows where a run reached it.
    rays: Sums over the seeds, but maxima for the last two.
        Of CD: moves (of one coordinate in one sweep), on_ray (its next value has a factor above 0), beyond
        (above 1), early_moves and early_on_ray (in the first sweeps).
        Of SRRC: searches, unit_factors (alpha = 1), dense (search points with a non-zero that the sweep's
        result lacks), spells (of those in a row), recoveries (spells that ended), longest_spell, and
        fill (a search point's non-zeros over the result's).
    nonzeros: SRRC on the first seed. sweep, result, search.
    spectra: The Gauss-Seidel matrix of the columns in CD's answer, on the first seed.
        support (how many), magnitudes (of the eigenvalues, descending; empty for too large a support),
        radius, rate (by which CD's last steps shrank in a sweep).
    not_run: The reason for each dataset that could not be had.
    notices: What was done to each dataset, or should be.
    """

    counts: pd.DataFrame
    uncapped: pd.DataFrame
    rays: pd.DataFrame
    nonzeros: pd.DataFrame
    spectra: pd.DataFrame
    not_run: Mapping[str, str]
    notices: Sequence[str]


@dataclass(frozen=True)
class Reproduction:
    """`synthetic` and `real` name the paper's datasets, and `bundled` the further real ones in `analysis`.

    sor_counts: Sweeps to match CD's objective. dataset, ratio, solver, omega (for sor), iterations.
    loss_counts: Sweeps to LOSS_TARGET, with any intercept. dataset, loss, ratio, and each of LOSS_SOLVERS.
    block_counts: The same on blocks. dataset, model (of BLOCK_MODELS), ratio, and each of METHODS.
    races: `Tables.table` of one study with one target.
    timings: `Tables.timings` of that study.
    machine: cpu, cores, memory_gb, system and python.
    """

    example: WorkedExample
    analysis: SweepAnalysis
    synthetic: Sequence[str]
    real: Sequence[str]
    bundled: Sequence[str]
    sor_counts: pd.DataFrame
    loss_counts: pd.DataFrame
    block_counts: pd.DataFrame
    races: pd.DataFrame
    timings: pd.DataFrame
    machine: Mapping[str, Any]
