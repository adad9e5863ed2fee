import io
import math
from dataclasses import replace

import pytest
from command import lassorace_command
from made_tables import MACHINES, make_tables, row
from plugin_files import DATASET, write_plugins
from rich.console import Console
from scipy import stats

import lassorace
from lassorace.errors import InputError
from lassorace.racing.reports.compare.comparison import against_baseline, between_runs
from lassorace.racing.reports.compare.terminal import print_comparison

WORSE = "Worse answer at an unchanged tolerance"


def run(*rows, **options):
    """Each dataset's name is its fingerprint, unless one is given."""
    rows = [r | {"data_fingerprint": r.get("data", r["dataset"]), "noise": 0.02} for r in rows]
    return make_tables(rows, **options)


def printed(comparison):
    console = Console(file=io.StringIO(), width=80)
    print_comparison(comparison, console)
    return console.file.getvalue()


def words(comparison):
    return " ".join(printed(comparison).split())


def test_a_speed_up_is_given_for_each_problem_and_overall():
    times = {"a": 0.125, "b": 1.01, "c": 2.0}
    rows = [row(s, t if s == "new" else 1.0, dataset=d) for d, t in times.items() for s in ("base", "new")]
    (compared,) = against_baseline(run(*rows), "base").solvers
    assert [s.difference for s in compared.problems.values()] == ["faster", "no clear difference", "slower"]
    assert compared.overall.ratio == pytest.approx((8 / 1.01 / 2) ** (1 / 3))
    reach = stats.t.ppf(0.995, 4) * 0.02 * math.sqrt(2 / 3)
    assert compared.overall.high == pytest.approx(compared.overall.ratio * math.exp(reach), rel=1e-4)


def test_problems_match_by_data_and_lam_and_not_by_name():
    old = run(row("cd", 1, dataset="a", data="x"), row("cd", 8, dataset="b", data="y"))
    new = run(
        row("cd", 2, dataset="a", data="y", lam=1 + 1e-15),
        row("cd", 1, dataset="b", data="z"),
        row("cd", 1, dataset="c", data="x", lam=2.0),
        row("cd", 1, dataset="d", data="x", path_points=5),
    )
    comparison = between_runs(old, new)
    assert comparison.solvers[0].overall.ratio == pytest.approx(4)
    assert "Only in the new run, and left out: 3 problems." in comparison.warnings


@pytest.mark.parametrize(
    ("new", "cause"),
    [
        (row("cd", 1, dataset="other"), "no problem in common"),
        (row("sor", 1), "no solver in common"),
        (row("cd", 1, target=1e-3), "no target in common"),
    ],
)
def test_runs_with_nothing_in_common_are_refused(new, cause):
    with pytest.raises(InputError, match=cause):
        between_runs(run(row("cd", 1)), run(new))


@pytest.mark.parametrize(("seconds", "fails"), [(0.5, False), (1.0, False), (1.27, False), (1.32, True)])
def test_the_guard_goes_by_the_lower_bound_of_the_slowdown(seconds, fails):
    # The interval spans a factor of 1.078 each way, so the limit of 1.2 is passed at 1.294.
    assert bool(between_runs(run(row("cd", 1)), run(row("cd", seconds))).regressions(1.2)) is fails
    assert bool(against_baseline(run(row("a", 1), row("b", seconds)), "a").regressions(1.2)) is fails


@pytest.mark.parametrize(
    "status", ["stalled", "timeout", "crashed", "missing", "unsupported", "kept-state", "uncertified"]
)
def test_a_lost_target_fails_the_guard_however_fast_the_rest_is(status):
    old = run(row("cd", 1), row("cd", 1, target=1e-9))
    comparison = between_runs(old, run(row("cd", 0.1), row("cd", status, target=1e-9)))
    assert comparison.regressions(1.2) == ([] if status == "uncertified" else ["cd lost 1 target."])
    assert f"reached -> {status} (1e-9)" in words(comparison)
    assert ("lost 1 target of 2" in words(comparison)) is (status != "uncertified")


def test_the_guard_does_not_pass_for_want_of_measurements():
    old = run(row("cd", 1), row("mine", 1))
    assert between_runs(old, run(row("cd", 1), row("mine.py", "crashed"))).regressions(1.2)
    assert between_runs(old, run(row("cd", 1), finished=False)).regressions(1.2)
    with pytest.raises(InputError, match="no times to judge"):
        against_baseline(run(row("base", "missing"), row("cd", 1)), "base").regressions(1.2)


