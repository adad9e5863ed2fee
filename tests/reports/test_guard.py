"""What `--fail-if-slower` fails, what it refuses to judge, and how often it is wrong."""

import io
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_tables import MACHINES, make_tables, row
from plugin_files import DATASET, write_plugins
from rich.console import Console
from scipy import stats

import lassorace
from lassorace.errors import InputError
from lassorace.racing.commands.cli.revisions import MOST_RUNS
from lassorace.racing.measuring.attempt import Probe
from lassorace.racing.measuring.judge import Score
from lassorace.racing.measuring.search import bisected, brackets, decades
from lassorace.racing.reports.compare.comparison import _compare_solver, against_baseline, between_runs
from lassorace.racing.reports.compare.documents import as_json, as_markdown
from lassorace.racing.reports.compare.matching import Pair
from lassorace.racing.reports.compare.terminal import print_comparison
from lassorace.racing.reports.notation import TIMES
from lassorace.racing.reports.ranking.uncertainty import Timing
from lassorace.racing.sharing.copies import read_tables

LIMIT = 1.2
WORSE = "cd gives a worse answer at an unchanged tolerance on 1 problem."


def run(*rows):
    return make_tables([r | {"data_fingerprint": r["dataset"]} for r in rows], points=0)


def problems(*seconds, **columns):
    return run(*(row("cd", each, dataset=f"d{k}", **columns) for k, each in enumerate(seconds)))


def printed(comparison):
    console = Console(file=io.StringIO(), width=80)
    print_comparison(comparison, console, LIMIT)
    return console.file.getvalue()


def test_one_slow_problem_of_seven_fails_in_every_format():
    comparison = between_runs(problems(*[1] * 7, noise=0.03), problems(2.4, *[1] * 6, noise=0.03))
    least = 2.4 / math.exp(stats.t.isf(0.01 / 7, 4) * 0.03 * math.sqrt(2 / 3))
    reason = f"cd takes at least {least:.2f}{TIMES} as long on d0, ratio 0.1, and the limit is 1.2."
    assert comparison.solvers[0].overall.ratio == pytest.approx(2.4 ** (-1 / 7))
    assert "99.71% interval" in printed(comparison)
    assert printed(comparison).endswith(f"Failed: {reason}\n")
    assert as_markdown(comparison, LIMIT).startswith(f"## Failed\n\n- {reason}\n")
    assert json.loads(as_json(comparison, LIMIT))["regressions"] == [reason]


@given(st.lists(st.floats(0.5, 3), min_size=1, max_size=8), st.floats(0.001, 0.2))
def test_the_guard_fails_exactly_if_a_row_is_wholly_over_the_limit_and_a_pass_owns_up_to_a_slow_row(
    new, noise
):
    comparison = between_runs(problems(*[1] * len(new), noise=noise), problems(*new, noise=noise))
    document = json.loads(as_json(comparison, LIMIT))
    rows = [*document["solvers"], *document["solvers"][0]["problems"]]
    assert document["passed"] == all(each["high"] >= 1 / LIMIT for each in rows)
    closing = printed(comparison).splitlines()[-1]
    assert closing.startswith("Passed" if document["passed"] else "Failed")
    if document["passed"] and any(each["speed_up"] < 1 / LIMIT for each in rows):
        assert "not ruled out" in closing
        assert "not ruled out" in as_markdown(comparison, LIMIT).split("\n\n")[1]


def answers(old, new):
    """Each side has a status or a time, and further columns. A second problem is unchanged."""
    sides = (
        run(row("cd", outcome, iterations_exact=False, **columns), row("cd", 1, dataset="other"))
        for outcome, columns in (old, new)
    )
    return between_runs(*sides)


CHANCE = {"message": "missed the target in 1 of 9 calls (11%)"}


@pytest.mark.parametrize(
    ("old", "new", "fails"),
    [
        ((1, {"tol": 1e-4}), (1, {"tol": 1e-7}), True),
        ((1, {"objective_gap": 1e-9}), (0.1, {"objective_gap": 5e-7}), True),
        ((1, {"objective_gap": 1e-17}), (1, {"objective_gap": 1e-13}), False),
        ((1, {"parameters": {"slack": 1}}), (1, {"tol": 1e-7, "parameters": {"slack": 1000}}), True),
        (
            ("stalled", {"tol": 1e-9, "objective_gap": 2e-6}),
            ("stalled", {"tol": 1, "objective_gap": 0.1}),
            True,
        ),
        (
            ("stalled", {"tol": 1e-9, "objective_gap": 2e-6}),
            ("stalled", {"tol": 1, "objective_gap": 3e-6}),
            False,
        ),
        (("stalled", {"tol": 1e-9, "objective_gap": 2e-6}), ("crashed", {}), True),
        (
            ("timeout", {"tol": 1e-3, "objective_gap": 2e-6}),
            ("timeout", {"tol": 1, "objective_gap": 0.1}),
            False,
        ),
        ((1, {"tol": 1e-4}), (1, {"tol": 1e-5, **CHANCE}), False),
        ((1, {"tol": 1e-4, **CHANCE}), (1, {"tol": 1e-7}), True),
    ],
)
def test_a_worse_answer_fails_however_fast_it_is(old, new, fails):
    comparison = answers(old, new)
    assert comparison.regressions(LIMIT) == [WORSE] * fails
    assert printed(comparison).splitlines()[-1].startswith(f"Failed: {WORSE}" if fails else "Passed")


