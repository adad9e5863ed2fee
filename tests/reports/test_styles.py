from hypothesis import given
from hypothesis import strategies as st

from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.reports.figures.styles import BUILT_IN, OTHER_COLOURS, assign_styles

NAMES = [
    *BUILT_IN,
    "mine",
    "yours",
    *(f"sor[omega=1.{k}]" for k in range(10)),
    "mine[a=1]",
    "lars[gram=true]",
]


def test_every_built_in_plugin_has_a_colour_that_no_other_plugin_can_get():
    own = {name for name, each in SOLVERS.all().items() if each.function.__module__.startswith("lassorace.")}
    assert own == set(BUILT_IN)
    colours = [style.colour for style in assign_styles(sorted(own)).values()]
    assert len({*colours, *OTHER_COLOURS}) == len(own) + len(OTHER_COLOURS)


@given(st.lists(st.sampled_from(NAMES), unique=True))
def test_a_solver_keeps_its_colour_in_any_line_up_and_no_two_look_alike(solvers):
    styles = assign_styles(solvers)
    assert [s.colour for s in styles.values()] == [assign_styles([name])[name].colour for name in solvers]
    assert len({(s.colour, s.marker, s.hollow) for s in styles.values()}) == len(solvers)


@given(st.lists(st.text("abc", min_size=1), unique=True, max_size=len(OTHER_COLOURS)))
def test_other_plugins_share_no_colour_and_only_the_later_of_two_gives_way(plugins):
    colours = [style.colour for style in assign_styles(plugins).values()]
    alone = [assign_styles([name])[name].colour for name in plugins]
    assert len(set(colours)) == len(plugins)
    assert all(colours[alone.index(colour)] == colour for colour in alone)
