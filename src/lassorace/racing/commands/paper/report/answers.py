"""A sentence for each claim. Every number and every verdict in it comes from the measurements."""

from collections.abc import Callable, Mapping
from statistics import geometric_mean

import pandas as pd

from lassorace.racing.commands.paper.findings import (
    APPROXIMATE,
    BLOCK_MODELS,
    CD,
    EARLY_SWEEPS,
    LARGEST_SUPPORT,
    LOSS_SOLVERS,
    METHODS,
    SRRC,
    SRRT,
    Reproduction,
    SweepAnalysis,
)
from lassorace.racing.commands.paper.report import timings
from lassorace.racing.reports.notation import counted, multiple

# What the words of a verdict mean. The page states them.
PROPORTIONAL = 1.1
ROUGHLY_PROPORTIONAL = 1.5
ALMOST_ALWAYS = 0.9
LEAST_SAVING = 1.1
LOSS_NAMES = {"logistic": "logistic", "poisson": "Poisson", "cox": "Cox"}
# An eigenvalue of exactly 1, which dependent columns have, is computed only to about this.
_ROUNDING = 1e-8
_UNMEASURED = "Not measured: no problem was finished by all of the solvers concerned."


def of_reproduction(found: Reproduction) -> dict[str, tuple[str, str]]:
    """The question and the answer for each claim, by a short name."""
    rays = found.analysis.rays
    real = rays[~rays["dataset"].isin(found.synthetic)]
    return {
        "time": ("Is time proportional to sweeps?", time_and_sweeps(found.races, found.timings)),
        "continuation": ("Does ray continuation almost always hold on real data?", continuation(real)),
        "sparsity": ("Do SRRC's search points become sparse again?", sparsity(rays)),
        "rivals": (
            "How does SRR compare with SOR at its best omega, and with FISTA?",
            f"{against_sor(found.sor_counts)} {against_fista(found.races)}",
        ),
        "search": ("Which ray search is faster?", searches(found.races)),
        "celer": ("Does the saving matter beside celer?", against_celer(found.races, found.timings)),
        "losses": (
            "Does SRR save sweeps on logistic, Poisson and Cox loss?",
            f"{other_losses(found.loss_counts)} {approximate_search(found.loss_counts)}",
        ),
        "blocks": (
            "Does SRR save sweeps on groups, several responses and several classes?",
            blocks(found.block_counts),
        ),
    }


def of_analysis(analysis: SweepAnalysis) -> dict[str, tuple[str, str]]:
    return {
        "saving": ("Does SRR save sweeps?", saving(analysis.counts)),
        "continuation": ("Does ray continuation almost always hold?", continuation(analysis.rays)),
        "sparsity": ("Do SRRC's search points become sparse again?", sparsity(analysis.rays)),
        "spectrum": ("How slow is CD's slowest mode?", spectrum(analysis.spectra)),
    }


def saving(counts: pd.DataFrame) -> str:
    rows, omitted = _complete(counts[[CD, SRRC, SRRT]])
    if rows.empty:
        return _UNMEASURED
    return (
        f"CD takes {_ratios(rows[CD] / rows[SRRC])} as many sweeps as SRRC, and "
        f"{_ratios(rows[CD] / rows[SRRT])} as many as SRRT.{omitted}"
    )


def time_and_sweeps(races: pd.DataFrame, samples: pd.DataFrame) -> str:
    seconds, omitted = _complete(timings.by_solver(races, "seconds")[[CD, SRRC, SRRT]])
    if seconds.empty:
        return _UNMEASURED
    sweeps = timings.by_solver(races, "iterations").loc[seconds.index]
    cost = {name: seconds[name] / sweeps[name] / (seconds[CD] / sweeps[CD]) for name in (SRRC, SRRT)}
    worst = max(geometric_mean(each.where(each >= 1, 1 / each)) for each in cost.values())
    verdict = "Yes" if worst <= PROPORTIONAL else "Roughly" if worst <= ROUGHLY_PROPORTIONAL else "No"
    in_sweeps, in_time = (
        {name: multiple(geometric_mean(frame[CD] / frame[name])) for name in cost}
        for frame in (sweeps, seconds)
    )
    slower = {name: timings.clearly_faster(races, samples, CD, name)[seconds.index].sum() for name in cost}
    return (
        f"{verdict}. A sweep of SRRC takes {_ratios(cost[SRRC])} as long as one of CD, and one of SRRT "
        f"{_ratios(cost[SRRT])}. So SRRC's gain of {in_sweeps[SRRC]} in sweeps is {in_time[SRRC]} in time, "
        f"and SRRT's {in_sweeps[SRRT]} is {in_time[SRRT]}. Of {counted(len(seconds), 'problem')}, SRRC is "
        f"clearly slower than CD on {slower[SRRC]} and SRRT on {slower[SRRT]}.{omitted}"
    )


