"""Figures against a parameter, the columns of parameters, and recovery."""

import math
from dataclasses import replace

import pytest
from made_tables import make_tables, row
from scipy import stats

import lassorace
from lassorace.errors import InputError
from lassorace.racing.reports.figures import scaling
from lassorace.racing.reports.figures.recovery import recovery
from lassorace.racing.reports.html.report import report_html
from lassorace.racing.reports.html.sweeps import scaling_groups
from lassorace.racing.reports.ranking import pooling
from lassorace.racing.reports.ranking.summary import summarize
from lassorace.racing.results import results_of


def on(p, seed, n=5):
    return {"dataset": f"g[n={n},p={p},seed={seed}]", "family": f"g[n={n},p={p}]"}


def drawn(rows):
    tables = make_tables(rows, points=0)
    summary = summarize(tables)
    return [scaling.against_parameter(summary, sweep, 1e-6) for sweep in scaling.sweeps(tables, summary)]


def points(chart):
    return [(line.label or line.solver, list(line.x), pytest.approx(list(line.y))) for line in chart.lines]


def omegas(**columns):
    return [
        row(f"sor[omega={omega}]", time, parameters={"omega": omega}, iterations=10.0 * time, **columns)
        for omega, time in ((1.8, 3), (1.2, 4), (1.5, 1))
    ]


def test_seeds_are_pooled_and_a_solver_that_missed_one_has_no_point():
    times = {
        "a": {10: (1, 4), 100: (4, 16), 1000: (9, 9)},
        "b": {10: (3, 3), 100: (0.1, "timeout"), 1000: (5, 5)},
    }
    rows = [row(s, t, **on(p, seed)) for s in times for p in times[s] for seed, t in enumerate(times[s][p])]
    ((time, iterations),) = drawn(rows)
    assert points(time) == [("a", [10, 100, 1000], [2, 8, 9]), ("b", [10], [3]), ("b", [1000], [5])]
    assert time.lines[0].band == [(1, 4), (4, 16), (9, 9)]
    assert [line.x for line in iterations.lines] == [line.x for line in time.lines]
    assert "b at p = 100." in time.missed
    assert time.x.log


def test_a_seed_that_one_solver_lacks_leaves_it_no_point_and_one_that_all_lack_is_named():
    rows = [row("a", 1, **on(p, seed)) for p, seed in ((1, 0), (1, 1), (2, 0))]
    rows += [row("b", 1, **on(p, 0)) for p in (1, 2)]
    ((time, _),) = drawn(rows)
    assert points(time) == [("a", [1, 2], [1, 1]), ("b", [2], [1])]
    figure = results_of(make_tables(rows)).plot("scaling", against="p")
    assert "Not every p has 2 seeds: 1 at 2." in [text.get_text() for text in figure.texts]


def test_a_grid_of_two_parameters_never_pools_across_the_other():
    rows = [row("a", n * p, **on(p, 0, n)) for n in (1, 2) for p in (3, 5)]
    results = results_of(make_tables(rows))
    figure = results.plot("scaling", against="dataset_p", measure="time", rename={"g": "G"})
    lines = {axes.get_title(): axes.lines[0].get_xydata().tolist() for axes in figure.axes}
    assert lines == {"G (n = 1)": [[3, 3], [5, 5]], "G (n = 2)": [[3, 6], [5, 10]]}
    with pytest.raises(InputError, match="Choose from: n, p"):
        results.plot("scaling", against="seed")


def test_a_solvers_parameter_gives_one_line_beside_the_other_solvers():
    ((time, iterations),) = drawn([*omegas(self_timed=True), row("cd", 2), row("lars", 7, unit="pivot")])
    assert points(time) == [
        ("sor (self-timed)", [1.2, 1.5, 1.8], [4, 1, 3]),
        ("cd", [1.2, 1.8], [2, 2]),
        ("lars", [1.2, 1.8], [7, 7]),
    ]
    assert points(iterations)[0] == ("sor (self-timed)", [1.2, 1.5, 1.8], [40, 10, 30])
    assert not time.x.log


def test_a_far_solver_leaves_the_sweep_its_room_and_is_named_with_its_time():
    tables = make_tables([*omegas(), row("ws-srr", 0.002, unit="round"), row("cd", 2)], points=0)
    figure = results_of(tables).plot("scaling")
    low, high = figure.axes[0].get_ylim()
    assert math.log(4) / math.log(high / low) > 0.5
    assert "Off the scale: ws-srr at 2.00 ms." in [text.get_text() for text in figure.texts]
    assert "ws-srr at 2.00 ms" in report_html(tables)


