"""The two plots of a cross-validated estimator."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lassorace.fitting.arrays import Vector
from lassorace.fitting.estimator.choice import Curve

# As many as matplotlib has colours by default.
_MOST_NAMED = 10


def validation_curve(ax: Axes | None, curve: Curve, marks: Mapping[str, float]) -> Axes:
    ax = _axes(ax, curve.alphas, f"held-out {curve.label}")
    ax.errorbar(curve.alphas, curve.means, curve.errors, fmt="o", markersize=3, ecolor="0.7", elinewidth=1)
    ax.legend(handles=_mark(ax, marks))
    return ax


def coefficient_path(
    ax: Axes | None,
    alphas: Vector,
    coefs: Vector,
    names: Sequence[object],
    chosen: float,
    marks: Mapping[str, float],
) -> Axes:
    """`coefs` has a row for each name. Those that are largest at the chosen alpha get a colour each."""
    ax = _axes(ax, alphas, "coefficient")
    sizes = np.abs(coefs[:, np.argmax(alphas == chosen)])
    named = np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), _MOST_NAMED)]
    ax.plot(alphas, np.delete(coefs, named, axis=0).T, color="0.8", linewidth=0.8)
    lines = [ax.plot(alphas, coefs[j], label=str(names[j]))[0] for j in named] + _mark(ax, marks)
    # Labels are set afterwards, since a legend may drop one that starts with an underscore.
    legend = ax.legend(lines, [""] * len(lines), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set(text=line.get_label(), parse_math=False)
    return ax


def _axes(ax: Axes | None, alphas: Vector, label: str) -> Axes:
    ax = pyplot.subplots(layout="constrained")[1] if ax is None else ax
    ax.set(xlabel="alpha", ylabel=label, xscale="log" if alphas.all() else "linear")
    return ax


def _mark(ax: Axes, marks: Mapping[str, float]) -> list[Line2D]:
    return [
        ax.axvline(alpha, color="0.2", linewidth=1, linestyle=style, label=f"{name} = {alpha:.3g}")
        for (name, alpha), style in zip(marks.items(), ("--", ":"), strict=True)
    ]