def continuation(rays: pd.DataFrame) -> str:
    rays = rays[rays["moves"] > 0]
    if rays.empty:
        return "Not measured: CD ended before its third sweep."
    on_ray, beyond = rays["on_ray"] / rays["moves"], rays["beyond"] / rays["moves"]
    early = rays["early_on_ray"] / rays["early_moves"]
    verdict = (
        "Yes" if on_ray.min() >= ALMOST_ALWAYS else "Mostly" if on_ray.median() >= ALMOST_ALWAYS else "No"
    )
    return (
        f"{verdict}. On {counted(len(rays), 'problem')} from {', '.join(rays['dataset'].unique())}, a "
        f"coordinate that moved lands next on its ray in {_shares(on_ray)} of cases, and further along it in "
        f"{_shares(beyond)}. In the first {EARLY_SWEEPS} sweeps it is on the ray in {_shares(early)}."
    )


def sparsity(rays: pd.DataFrame) -> str:
    rays = rays[rays["searches"] > 0]
    if rays.empty:
        return "Not measured: SRRC ended before its first ray search."
    spells, recoveries = int(rays["spells"].sum()), int(rays["recoveries"].sum())
    if not spells:
        return f"They stay sparse: none of {rays['searches'].sum()} has a non-zero that the result lacks."
    dense = rays["dense"] / rays["searches"]
    verdict = "No" if not recoveries else "Yes" if dense.max() <= 1 - ALMOST_ALWAYS else "At times"
    return (
        f"{verdict}. {_shares(dense)} of a problem's search points have non-zeros that the sweep's result "
        f"lacks, and the worst has {multiple(rays['fill'].max())} as many in all. Of "
        f"{counted(spells, 'spell')} of them, {recoveries} ended, and the longest lasted "
        f"{counted(int(rays['longest_spell'].max()), 'sweep')}. Alpha is exactly 1 in "
        f"{_shares(rays['unit_factors'] / rays['searches'])} of the searches."
    )


def against_sor(sor_counts: pd.DataFrame) -> str:
    rows, omitted = _complete(timings.with_best_sor(sor_counts)[[SRRC, SRRT, timings.BEST_SOR, "omega"]])
    if rows.empty:
        return _UNMEASURED
    ratios = {name: rows[name] / rows[timings.BEST_SOR] for name in (SRRC, SRRT)}
    verdict = {
        (True, True): "Both schemes beat",
        (True, False): "Only SRRC beats",
        (False, True): "Only SRRT beats",
        (False, False): "Neither scheme beats",
    }[geometric_mean(ratios[SRRC]) < 1, geometric_mean(ratios[SRRT]) < 1]
    return (
        f"{verdict} tuned SOR on average. SRRC takes {_ratios(ratios[SRRC])} its sweeps and SRRT "
        f"{_ratios(ratios[SRRT])}, which is fewer on {(ratios[SRRC] < 1).sum()} and "
        f"{(ratios[SRRT] < 1).sum()} of {counted(len(rows), 'problem')}. The best omega, with hindsight, is "
        f"{_span(rows['omega'], '{:g}'.format)}.{omitted}"
    )


def against_fista(races: pd.DataFrame) -> str:
    rows, omitted = _complete(timings.by_solver(races, "seconds")[[SRRC, SRRT, "fista"]])
    if rows.empty:
        return _UNMEASURED
    return (
        f"FISTA with restart takes {_ratios(rows['fista'] / rows[SRRC])} as long as SRRC, and "
        f"{_ratios(rows['fista'] / rows[SRRT])} as long as SRRT.{omitted}"
    )


def searches(races: pd.DataFrame) -> str:
    time, low, high = (timings.per_sweep(races, name) for name in ("seconds", "seconds_low", "seconds_high"))
    pairs = timings.SORTING.items()
    ratios = pd.concat([time[sorting] / time[name] for name, sorting in pairs]).dropna()
    if ratios.empty:
        return _UNMEASURED
    by_bisection = sum(int((high[name] < low[sorting]).sum()) for name, sorting in pairs)
    by_sorting = sum(int((high[sorting] < low[name]).sum()) for name, sorting in pairs)
    verdict = "Neither, measurably"
    if 2 * max(by_bisection, by_sorting) > len(ratios):
        verdict = "Bisection" if by_bisection > by_sorting else "Sorting"
    return (
        f"{verdict}. A sweep with sorting takes {_ratios(ratios)} as long as one with bisection. Of "
        f"{counted(len(ratios), 'comparison')}, bisection wins {by_bisection} and sorting {by_sorting} by "
        "more than the 99% intervals."
    )


