"""What the page needs so that it stays true while it shows only some of the solvers."""

import re
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_tables import make_tables, row

import lassorace
from lassorace.racing.reports.figures.profiles import profiles
from lassorace.racing.reports.html.report import report_html
from lassorace.racing.reports.publish.site import write_site
from lassorace.racing.reports.ranking import labels, pooling
from lassorace.racing.reports.ranking.summary import summarize
from lassorace.racing.reports.ranking.variants import best_in_figures, best_variants, starts_folded
from lassorace.racing.sharing.copies import read_tables


def summary_of(times, **columns):
    """`times` has each solver's outcome on each dataset."""
    rows = [row(s, t, dataset=f"d{k}", **columns) for s in times for k, t in enumerate(times[s])]
    return summarize(make_tables(rows, points=0))


def test_the_best_variant_is_the_highest_on_the_leaderboard_and_one_that_never_ran_is_not_counted():
    summary = summary_of({"p": (1, "timeout"), "p[a=1]": (5, 5), "p[b=1]": ("unsupported",) * 2, "q": (2, 2)})
    ((name, best),) = best_variants(summary, 1e-6).items()
    assert (name, best.mark, best.others) == ("p[a=1]", "best of 2", ["p", "p[b=1]"])
    assert labels.row_name(best.mixed) == "p (best of 2 per problem)"
    assert {each.solver for each in summary.failures} == {"p"}
    assert {each.solver for each in summary.declined} == {"p[b=1]"}


def test_a_plugin_with_one_variant_that_ran_is_not_a_best_of_anything():
    summary = summary_of({"p": (1,), "p[b=1]": ("unsupported",)})
    assert [each.name for each in summary.leaderboards[1e-6]] == ["p", "p[b=1]"]
    assert best_variants(summary, 1e-6)["p"].mark == ""


@pytest.mark.parametrize(
    ("times", "expected"), [((1, 1, 9), ("", [])), ((1, 1, 3.01), ("best of 2", ["p[a=1]"]))]
)
def test_in_figures_a_variant_stands_only_for_those_that_never_clearly_beat_it(times, expected):
    summary = summary_of({"p": times, "p[a=1]": (30, 30, 3)})
    best = best_in_figures(summary, summary.races, [1e-6])["p"]
    assert (best.mark, best.others) == expected


def test_figures_of_one_dataset_have_that_datasets_best_variant():
    summary = summary_of({"p": (1, 1, 9), "p[a=1]": (30, 30, 3)})
    assert list(best_in_figures(summary, summary.races[2:], [1e-6])) == ["p[a=1]"]


def test_a_cell_names_every_solver_of_a_tie():
    (only,) = pooling.winner_maps(summary_of({"a": (1,), "b": (1.001,), "c": (1.002,), "d": (2,)}), 1e-6)
    assert only.rows[0][1][0].note == "tied with b, c"


def test_a_site_says_that_a_run_is_of_paths_and_counts_each_seed_as_a_dataset(tmp_path, monkeypatch):
    monkeypatch.setattr("lassorace.racing.reports.html.report.MOST_DRAWN_DATASETS", 0)
    where = [{"dataset": f"{name}[seed={seed}]", "family": name} for name in "fgh" for seed in (0, 1)]
    tables = make_tables([row("a", 1, path_points=20, **each) for each in where], points=0)
    index = write_site([tables], None, tmp_path).read_text()
    assert "a on f at 2 seeds and 4 other datasets (lasso, paths of 20 lambdas)" in index
    assert "on 6 of 6 paths of 20 lambdas" in index
    assert "1 solver on 6 paths of 20 lambdas" in index
    page = " ".join(report_html(tables).split())
    assert "<h1>Lasso solver race on paths of 20 lambdas</h1>" in page
    assert "6 paths from 6 datasets, counting each seed" in page


def test_a_short_list_or_a_sweep_of_one_plugin_is_shown_whole():
    sweep = {f"p[k={k}]": (1 + k,) for k in range(9)}
    few = {"p": (1,), "p[k=1]": (2,), "q": (3,)}
    assert [starts_folded(summary_of(each)) for each in (few, sweep, sweep | few)] == [False, False, True]


OUTCOME = st.sampled_from(["timeout", 1e-4, 1.01e-4, 3e-4, 0.2, 0.21, 0.9])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 3).flatmap(lambda seeds: st.tuples(*[st.tuples(*[OUTCOME] * seeds)] * 3)))
def test_a_pair_has_the_leaderboards_ratio_or_where_the_cap_hides_that_its_own(outcomes):
    times = dict(zip("abc", outcomes, strict=True))
    summary = summary_of(times, family="d")
    solvers, wins = pooling.pairwise_wins(summary, summary.races, 1e-6)
    assert len(wins) == len(solvers) * (len(solvers) - 1) // 2
    rows = {each.name: each for each in summary.leaderboards[1e-6]}
    for pair, win in wins.items():
        first, second = (rows[solver] for solver in pair)
        if first.solved == second.solved and summary.races[1:] and not (first.capped or second.capped):
            assert win.margin == pytest.approx(second.mean_ratio / first.mean_ratio)
        if summary.races[1:] and (second.capped or second.solved < second.judged) and not first.capped:
            continue
        (alone,) = pooling.winner_maps(summary_of({s: times[s] for s in pair}, family="d"), 1e-6)
        ((_, (expected,)),) = alone.rows
        assert (win.note, win.clear) == (expected.note, expected.clear) or not (win.clear or expected.clear)
        assert win.margin == pytest.approx(expected.margin, nan_ok=True)


@pytest.mark.parametrize(("count", "titles"), [(10.0, ["Time"]), (11.0, ["Time", "Iterations"])])
def test_equal_counts_get_no_profile(count, titles):
    summary = summarize(make_tables([row("p", 1), row("p[g=1]", 2, iterations=count)]))
    assert [chart.title.split()[0] for chart in profiles(summary, 1e-6)] == titles


def test_published_runs_of_one_minute_have_titles_of_their_own_and_link_back(tmp_path):
    first = make_tables([row("a", "timeout")])
    index = write_site([first, replace(first, run=replace(first.run, id=2))], None, tmp_path).read_text()
    links = dict(re.findall(r'<a href="(runs/.*?)">(.*?)</a>', index))
    assert len(set(links.values())) == 2
    for address, title in links.items():
        page = (tmp_path / address).read_text()
        assert title.startswith("a on data (lasso), 2025-01-02 03:04 UTC")
        assert re.findall("<(?:title|h1)>(.*?)<", page) == [title] * 2
        assert 'href="../index.html"' in page


def test_a_run_stores_what_a_file_is_and_the_known_faults_of_its_model(tmp_path):
    faults = {"ties": "It trips on ties.", "logistic: ties": "Not this one."}

    @lassorace.solver("faulty", models=["lasso", "logistic"], known_faults=faults)
    def faulty(problem, tol, max_iter):
        return problem.X[0] * 0

    (tmp_path / "wine.csv").write_text("acid,sugar,taste\n1,2,3\n2,1,5\n4,4,1\n")
    lassorace.run(
        [tmp_path / "wine.csv"], [faulty], [1.0], [1e-3], tmp_path, response="taste", standardize=True
    )
    run = read_tables(tmp_path).run
    assert run.known_faults == {"faulty": ["It trips on ties."]}
    assert run.datasets == {"wine.csv": 'The file wine.csv. The response that was asked for is "taste".'}
