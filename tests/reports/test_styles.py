from hypothesis import given
from hypothesis import strategies as st

from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.reports.figures.styles import BUILT_IN, COLOURS, OTHER_COLOURS, assign_styles

NAMES = [
    *BUILT_IN,
    "mine",
    "yours",
    *(f"sor[omega=1.{k}]" for k in range(10)),
    "mine[a=1]",
    "lars[gram=true]",
]


def test_every_built_in_plugin_has_a_colour_that_no_other_plugin_can_get():
    own = {name for name, each in SOLVERS.all().items() if each.traits.built_in}
    assert own == set(BUILT_IN)
    colours = [style.colour for style in assign_styles(sorted(own)).values()]
    assert len({*colours, *OTHER_COLOURS}) == len(own) + len(OTHER_COLOURS)


@given(st.lists(st.sampled_from(NAMES), unique=True))
def test_few_plugins_get_colours_that_are_their_own_or_safe_and_no_two_solvers_look_alike(solvers):
    styles = assign_styles(solvers)
    assert len({(s.colour, s.marker, s.hollow) for s in styles.values()}) == len(solvers)
    colours = {name.partition("[")[0]: style.colour for name, style in styles.items()}
    assert len(set(colours.values())) == len(colours)
    for plugin, colour in colours.items():
        own = assign_styles([plugin])[plugin].colour
        assert colour == own or (len(colours) <= len(COLOURS) and own not in COLOURS and colour in COLOURS)


def test_three_purples_are_told_apart_also_as_a_part_of_a_long_race():
    purples = ["r-glmnet", "celer", "sor"]
    for styles in (assign_styles(purples), assign_styles(list(BUILT_IN), shown=purples)):
        # Okabe and Ito's blue, reddish purple and green.
        assert [styles[name].colour for name in purples] == ["#0072b2", "#cc79a7", "#009e73"]
    assert assign_styles(["cd", "sor"])["sor"].colour == BUILT_IN["sor"][0]


@given(st.lists(st.text("abc", min_size=1), unique=True, max_size=len(OTHER_COLOURS)))
def test_other_plugins_share_no_colour_and_only_the_later_of_two_gives_way(plugins):
    colours = [style.colour for style in assign_styles(plugins).values()]
    alone = [assign_styles([name])[name].colour for name in plugins]
    assert len(set(colours)) == len(plugins)
    assert set(colours) <= set(COLOURS) or all(colours[alone.index(colour)] == colour for colour in alone)