def against_celer(races: pd.DataFrame, samples: pd.DataFrame) -> str:
    seconds = timings.by_solver(races, "seconds")
    rows, omitted = _complete(seconds[[CD, SRRC, SRRT, "celer"]])
    if rows.empty:
        return _UNMEASURED
    ratios = rows.div(rows["celer"], axis=0)

    def beats(solver: str, rival: str) -> pd.Series:
        return timings.clearly_faster(races, samples, solver, rival)[rows.index]

    ahead = {name: beats(name, "celer") for name in (CD, SRRC, SRRT)}
    gained = int((~ahead[CD] & (ahead[SRRC] & beats(SRRC, CD) | ahead[SRRT] & beats(SRRT, CD))).sum())
    verdict = "Yes" if 2 * gained > len(rows) else "On some problems" if gained else "No"
    modern = (seconds["ws-srr"] / seconds["celer"]).dropna()
    aside = f" ws-srr, which is not the paper's, takes {_ratios(modern)}." if len(modern) else ""
    return (
        f"{verdict}. Of {counted(len(rows), 'problem')}, SRRC clearly beats celer on {ahead[SRRC].sum()}, "
        f"SRRT on {ahead[SRRT].sum()} and plain CD on {ahead[CD].sum()}. CD takes {_ratios(ratios[CD])} "
        f"celer's time, SRRC {_ratios(ratios[SRRC])} and SRRT {_ratios(ratios[SRRT])}.{aside}{omitted}"
    )


def other_losses(counts: pd.DataFrame) -> str:
    return _savings(counts.set_index("loss")[list(LOSS_SOLVERS)], LOSS_NAMES, " loss")


def blocks(counts: pd.DataFrame) -> str:
    return _savings(counts.set_index("model")[list(METHODS)], {name: name for name in BLOCK_MODELS}, "")


def _savings(counts: pd.DataFrame, names: Mapping[str, str], noun: str) -> str:
    """On each kind of problem, by which `counts` is indexed. `noun` follows their `names`."""
    rows, omitted = _complete(counts)
    if rows.empty:
        return _UNMEASURED
    saved, sentences = [], []
    for kind, each in rows.groupby(level=0, sort=False):
        gains = {name: each[CD] / each[name] for name in (SRRC, SRRT)}
        if min(map(geometric_mean, gains.values())) >= LEAST_SAVING:
            saved.append(names[kind])
        sentences.append(
            f"On {names[kind]}{noun}, CD takes {_ratios(gains[SRRC])} as many sweeps as SRRC and "
            f"{_ratios(gains[SRRT])} as many as SRRT, which take more than CD on {(gains[SRRC] < 1).sum()} "
            f"and {(gains[SRRT] < 1).sum()} of {counted(len(each), 'problem')}."
        )
    verdict = "Yes" if len(saved) == len(names) else f"On {' and '.join(saved)}{noun} only" if saved else "No"
    return f"{verdict}. {' '.join(sentences)}{omitted}"


def approximate_search(counts: pd.DataFrame) -> str:
    rows = counts.dropna()
    if rows.empty:
        return ""
    ratios = {name: _ratios(rows[approximate] / rows[name]) for name, approximate in APPROXIMATE.items()}
    return (
        f"With the approximate search, SRRC takes {ratios[SRRC]} as many sweeps as with the exact one, and "
        f"SRRT {ratios[SRRT]}."
    )


def spectrum(spectra: pd.DataFrame) -> str:
    radii, too_large = spectra["radius"].dropna(), int((spectra["support"] > LARGEST_SUPPORT).sum())
    omitted = f" Left out, with over {LARGEST_SUPPORT} columns: {counted(too_large, 'support')}." * bool(
        too_large
    )
    if radii.empty:
        return f"Not measured.{omitted}"
    above = int((radii > 1 + _ROUNDING).sum())
    return (
        f"On {counted(len(radii), 'support')}, the largest magnitude of an eigenvalue is "
        f"{_span(radii, '{:.6f}'.format)}, and it exceeds 1 on {above or 'none'}.{omitted}"
    )


def percent(share: float) -> str:
    """Never rounded up to all, nor down to none."""
    shown = min(max(share, 0.001), 0.999) if 0 < share < 1 else share
    return f"{round(100 * shown, 1):g}%"


def _complete(frame: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The problems that every solver finished. Dropping the rest may flatter someone, so it is said."""
    missed = ", ".join(f"{name} on {count}" for name, count in frame.isna().sum().items() if count)
    return frame.dropna(), f" Left out are the problems that were not finished: {missed}." if missed else ""


def _ratios(values: pd.Series) -> str:
    return _around(multiple(geometric_mean(values)), _span(values, multiple))


def _shares(values: pd.Series) -> str:
    return _around(percent(values.median()), _span(values, percent))


def _around(middle: str, span: str) -> str:
    return middle if span == middle else f"{middle} ({span})"


def _span(values: pd.Series, spell: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys([spell(values.min()), spell(values.max())]))
