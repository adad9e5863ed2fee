from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_tables import make_tables, row

from lassorace.racing.measuring.curves import through_ranked_times
from lassorace.racing.reports.export.formats import export
from lassorace.racing.reports.figures import charts
from lassorace.racing.reports.figures.convergence import against_time
from lassorace.racing.reports.figures.drawing import draw, report_style
from lassorace.racing.reports.figures.styles import assign_styles
from lassorace.racing.reports.html.report import report_html
from lassorace.racing.reports.ranking.rules import SolverResult
from lassorace.racing.reports.ranking.summary import summarize
from lassorace.racing.status import Status
from lassorace.racing.store.records import Curve, Measurement

TARGETS = (1e-3, 1e-6, 1e-9)
SECONDS = st.floats(-5, 1).map(lambda exponent: 10**exponent)
GAPS = st.floats(-13, 0).map(lambda exponent: 10**exponent)


def with_curve(outcomes, points, *, exact):
    """`points` are (iteration, seconds, gap)."""
    tables = make_tables([row("a", o, target=t) for t, o in zip(TARGETS, outcomes, strict=True)])
    curves = pd.DataFrame(points, columns=["iteration", "seconds", "objective_gap"])
    return replace(tables, curves=curves.assign(race=1, solver="a", unit="sweep", exact=exact))


def charts_of(tables):
    summary = summarize(tables)
    return charts.convergence(summary, summary.races, tables.curves)


@given(st.lists(st.tuples(SECONDS, GAPS)), st.lists(SECONDS, max_size=3), st.booleans())
def test_whatever_was_stored_a_curve_runs_forwards_and_meets_each_target_at_its_time(stored, times, traced):
    ranked = dict(zip(TARGETS, sorted(times), strict=False))
    results = {t: SolverResult("a", Status.STALLED) for t in TARGETS}
    results |= {t: SolverResult("a", Status.REACHED, time) for t, time in ranked.items()}
    points = against_time(*np.reshape(stored, (-1, 2)).T, results, traced=traced)
    assert [x for x, _ in points] == sorted(x for x, _ in points)
    for target in TARGETS:
        first = next((point for point in points if point[1] <= target), None)
        assert first == ((ranked[target], target) if target in ranked else None)


def test_a_long_trace_is_stretched_and_thinned_but_keeps_the_ranked_times_and_counts():
    trace = [(k, k * 3e-5, 10 ** (-(k + 0.5) / 111)) for k in range(1, 1001)]
    (time,), (iterations,) = charts_of(with_curve((0.001, 0.002, 0.005), trace, exact=True))
    (line,) = time.lines
    assert 40 < len(line.x) <= 80
    assert set(line.marked) == set(zip((0.001, 0.002, 0.005), TARGETS, strict=True))
    assert set(line.marked) <= set(zip(line.x, line.y, strict=True))
    assert {333, 666, 999} <= set(iterations.lines[0].x)


def test_a_trace_that_agrees_with_the_table_keeps_its_times():
    trace = [(1, 0.5, 0.1), (2, 1.0, 1e-4), (3, 1.5, 1e-5), (4, 2.0, 1e-7), (5, 4.0, 1e-10)]
    (time,), _ = charts_of(with_curve((1, 2, 4), trace, exact=True))
    assert {point[1:] for point in trace} <= set(zip(time.lines[0].x, time.lines[0].y, strict=True))


def test_single_calls_that_contradict_the_table_are_left_out_but_keep_their_counts():
    calls = [(9, 0.1, 1e-7), (1, 0.5, 0.1), (5, 3.0, 1e-4), (12, 30.0, 1e-10)]
    (time,), (iterations,) = charts_of(with_curve((1, 2, 4), calls, exact=False))
    assert time.lines[0].x == [0.5, 1, 2, 4]
    assert iterations.lines[0].x == [1, 5, 9, 12]


def test_a_solver_that_kept_state_has_no_curve_against_time():
    assert charts_of(with_curve(["kept-state"] * 3, [(1, 1e-6, 0.1)], exact=False))[0] == []


def test_the_markers_are_the_tables_times_even_out_of_order():
    (time,), _ = charts_of(with_curve((1.1, 1, 4), [(1, 0.5, 0.1)], exact=False))
    with report_style():
        curve, markers = draw(time, assign_styles(["a"])).axes[0].lines[:2]
    assert curve.get_markevery() == []
    assert markers.get_xydata() == pytest.approx(np.c_[(1.1, 1, 4), TARGETS])


def test_the_page_and_the_exported_figure_say_what_is_left_out(tmp_path):
    tables = make_tables([row("a", 1)])
    export(tables, "svg", tmp_path)
    for text in (report_html(tables), (tmp_path / "gap-data-ratio-0p1-time.svg").read_text()):
        assert "are the ranked times" in text
        assert "Left out:" in text


@given(st.lists(SECONDS, min_size=3, max_size=3))
def test_a_trace_is_drawn_as_it_was_stored_in_whatever_order_the_targets_were_ranked(times):
    ranked = dict(zip(TARGETS, times, strict=True))
    trace = Curve(tuple((k, 0.01 * k, 0.5**k) for k in range(1, 31)), exact=True)
    measured = [Measurement(target, Status.REACHED, seconds=time) for target, time in ranked.items()]
    _, seconds, gaps = np.array(through_ranked_times(trace, measured).points).T
    assert seconds[[9, 19, 29]] == pytest.approx([min(times), min(times[1:]), times[2]])
    results = {target: SolverResult("a", Status.REACHED, time) for target, time in ranked.items()}
    drawn = {gap: time for time, gap in against_time(seconds, gaps, results, traced=True)}
    assert [drawn[gap] for gap in gaps] == pytest.approx(seconds)