@given(st.floats(-10, 0), st.integers(0, 4), st.integers(0, 4), st.floats(100, 1000))
def test_where_the_clock_ends_the_search_neither_makes_nor_hides_a_worse_answer(digits, first, second, early):
    def tol(enough, bisections):
        """Where the search stands after so many bisections."""
        tols, tried = decades(1e-14), []

        def probe(tol):
            tried.extend([] if tol in tols else [tol])
            return Probe(tol, 0.01, Score(tol / enough, 0, 0, None))

        (bracket,) = brackets(probe, tols, [1.0])
        found = (each for each in bisected(probe, bracket, iterative=False) if len(tried) <= bisections)
        return {"tol": [bracket.enough, *found][-1].tol}

    old = 0.01, tol(10**digits, first)
    assert answers(old, (0.01, tol(10**digits, second))).regressions(LIMIT) == []
    assert answers(old, (0.01, tol(10**digits / early, second))).regressions(LIMIT) == [WORSE]


def test_a_solver_that_misses_by_chance_is_known_as_randomised(tmp_path):
    source = """
        import itertools
        calls = itertools.count()

        @lassorace.solver("mine")
        def mine(problem, tol, max_iter, *, unlucky: bool = False):
            *_, coef = itertools.islice(ista(problem), 300)
            return coef * (not (unlucky and next(calls) % 2 and tol > 1))
    """
    plugin = write_plugins(tmp_path / "mine.py", source)
    solvers = [f"{plugin}[label=steady]", f"{plugin}[label=unlucky,unlucky=true]"]
    lassorace.run([DATASET], solvers, [0.1], [1e-3], out=tmp_path / "out")
    (pair,) = against_baseline(read_tables(tmp_path / "out"), "steady").solvers[0].pairs
    assert (pair.old.randomised, pair.new.randomised) == (False, True)


@pytest.mark.parametrize(("was", "fails"), [(1, True), ("missing", False)])
def test_a_solver_that_is_gone_from_the_new_run_fails(was, fails):
    comparison = between_runs(run(row("cd", 1), row("mine", was)), run(row("cd", 1)))
    reason = "mine reached 1 target in the old run, and is not in the new one."
    assert comparison.regressions(LIMIT) == [reason] * fails


@pytest.mark.parametrize(
    ("old", "new", "count"),
    [
        ((1, 1, 1), (1,), 2),
        ((1, 1), (1, "uncertified"), 1),
        ((1, "crashed"), (1, 9), 1),
        ((1, "trivial"),) * 2 + (0,),
    ],
)
def test_a_pass_counts_the_targets_that_it_says_nothing_of(old, new, count):
    closing = printed(between_runs(problems(*old), problems(*new))).splitlines()[-1]
    assert closing.startswith("Passed")
    assert f"each side: {count} target" in closing if count else "Not judged" not in closing


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rules": 1}, "measuring rules differ"),
        ({"threads": 4}, "thread counts differ: 1 -> 4"),
        ({"machine": "fast"}, "processors differ: Test CPU -> Fast CPU"),
        ({"self_timed": True}, "self-timed in only one"),
    ],
)
def test_times_that_do_not_compare_neither_pass_nor_fail_but_a_lost_target_still_fails(change, cause):
    def compared(*seconds):
        machines = MACHINES | {"fast": MACHINES["box"] | {"cpu": "Fast CPU"}}
        return between_runs(problems(1, 1), replace(problems(*seconds, **change), machines=machines))

    for seconds in (1, 9):
        with pytest.raises(InputError, match=cause):
            compared(seconds, seconds).regressions(LIMIT)
    assert compared(9, "stalled").regressions(LIMIT) == ["cd lost 1 target."]


def test_another_host_with_the_same_processor_is_judged():
    new = replace(problems(1, machine="twin"), machines={"twin": MACHINES["box"]})
    assert between_runs(problems(1), new).regressions(LIMIT) == []


def failures(slowdowns, noise, trials):
    """How often `revisions` would fail. A process has one luck for all problems, and wild noise on each."""
    rng, count = np.random.default_rng(0), len(slowdowns)
    exact = between_runs(problems(*[1] * count), problems(*slowdowns))

    def noisy(result, logs, name):
        times = {f"{name} {k}": result.seconds * math.exp(each) for k, each in enumerate(logs)}
        return replace(result, seconds=result.seconds * math.exp(sum(logs) / 3), timing=Timing(times))

    def fails():
        earlier = []
        for number in range(MOST_RUNS):
            logs = noise * (rng.normal(size=(2, 3)) / 2 + rng.standard_t(4, size=(count, 2, 3)))
            matched = [
                Pair(noisy(pair.old, old, f"old {number}"), noisy(pair.new, new, f"new {number}"))
                for pair, (old, new) in zip(exact.solvers[0].pairs, logs.tolist(), strict=True)
            ]
            comparison = replace(exact, solvers=[_compare_solver("cd", matched, earlier)])
            if (failed := bool(comparison.regressions(LIMIT))) or not comparison.doubts(LIMIT):
                break
            earlier = [*earlier, *matched]
        return failed

    return sum(fails() for _ in range(trials))


@pytest.mark.parametrize(("slowdown", "trials"), [(1, 100), (LIMIT, 1000)])
def test_at_most_1_in_20_noisy_studies_of_16_problems_fail_even_right_at_the_limit(slowdown, trials):
    assert failures([slowdown] * 16, noise=0.1, trials=trials) <= trials / 20


def test_one_problem_of_seven_that_takes_2_4_times_as_long_fails_19_in_20_noisy_studies():
    assert failures([2.4, *[1] * 6], noise=0.1, trials=100) >= 95
