import subprocess
import sys

import numpy as np
import pytest
from made_tables import NAN, make_tables, row

from lassorace.racing.reports.figures import charts
from lassorace.racing.reports.figures.profiles import profiles
from lassorace.racing.reports.ranking import advice, pooling
from lassorace.racing.reports.ranking.summary import summarize

PLUGINS = """
import numpy as np
import lassorace

@lassorace.solver("first")
def first(problem, tol, max_iter):
    return np.zeros(2)

@lassorace.solver("second")
def second(problem, tol, max_iter, *, value: float = 0.0):
    return np.array([value, tol])
"""


def advised(rows):
    tables = make_tables(rows)
    adviser = advice.Adviser(tables)
    return [choose(summarize(tables), 1e-6) for choose in (adviser.for_many_fits, adviser.for_one_fit)]


def test_one_fit_pays_for_warm_up_and_conversion():
    many, one = advised(
        [
            row("compiled", 0.01, warmup_seconds=2.0),
            row("converted", 0.02, warmup_seconds=0.1, convert_seconds=3.0),
            row("unknown", 0.03, warmup_seconds=NAN),
            row("plain", 0.5, warmup_seconds=0.25, convert_seconds=0.25),
        ]
    )
    assert (many.leader.name, one.leader.name, one.seconds) == ("compiled", "plain", pytest.approx(1))


def pasted(call, **values):
    *preparation, last = call.splitlines()
    exec("\n".join(preparation), values)
    return eval(last, values)


def test_the_call_runs_and_has_the_tightest_timed_tol():
    spec = 'sklearn[gram=true,label=mine,tol=0.1,python="/env/bin/python"]'
    many, _ = advised([row("mine", 1, spec=spec, dataset=d, tol=t) for d, t in (("x", 0.1), ("y", 5.629e-5))])
    assert many.call.startswith("import lassorace\n")
    assert many.call.endswith('\nlassorace.solve(X, y, lam, solver="sklearn[gram=true]", tol=5.62e-5)')
    assert many.python == "/env/bin/python"
    solution = pasted(many.call, X=np.eye(2), y=np.array([3.0, 0.5]))
    assert solution.coef == pytest.approx([2, 0])


def test_the_call_runs_for_a_file_of_several_solvers(tmp_path):
    file = tmp_path / "my-solvers.py"
    file.write_text(PLUGINS)
    many, _ = advised([row("first", 2, spec=str(file)), row("second[value=7]", 1, spec=f"{file}[value=7]")])
    *setup, call = many.call.splitlines()
    code = "\n".join(
        ["import lassorace", "X, y, lam = [[1, 0], [0, 1]], [1, 2], 1", *setup, f"print(*{call}.coef)"]
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["7.0", "0.0001"]


def test_a_profile_counts_every_judged_problem_and_keeps_units_apart():
    outcomes = {"w": (1, 2), "x": (3, 1), "y": (1, "timeout"), "z": ("timeout",) * 2, "t": ("trivial",) * 2}
    rows = [
        row(s, o, dataset=d, iterations=count)
        for d, pair in outcomes.items()
        for s, o, count in zip("ab", pair, (40.0, 10.0), strict=True)
    ]
    rows.append(row("c", 1.5, dataset="w", unit="pivot", iterations=1.0))
    time, sweeps = profiles(summarize(make_tables(rows)), 1e-6)

    def corners(chart):
        return {line.solver: dict(zip(line.x[:-1], line.y, strict=False)) for line in chart.lines}

    assert corners(time) == {"a": {1: 0.5, 3: 0.75}, "b": {1: 0.25, 2: 0.5}, "c": {1: 0, 1.5: 0.25}}
    assert corners(sweeps) == {"a": {1: 0.25, 4: 0.75}, "b": {1: 0.5}}


def seeds(outcomes, **columns):
    return [
        row(solver, outcome, dataset=f"g[seed={seed}]", family="g", **columns)
        for solver, each in outcomes.items()
        for seed, outcome in enumerate(each)
    ]


def test_seeds_are_pooled_with_their_range_and_a_miss_leaves_no_mean():
    rows = seeds({"a": (1, 9), "b": (0.1, "timeout")})
    summary = summarize(make_tables([*rows, *(each | {"lam_ratio": 0.5, "lam": 5.0} for each in rows)]))
    (family,) = pooling.families(summary)
    time, _ = charts.seeds_against_lambda(summary, family.pools.values(), 1e-6)
    assert [(line.solver, line.y, line.band) for line in time.lines] == [
        ("a", [pytest.approx(3)] * 2, [(1, 9)] * 2)
    ]


def test_seeds_at_one_absolute_lam_are_pooled_though_their_ratios_differ():
    rows = [row("a", 1, dataset=f"g{r}", family="g", lam=2.0, lam_ratio=r) for r in (0.2, 0.3)]
    (family,) = pooling.families(summarize(make_tables(rows)))
    assert {label: len(races) for label, races in family.pools.items()} == {"lam 2": 2}


@pytest.mark.parametrize(
    ("outcomes", "solver", "note"),
    [
        ({"a": (2, 8), "b": (1, 1)}, "b", "4.00\N{MULTIPLICATION SIGN} over a"),
        ({"a": (1, 1), "b": (1.01, 1.01)}, "a", "tied with b"),
        ({"a": (9, 9), "b": (1, "timeout")}, "a", "solved 2 seeds to 1"),
        ({"a": (1,), "b": ("timeout",)}, "a", "alone"),
        ({"a": ("stalled",)}, None, "nobody"),
        ({"a": ("trivial",)}, None, "trivial"),
    ],
)
def test_the_map_names_the_winner_and_its_margin(outcomes, solver, note):
    (piece,) = pooling.winner_maps(summarize(make_tables(seeds(outcomes))), 1e-6)
    ((_, (win,)),) = piece.rows
    assert (win.solver, win.note) == (solver, note)
