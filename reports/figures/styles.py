"""One colour and one marker for each solver."""

import hashlib
from bisect import bisect
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.colors import rgb_to_hsv, to_rgb
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

from lassorace.racing.reports.notation import marked

# Okabe and Ito's colour-blind-safe set, with Tol's indigo for its yellow, which is faint on white.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000", "#56b4e9", "#332288")
# The two lengths share no factor, so a pair comes round again only after 88 series.
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", "*", ">", "p")
# Past those eight, each colour is as far as can be from the rest in Oklab, with and without red-green
# blindness. The farthest go to the default run and to other people's plugins.
BUILT_IN = {
    "ws-srr": ("#d55e00", "o"),
    "cd": ("#000000", "s"),
    "cd-srrc": ("#0072b2", "^"),
    "cd-srrt": ("#56b4e9", "v"),
    "cd-anderson": ("#332288", "<"),
    "sklearn": ("#009e73", "D"),
    "celer": ("#cc79a7", "P"),
    "lars": ("#e69f00", "X"),
    "sor": ("#884466", ">"),
    "fista": ("#77cc88", "p"),
    "skglm": ("#8866ff", "*"),
    "glmnet": ("#775500", "v"),
    "r-glmnet": ("#bbaabb", "^"),
    "adelie": ("#cc0033", "<"),
    "glmstar": ("#aa9944", "D"),
    "sksurv": ("#227788", "*"),
    "glum": ("#992288", "s"),
    "liblinear": ("#6688dd", "X"),
    "sklearn-liblinear": ("#007744", ">"),
    "sklearn-saga": ("#ff9966", "p"),
    "lbfgsb": ("#663344", "D"),
    "cvxpy": ("#9955cc", "P"),
}
OTHER_COLOURS = (
    *("#004400", "#660055", "#4444dd", "#cc2299", "#ff4477"),
    *("#7722aa", "#880022", "#aa88ff", "#dd55dd", "#00ccdd"),
)
# In degrees of hue, where the greens, the blues, the purples and pinks, and the reds and browns begin.
_HUES = (70, 175, 250, 345)


@dataclass(frozen=True)
class LineStyle:
    """`key` stands for the solver in markup, and `label` in a legend."""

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


def assign_styles(
    solvers: Sequence[str], self_timed: Collection[str] = (), shown: Sequence[str] = ()
) -> dict[str, LineStyle]:
    """A plugin's name picks its colour and marker, unless they are taken. A variant's is hollow.

    Colours give way where they are alike, among all the solvers and then among any that are `shown` alone.
    """
    plugins = list(dict.fromkeys(solver.partition("[")[0] for solver in solvers))
    others = _other_colours([plugin for plugin in plugins if plugin not in BUILT_IN])
    colours = _told_apart({plugin: others.get(plugin) or BUILT_IN[plugin][0] for plugin in plugins})
    colours |= _told_apart({(plugin := solver.partition("[")[0]): colours[plugin] for solver in shown})
    looks: dict[str, tuple[str, str, bool]] = {}
    for solver in sorted(solvers, key=lambda name: ("[" in name, name)):
        plugin, variant, _ = solver.partition("[")
        colour, marker = (
            colours[plugin],
            BUILT_IN[plugin][1] if plugin in BUILT_IN else _picked(MARKERS, plugin),
        )
        choices = [
            (colour, each, hollow) for hollow in (bool(variant), not variant) for each in (marker, *MARKERS)
        ]
        looks[solver] = next((each for each in choices if each not in looks.values()), choices[0])
    return {
        solver: LineStyle(f"solver-{i}", marked(solver, solver in self_timed), *looks[solver])
        for i, solver in enumerate(solvers)
    }


def styles_in_order(names: Sequence[str]) -> dict[str, LineStyle]:
    """For series that need not be solvers, each styled by its place."""
    return {
        name: LineStyle(
            key=f"solver-{i}",
            label=name,
            colour=COLOURS[i % len(COLOURS)],
            marker=MARKERS[i % len(MARKERS)],
            hollow=i // len(COLOURS) % 2 == 1,
        )
        for i, name in enumerate(names)
    }


def _told_apart(colours: Mapping[str, str]) -> dict[str, str]:
    """If a colour outside COLOURS is of a kind with another, and COLOURS has room, all come from that."""
    kinds = Counter(map(_kind, colours.values()))
    outside = sorted(plugin for plugin, colour in colours.items() if colour not in COLOURS)
    if len(colours) > len(COLOURS) or all(kinds[_kind(colours[plugin])] == 1 for plugin in outside):
        return dict(colours)
    found = {plugin: colour for plugin, colour in colours.items() if colour in COLOURS}
    for plugin in outside:
        used = [_kind(colour) for colour in found.values()]
        free = [colour for colour in COLOURS if colour not in found.values()]
        # Our solver's colour goes last, since readers know it.
        found[plugin] = min(free, key=lambda each: (used.count(_kind(each)), each == BUILT_IN["ws-srr"][0]))
    return found


def _kind(colour: str) -> int:
    """Shades of one hue are of one kind, and black is of its own."""
    hue, _, value = rgb_to_hsv(to_rgb(colour))
    return bisect(_HUES, 360 * hue) % len(_HUES) if value else -1


def _other_colours(plugins: Sequence[str]) -> dict[str, str]:
    """Where names pick one colour, the first keeps it, and the others take those that no name picked."""
    picked = {plugin: _picked(OTHER_COLOURS, plugin) for plugin in plugins}
    spare = (colour for colour in OTHER_COLOURS if colour not in picked.values())
    colours: dict[str, str] = {}
    for plugin, colour in picked.items():
        colours[plugin] = next(spare, colour) if colour in colours.values() else colour
    return colours


def _picked(choices: Sequence[str], name: str) -> str:
    """Not by `hash`, which differs from one process to the next."""
    return choices[int.from_bytes(hashlib.sha256(ascii(name).encode()).digest()) % len(choices)]