def test_iterations_are_compared_only_in_one_unit():
    old = run(row("cd", 1, iterations=10.0))
    assert "10 -> 14 (1e-6)" in words(between_runs(old, run(row("cd", 1, iterations=14.0))))
    assert "Iterations" not in words(between_runs(old, run(row("cd", 1, iterations=14.0, unit="pivot"))))


@pytest.mark.parametrize(
    ("change", "flagged"),
    [
        ({"objective_gap": 5e-7}, True),
        ({"objective_gap": 2e-9}, False),
        ({"tol": 2e-5}, True),
        ({"tol": 8e-5}, False),
        ({"tol": 1e-2, "objective_gap": 5e-7}, False),
        ({"tol": 1e-6, "spec": "cd[tol=1e-6,label=cd]"}, False),
        ({"tol": 1e-6, "plugin": "another"}, False),
    ],
)
def test_a_worse_answer_at_an_unchanged_tolerance_is_flagged(change, flagged):
    same = {"tol": 1e-4, "objective_gap": 1e-9, "iterations_exact": False}
    comparison = between_runs(run(row("cd", 0.01, **same)), run(row("cd", 0.01, **same | change)))
    assert (WORSE in words(comparison)) is flagged


def test_another_build_of_the_kernels_draws_a_warning():
    unknown = run(row("cd", 1))
    old, new = (
        replace(unknown, machines={"box": MACHINES["box"] | {"kernels": k}}) for k in ("avx2", "baseline")
    )
    assert "kernels differ: avx2 -> baseline" in words(between_runs(old, new))
    assert "kernels" not in words(between_runs(old, old)) + words(between_runs(unknown, new))


def test_different_machines_and_threads_draw_a_warning():
    old = run(row("cd", 1))
    new = replace(run(row("cd", 1, machine="laptop", threads=2)), machines={"laptop": MACHINES["box"]})
    assert "machines differ" in words(between_runs(old, new))
    assert "thread counts differ: 1 -> 2" in words(between_runs(old, new))
    assert "differ:" not in words(between_runs(old, old))
    assert "machines" not in words(between_runs(old, old))


def test_names_stay_text_and_fit_80_columns():
    name, where = "[red]x[/]\x1b[2J", {"dataset": "d" * 150}
    text = printed(against_baseline(run(row("a", 1, **where), row(name, 5000, **where)), "a"))
    assert "[red]x[/]" in text
    assert "\x1b" not in text
    assert "0.00019 to 0.00022" in text
    assert max(map(len, text.splitlines())) <= 80


@pytest.fixture(scope="module")
def versions(tmp_path_factory):
    """Real runs of a library, and of a version that takes `tol` too lightly, and has a floor under it."""
    folder = tmp_path_factory.mktemp("versions")
    for name, tol in (("old", "tol"), ("new", "max(100 * tol, 1e-3)")):
        source = f"""
            @lassorace.solver("mine")
            def mine(problem, tol, max_iter):
                before = 0
                for _, coef in zip(range(2000), ista(problem)):
                    if np.abs(coef - before).max() <= {tol}:
                        break
                    before = coef
                return coef
        """
        plugin = write_plugins(folder / f"{name}.py", source)
        lassorace.run([DATASET], [plugin], [0.1], [1e-3, 1e-11], out=folder / name)
    return folder


def test_the_command_finds_what_the_tolerance_search_hides(versions):
    done = lassorace_command("compare", "old", "new", "--fail-if-slower", 1000, cwd=versions)
    assert (done.returncode, done.stderr) == (1, "")
    assert WORSE in done.stdout
    assert "Failed: mine lost 1 target." in done.stdout
    assert lassorace_command("compare", "old", "new", cwd=versions).returncode == 0
    assert lassorace_command("compare", "new", "old", "--fail-if-slower", 1000, cwd=versions).returncode == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("old --baseline mien", 'Did you mean "mine"?'),
        ("old --baseline mine", "only mine raced"),
        ("old", "or two folders"),
        ("old new --baseline mine", "or two folders"),
        ("old new --fail-if-slower nan", "must be a number in [1, inf)"),
    ],
)
def test_bad_arguments_exit_2_with_the_cause(versions, arguments, cause):
    done = lassorace_command("compare", *arguments.split(), cwd=versions)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


@pytest.mark.parametrize("status", ["unsupported", "missing"])
def test_against_a_baseline_a_solver_that_did_not_race_has_neither_lost_nor_been_beaten(status):
    tables = run(row("a", 1), row("b", status))
    comparison = against_baseline(tables, "a")
    assert f"b: is {status} on 1 target of 1." in words(comparison)
    assert comparison.regressions(1.2) == [f"b is {status} on 1 target."]
    assert f"a: b is {status} on 1 target that it reached." in words(against_baseline(tables, "b"))
