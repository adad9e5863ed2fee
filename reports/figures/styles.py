"""One colour and one marker for each solver."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

from lassorace.reports.notation import marked

# Okabe and Ito's colour-blind-safe set, with Tol's indigo for its yellow, which is faint on white.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000", "#56b4e9", "#332288")
# The two lengths share no factor, so a pair comes round again only after 88 solvers.
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", "*", ">", "p")


@dataclass(frozen=True)
class LineStyle:
    """`key` stands for the solver in markup, and `label` in a legend. `hollow` varies a reused colour."""

    key: str
    label: str
    colour: str
    marker: str
    hollow: bool

    @property
    def fill(self) -> str:
        return "#ffffff" if self.hollow else self.colour

    @property
    def outline(self) -> str:
        """The marker as the `points` of an SVG polygon, about 9 wide and centred on the origin."""
        shape = MarkerStyle(self.marker)
        # Curves are flattened to the nearest unit, so do it at ten times the size.
        path = shape.get_path().transformed(shape.get_transform() + Affine2D().scale(90, -90))
        corners = np.asarray(path.to_polygons()[0])
        return " ".join(f"{x / 10:.1f},{y / 10:.1f}" for x, y in corners)


def assign_styles(solvers: Sequence[str], self_timed: Collection[str] = ()) -> dict[str, LineStyle]:
    return {
        solver: LineStyle(
            key=f"solver-{i}",
            label=marked(solver, solver in self_timed),
            colour=COLOURS[i % len(COLOURS)],
            marker=MARKERS[i % len(MARKERS)],
            hollow=i // len(COLOURS) % 2 == 1,
        )
        for i, solver in enumerate(solvers)
    }