def test_a_panel_of_one_solvers_iterations_is_drawn_only_if_asked_for():
    units = {"a": "sweep", "b": "sweep", "c": "round", "d": "pivot"}
    results = results_of(make_tables([row(s, p, unit=units[s], **on(p, 0)) for s in units for p in (1, 2)]))
    figure = results.plot("scaling", width=3.3)
    assert [len(axes.lines) for axes in figure.axes] == [4, 2]
    assert figure.get_figheight() < 2.5
    assert [len(axes.lines) for axes in results.plot("scaling", measure="iterations").axes] == [2, 1, 1]


def test_the_interval_of_a_mean_over_seeds_is_that_of_its_processes():
    summary = summarize(make_tables([row("a", time, noise=0.02, **on(1, time)) for time in (1, 4)]))
    (result,) = pooling.pooled(summary, summary.races, 1e-6)
    logs = stats.t.interval(0.99, 2, math.log(2), 0.02 / math.sqrt(3))
    assert result.seconds.interval == pytest.approx([math.exp(each) for each in logs])


def test_a_swept_line_and_the_plain_solver_each_have_their_place_in_the_legend():
    figure = results_of(make_tables([*omegas(), row("sor", 2, parameters={"omega": None})])).plot("scaling")
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["sor by omega", "sor"]


def test_on_the_page_each_point_of_a_sweep_belongs_to_its_own_solver():
    tables = make_tables(omegas(), points=0)
    (group,), _ = scaling_groups(tables, summarize(tables))
    marked = {line.solver: line.marked for line in group.charts(1e-6)[0].lines}
    assert marked == {
        "sor[omega=1.2]": [(1.2, 4)],
        "sor[omega=1.5]": [(1.5, 1)],
        "sor[omega=1.8]": [(1.8, 3)],
    }
    assert "data, ratio 0.1, against omega" in report_html(tables)


@pytest.mark.parametrize(("values", "others", "groups"), [(2, 8, 0), (3, 8, 1), (2, 1, 1)])
def test_the_page_of_a_long_race_takes_two_variants_for_no_sweep(values, others, groups):
    tables = make_tables([*omegas()[:values], *(row(f"s{k}", 2) for k in range(others))], points=0)
    assert len(scaling_groups(tables, summarize(tables))[0]) == groups


def test_recovery_is_the_mean_over_seeds_keeps_a_zero_and_drops_a_solver_that_missed_one():
    def found(solver, outcome, seed, ratio, recall):
        scores = {"support_precision": 1.0, "support_recall": recall, "coef_error": 1 - recall}
        return row(solver, outcome, lam_ratio=ratio, **on(9, seed), **scores)

    rows = [found("a", 1, seed, 0.5, 0.0) for seed in (0, 1)]
    rows += [found("a", 1, 0, 0.1, 0.5), found("a", 1, 1, 0.1, 1.0)]
    rows += [found("b", 1, 0, 0.1, 1.0), found("b", "stalled", 1, 0.1, math.nan)]
    tables = make_tables(rows, points=0)
    summary = summarize(tables)
    (family,) = pooling.families(summary)
    _, recall, error = recovery(summary, tables.table, family.pools.values(), 1e-6)
    assert points(recall) == [("a", [0.1, 0.5], [0.75, 0])]
    assert points(error) == [("a", [0.1, 0.5], [0.25, 1])]
    assert 'Support recall at a gap of <span class="whole">1e-6</span>' in report_html(tables)


def test_a_run_has_a_column_for_each_parameter_that_varies_with_defaults_and_behind_labels():
    datasets = ["gaussian[n=6,p=4]", "gaussian[n=6,p=8,seed=1,label=wide]", "example"]
    results = lassorace.run(datasets, ["cd", "cd[cautious=true]"], [1.0], [1e-3])
    columns = results.table.filter(regex="^(dataset|solver)_").fillna(-1).to_dict("list")
    assert columns == {
        "dataset_p": [4, 4, 8, 8, -1, -1],
        "dataset_seed": [0, 0, 1, 1, -1, -1],
        "solver_cautious": [False, True] * 3,
    }


def test_datasets_with_labels_are_placed_by_their_stored_parameters():
    tables = make_tables([row("a", 1, dataset="small"), row("a", 7, dataset="large")])
    specs = {"small": "g[n=5,p=10,seed=0]", "large": "g[n=5,p=99,seed=0]"}
    figure = results_of(replace(tables, run=replace(tables.run, dataset_specs=specs))).plot("scaling")
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[10, 1], [99, 7]]
    assert figure.get_suptitle() == r"g, $\lambda/\lambda_{\max}$ = 0.1, target gap 1e-6"
