"""What each figure of the page shows, as plain numbers."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from lassorace.racing.commands.paper.findings import (
    APPROXIMATE,
    CD,
    EARLY_SWEEPS,
    LOSS_SOLVERS,
    METHODS,
    SRRC,
    SRRT,
    Agreement,
    SweepAnalysis,
    WorkedExample,
)
from lassorace.racing.commands.paper.report import timings
from lassorace.racing.commands.paper.report.plotting import Plot, PlotGroup, Scale, Series
from lassorace.racing.reports.html.report import MOST_DRAWN_DATASETS

_SOLVERS = (*METHODS, "fista", "celer", "ws-srr", "sor")
_RATIO = Scale("lam / lam_max", log=True, ticks=(0.01, 0.05, 0.1, 0.5))
_SWEEP = Scale("sweep k")
_SWEEPS = Scale("sweeps", log=True)
_SMALLEST_MODE = 1e-12


def coordinates(example: WorkedExample) -> PlotGroup:
    factors, names = example.factors, list(example.factors.columns[1:])
    cd = example.iterates[example.iterates["solver"] == CD].head(factors["k"].max())
    lines = [[Series(name, rows["k"], rows[name]) for name in names] for rows in (cd, factors)]
    return PlotGroup(
        "The paper's first figure. A coordinate stays on its ray where the factor is above 0, and keeps its "
        "direction where it is above 1.",
        names,
        [
            Plot("CD's coordinates", _SWEEP, Scale("coefficient"), lines[0]),
            Plot("Their ray-continuation factors", _SWEEP, Scale("factor"), lines[1], [0, 1]),
        ],
    )


def refinement(example: WorkedExample) -> PlotGroup:
    runs = [
        Series(solver, rows["k"], rows["f"])
        for solver, rows in example.iterates.groupby("solver", sort=False)
    ]
    corners = example.subgradient
    ray = [
        Series(SRRC, corners["alpha"], corners["slope"], "bare"),
        Series(SRRC, [example.ray_factor], [0], "rings"),
    ]
    return PlotGroup(
        f"The objective, and one ray search: SRRC's after sweep {example.ray_sweep}, at a ratio of "
        f"{example.ray_ratio:g}, since lam = 0 has no breakpoints. The subgradient jumps where a coefficient "
        f"crosses zero. The square is the solver's own alpha, {example.ray_factor:.4f}.",
        _SOLVERS,
        [
            Plot("f at lam = 0", _SWEEP, Scale("f", log=True), runs),
            Plot("The subgradient on one ray", Scale("alpha"), Scale("subgradient of g"), ray, [0]),
        ],
    )


def modes(example: WorkedExample) -> PlotGroup:
    # The mode of the eigenvalue 0 is gone after one sweep.
    names = {f"t{i}": f"eigenvalue {value:.3g}" for i, value in enumerate(example.eigenvalues, 1) if i > 1}
    left = Scale(
        "|t|, what is left", log=True, spans=(_SMALLEST_MODE, example.modes[list(names)].abs().max(axis=None))
    )
    plots = [
        Plot(
            solver,
            Scale("steps k"),
            left,
            [Series(name, rows["k"], rows[t].abs().clip(lower=_SMALLEST_MODE)) for t, name in names.items()],
        )
        for solver, rows in example.modes.groupby("solver", sort=False)
    ]
    caption = (
        "How much of each mode of the first step is left after k more. Less than 1e-12 is drawn as that."
    )
    return PlotGroup(caption, list(names.values()), plots)


def sweeps(analysis: SweepAnalysis, numbers: pd.DataFrame) -> PlotGroup:
    """A plot for each dataset that `numbers` has printed counts for, or else for each of `analysis`."""
    printed = numbers[numbers["table"].isin(["Table 5", "Table 6"])]
    plots = []
    for dataset in (printed if len(printed) else analysis.counts)["dataset"].unique()[:MOST_DRAWN_DATASETS]:
        ours, theirs = (rows[rows["dataset"] == dataset] for rows in (analysis.counts, printed))
        series = [Series(solver, ours["ratio"], ours[solver]) for solver in METHODS]
        series += [
            Series(solver, rows["row"].astype(float), rows["printed"].astype(float), "rings")
            for solver, rows in theirs[theirs["column"].isin(METHODS)].groupby("column", sort=False)
        ]
        plots.append(
            Plot(dataset if len(ours) else f"{dataset}: {Agreement.NOT_RUN}", _RATIO, _SWEEPS, series)
        )
    rings = " Lines are ours, and hollow markers are the printed values." if len(printed) else ""
    return PlotGroup(f"Sweeps against lambda.{rings}", _SOLVERS, plots)


def spectra(analysis: SweepAnalysis) -> PlotGroup:
    x, y = Scale("rank", log=True, spans=(1, 10)), Scale("magnitude", spans=(0,))
    plots = [
        Plot(
            dataset,
            x,
            y,
            [
                Series(f"ratio {ratio:g}", np.arange(1, len(values) + 1).tolist(), values)
                for ratio, values in zip(rows["ratio"], rows["magnitudes"], strict=True)
            ],
            [1],
        )
        for dataset, rows in _datasets(analysis.spectra)
    ]
    palette = [f"ratio {ratio:g}" for ratio in analysis.spectra["ratio"].unique()]
    return PlotGroup("The eigenvalues on the support, from the largest down.", palette, plots)


def cost_of_a_sweep(races: pd.DataFrame) -> PlotGroup:
    return _against_ratio(
        "The time of a call over its sweeps. If the two were proportional, a plot would be one flat line.",
        timings.per_sweep(races)[list(METHODS)] * 1e6,
        Scale("\N{MICRO SIGN}s for each sweep", spans=(0,)),
    )


def continuation(analysis: SweepAnalysis) -> PlotGroup:
    datasets = list(_datasets(analysis.rays))
    shares = (
        ("On the ray", "on_ray", "moves"),
        (f"On the ray, first {EARLY_SWEEPS} sweeps", "early_on_ray", "early_moves"),
        ("Further along it", "beyond", "moves"),
    )
    plots = [
        Plot(
            title,
            _RATIO,
            Scale("% of moves", spans=(50, 100)),
            [Series(name, rows["ratio"], 100 * rows[part] / rows[whole]) for name, rows in datasets],
        )
        for title, part, whole in shares
    ]
    caption = (
        "Where a coordinate of CD lands next: on its ray (a factor above 0), or further along (above 1)."
    )
    return PlotGroup(caption, [name for name, _ in datasets], plots)


def search_points(analysis: SweepAnalysis) -> PlotGroup:
    ratio = analysis.counts["ratio"].min()
    names = {"search": "search point", "result": "result of the sweep"}
    plots = [
        Plot(
            dataset,
            Scale("sweep k", log=True),
            Scale("non-zeros", spans=(0,)),
            [Series(name, rows["sweep"], rows[column], "bare") for column, name in names.items()],
        )
        for dataset, rows in _datasets(analysis.nonzeros[analysis.nonzeros["ratio"] == ratio])
    ]
    caption = f"SRRC at a ratio of {ratio:g}. Where one line hides the other, the search point is as sparse."
    return PlotGroup(caption, list(names.values()), plots)


def omegas(sor_counts: pd.DataFrame) -> PlotGroup:
    ratio = sor_counts["ratio"].min()
    plots = []
    for dataset, rows in _datasets(sor_counts[sor_counts["ratio"] == ratio]):
        runs = dict(list(rows.groupby("solver")))
        grid = runs["sor"]["omega"]
        series = [
            Series(name, [grid.min(), grid.max()], [runs[name]["iterations"].item()] * 2)
            for name in (SRRC, SRRT)
        ]
        plots.append(
            Plot(dataset, Scale("omega"), _SWEEPS, [*series, Series("sor", grid, runs["sor"]["iterations"])])
        )
    caption = (
        f"Sweeps to match CD's objective at a ratio of {ratio:g}. SOR has no point where it took more "
        "than CD, which is omega = 1."
    )
    return PlotGroup(caption, _SOLVERS, plots)


def times(races: pd.DataFrame, solvers: Sequence[str]) -> PlotGroup:
    milliseconds = timings.by_solver(races, "seconds")[list(solvers)] * 1e3
    return _against_ratio("The time of one call.", milliseconds, Scale("time (ms)", log=True))


def searches(races: pd.DataFrame) -> PlotGroup:
    time, low, high = (timings.per_sweep(races, name) for name in ("seconds", "seconds_low", "seconds_high"))
    plots = []
    for dataset in time.index.unique("dataset"):
        middle, least, most = (frame.loc[dataset] for frame in (time, low, high))
        series = []
        # The two schemes stand a little apart, so that their bars can both be seen.
        for (name, sorting), shift in zip(timings.SORTING.items(), (0.96, 1.04), strict=True):
            x = middle.index * shift
            series.append(Series(name, x, middle[sorting] / middle[name]))
            bars = zip(x, least[sorting] / most[name], most[sorting] / least[name], strict=True)
            series += [Series(name, [place, place], ends, "thin") for place, *ends in bars]
        plots.append(Plot(dataset, _RATIO, Scale("sorting / bisection", log=True), series, [1]))
    caption = (
        "Time for each sweep with one search over the other. A bar clears 1 if the 99% intervals are apart."
    )
    return PlotGroup(caption, _SOLVERS, plots)


def other_losses(counts: pd.DataFrame) -> PlotGroup:
    caption = "Sweeps against lambda. With exact=false, the ray search is the approximate one."
    return PlotGroup(caption, (*METHODS, *APPROXIMATE.values()), _by_kind(counts, "loss", LOSS_SOLVERS))


def blocks(counts: pd.DataFrame) -> PlotGroup:
    return PlotGroup("Sweeps against lambda.", METHODS, _by_kind(counts, "model", METHODS))


def _by_kind(counts: pd.DataFrame, column: str, solvers: Sequence[str]) -> list[Plot]:
    return [
        Plot(
            f"{dataset}, {kind}",
            _RATIO,
            _SWEEPS,
            [Series(name, rows["ratio"], rows[name]) for name in solvers],
        )
        for kind, of_kind in counts.groupby(column, sort=False)
        for dataset, rows in _datasets(of_kind)
    ]


def _against_ratio(caption: str, values: pd.DataFrame, scale: Scale) -> PlotGroup:
    plots = [
        Plot(dataset, _RATIO, scale, [Series(solver, rows["ratio"], rows[solver]) for solver in values])
        for dataset, rows in _datasets(values.reset_index())
    ]
    return PlotGroup(caption, _SOLVERS, plots)


def _datasets(frame: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    return islice(frame.groupby("dataset", sort=False), MOST_DRAWN_DATASETS)
