"""The two plots of a cross-validated estimator."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import pyplot, ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lassorace.fitting.arrays import Vector
from lassorace.fitting.estimator.choice import Curve

# As many as matplotlib has colours by default.
_MOST_NAMED = 10
# Beyond what must be readable, a plot shows at most this many times as much on either side.
_MOST_BEYOND = 0.75
# Over a shorter range of alphas, matplotlib may label the minor ticks, and those labels run into each other.
_SHORT_SPAN = 100


def validation_curve(ax: Axes | None, curve: Curve, marks: Mapping[str, float]) -> Axes:
    ax = _axes(ax, curve.alphas, curve.label if curve.errors is None else f"held-out {curve.label}")
    ax.errorbar(curve.alphas, curve.means, curve.errors, fmt="o", markersize=3, ecolor="0.7", elinewidth=1)
    lines = [
        ax.plot(curve.alphas, means, lw=1, label=f"gamma = {gamma:g}")[0] for gamma, means in curve.blends
    ]
    if curve.blends:  # A refit to many columns can be far worse than no fit.
        _zoom(ax, np.append(curve.blends[0][1], curve.means[curve.alphas >= min(marks.values())]))
    ax.legend(handles=lines + _mark(ax, marks))
    return ax


def coefficient_path(
    ax: Axes | None,
    alphas: Vector,
    coefs: Vector,
    label: str,
    names: Sequence[object],
    chosen: float,
    marks: Mapping[str, float],
) -> Axes:
    """`coefs` has a row for each name. Those that are largest at the chosen alpha get a colour each."""
    ax = _axes(ax, alphas, label)
    sizes = np.abs(coefs[:, np.argmax(alphas == chosen)])
    named = np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), _MOST_NAMED)]
    ax.plot(alphas, np.delete(coefs, named, axis=0).T, color="0.8", linewidth=0.8)
    lines = [ax.plot(alphas, coefs[j], label=str(names[j]))[0] for j in named] + _mark(ax, marks)
    _zoom(ax, np.append(coefs[:, alphas >= chosen], 0.0))
    # Labels are set afterwards, since a legend may drop one that starts with an underscore.
    legend = ax.legend(lines, [""] * len(lines), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set(text=line.get_label(), parse_math=False)
    return ax


def _axes(ax: Axes | None, alphas: Vector, label: str) -> Axes:
    ax = pyplot.subplots(layout="constrained")[1] if ax is None else ax
    ax.set(xlabel="alpha", ylabel=label, xscale="log" if alphas.all() else "linear")
    if alphas.all() and alphas[0] < _SHORT_SPAN * alphas[-1]:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    return ax


def _zoom(ax: Axes, readable: Vector) -> None:
    """Lines that go far beyond these values leave the frame."""
    if len(readable := readable[np.isfinite(readable)]) and (room := _MOST_BEYOND * np.ptp(readable)):
        (bottom, top), (lowest, highest) = ax.get_ylim(), ax.dataLim.intervaly
        low, high = max(lowest, readable.min() - room), min(highest, readable.max() + room)
        if low > lowest or high < highest:
            margin = pyplot.rcParams["axes.ymargin"] * (high - low)
            ax.set_ylim(max(bottom, low - margin), min(top, high + margin))


def _mark(ax: Axes, marks: Mapping[str, float]) -> list[Line2D]:
    return [
        ax.axvline(alpha, color="0.2", linewidth=1, linestyle=style, label=f"{name} = {alpha:.3g}")
        for (name, alpha), style in zip(marks.items(), ("--", ":"), strict=False)
    ]
