"""One number has one value, and every report says what stands against its verdict."""

import io
import json
import math
import re
from functools import partial

import numpy as np
import pytest
from made_tables import make_tables, row
from rich.console import Console
from scipy import stats

from lassorace.racing.reports.compare.comparison import against_baseline, between_runs
from lassorace.racing.reports.compare.terminal import print_comparison
from lassorace.racing.reports.export.documents import latex, markdown
from lassorace.racing.reports.export.formats import export
from lassorace.racing.reports.html.report import report_html
from lassorace.racing.reports.publish.folder import write_own
from lassorace.racing.reports.publish.site import write_site
from lassorace.racing.reports.ranking import advice, labels, rules
from lassorace.racing.reports.ranking.summary import summarize
from lassorace.racing.reports.ranking.uncertainty import Timing
from lassorace.racing.reports.ranking.verdict import caveats, verdict
from lassorace.racing.reports.terminal.results import print_results
from lassorace.racing.status import Status


@pytest.fixture(autouse=True)
def _rules_of_version_2(monkeypatch):
    monkeypatch.setattr("lassorace.racing.reports.ranking.reliability.RULES", 2)


def tables_of(*rows, version=2):
    return make_tables([each | {"rules": version} for each in rows], points=0)


def words(text):
    return " ".join(re.sub(r"<[^>]*>", " ", text).split())


def printed(*steps):
    console = Console(file=io.StringIO(), width=100)
    for function, *arguments in steps:
        function(*arguments, console)
    return words(console.file.getvalue())


def reports(tables):
    texts = report_html(tables), markdown(tables), latex(tables)
    return [printed((print_results, tables)), *map(words, texts)]


def guarded(comparison):
    return printed((partial(print_comparison, limit=1.2), comparison))


def test_a_ratio_has_one_interval_everywhere_and_the_leader_has_none(tmp_path):
    tables = tables_of(*(row(s, t, dataset=d, noise=0.04) for d in "xy" for s, t in (("a", 1), ("b", 5.84))))
    reach = math.exp(stats.t.ppf(0.995, 4) * 0.04 * math.sqrt(2 / 3))
    expected = f"{5.84 / reach:.2f} to {5.84 * reach:.2f}"
    for text in reports(tables):
        found = re.findall(r"\d\.\d\d to \d\.\d\d", text.partition("On x alone")[0])
        assert found == [expected] * 2
    assert f"(99% interval {expected})" in write_site([tables], None, tmp_path).read_text()
    assert f"5.84\N{MULTIPLICATION SIGN} {expected}" in guarded(against_baseline(tables, "b"))


def test_a_plugin_at_its_best_has_no_interval_against_the_variant_that_is_always_best():
    (board,) = summarize(tables_of(row("p", 1), row("p[g=1]", 3))).leaderboards.values()
    assert [labels.against_leader(each, board)[1] == "-" for each in board] == [True, True, False]


def test_a_run_has_no_interval_against_itself():
    tables = tables_of(row("a", 1))
    assert "1.00\N{MULTIPLICATION SIGN} - no clear" in guarded(between_runs(tables, tables))


def test_a_verdict_says_when_the_cap_makes_its_ratio_differ_from_the_tables():
    assert "no time as over 1000 times the best" in verdict(summarize(tables_of(row("a", 1), row("b", 5e3))))


def coverage(truth, noise, trials, members=("b",)):
    """How often the interval of `members` over solver a holds the true ratio. A time of None is a failure."""
    rng = np.random.default_rng(0)

    def measured(scale):
        luck = {solver: rng.normal(0, scale * sd, 3) for solver, sd in noise.items()}
        rankings = []
        for race, times in enumerate(truth):
            results = {}
            for solver, time in zip(noise, times, strict=True):
                logs = math.log(time or 1) + luck[solver] + rng.normal(0, scale * noise[solver] / 2, 3)
                timing = Timing({f"{solver}{k}": math.exp(log) for k, log in enumerate(logs)})
                status = Status.REACHED if time else Status.TIMEOUT
                results[solver] = rules.SolverResult(solver, status, math.exp(logs.mean()), timing=timing)
            rankings.append(rules.RaceRanking(race, 1e-6, results))
        board = {each.name: each for each in rules.leaderboard(rankings, ["a"], {"other": members})}
        return rules.lead(board["a"], board["other"])

    true = measured(0).ratio
    return np.mean([found.low <= true <= found.high for found in map(measured, [1] * trials)])


@pytest.mark.parametrize(
    ("truth", "members"),
    [
        ([(1, 5, 9)] * 3, ["b"]),
        ([(1, 1, 1)] * 3, ["b"]),
        ([(1, None, 9), (2, None, 1), (1, 3, 2)], ["b"]),
        ([(1, 5, 9), (2, 1, 9), (1, 3, 2)], ["a", "b"]),
    ],
    ids=["far apart", "the best changes by chance", "failures", "a plugin at its best"],
)
def test_the_interval_covers_the_true_ratio(truth, members):
    assert 0.97 <= coverage(truth, dict.fromkeys("abc", 0.05), 600, members) < 1


@pytest.mark.parametrize("warmups", [(0.21, 0.25), (0.25, 0.21)])
def test_noise_in_warm_up_does_not_change_the_advice_for_one_fit(warmups):
    tables = tables_of(
        row("cd", 0.004, warmup_seconds=warmups[0]),
        row("cd-srrt", 0.002, warmup_seconds=warmups[1]),
        row("heavy", 0.001, warmup_seconds=1.4),
    )
    one = advice.Adviser(tables).for_one_fit(summarize(tables), 1e-6)
    assert (one.leader.name, one.tied) == ("cd-srrt", ["cd", "cd-srrt"])
    assert re.search("For one fit: .*cd-srrt</span>, in a tie", report_html(tables))


def test_a_tie_does_not_hand_one_fit_to_a_quick_solver_with_a_longer_warm_up():
    tables = tables_of(row("cd", 0.004, warmup_seconds=0.2), row("quick", 0.001, warmup_seconds=0.3))
    assert advice.Adviser(tables).for_one_fit(summarize(tables), 1e-6).leader.name == "cd"


def test_warm_up_blurs_no_lead_in_long_calls():
    tables = tables_of(row("a", 100), row("b", 110))
    assert advice.Adviser(tables).for_one_fit(summarize(tables), 1e-6).tied == []


def test_wins_within_noise_earn_no_note_and_share_their_mark_and_place():
    times = {"x": (1.001, 1), "y": (1.001, 1), "z": (1, 9)}
    tables = tables_of(*(row(s, t, dataset=d) for d in times for s, t in zip("ab", times[d], strict=True)))
    assert caveats(summarize(tables), finished=True) == []
    terminal, page, *_ = reports(tables)
    assert terminal.count("b (tied)") == 2
    assert (page.count("b (tied)"), page.count("=1 a 1.00 s")) == (2, 2)


@pytest.mark.parametrize(
    ("busy", "version", "phrases"),
    [
        (True, 2, ["1 of 2 times came from calls that waited", "favour quick solvers", "idle machine"]),
        (False, 1, ["version 1 of the", "repeated calls, which flatters quick", "Run the study again"]),
        (False, 3, ["version 3 of the", "Upgrade lassorace"]),
    ],
)
def test_doubtful_times_draw_a_warning_beside_every_verdict(busy, version, phrases, tmp_path):
    tables = tables_of(row("a", 2, busy=busy), row("b", 1), version=version)
    guard = guarded(against_baseline(tables, "a"))
    for text in (*reports(tables), guard, write_site([tables], None, tmp_path).read_text()):
        assert [phrase for phrase in phrases if phrase not in text] == []
    assert re.search(r"(idle machine|retime it)\. Passed:", guard)
    export(tables, "svg", tmp_path / "figure.svg")
    assert ("machine was busy" if busy else f"version {version}") in (tmp_path / "figure.svg").read_text()


def test_sound_times_draw_no_warning(tmp_path):
    tables = tables_of(row("a", 2), row("b", 1))
    index = write_site([tables], None, tmp_path).read_text()
    assert "Warning" not in "".join([*reports(tables), guarded(against_baseline(tables, "a")), index])


def test_times_under_different_rules_are_not_ranked_or_compared_in_silence():
    mixed = make_tables([row("a", 1, dataset="x", rules=1), row("a", 1, dataset="y", rules=2)], points=0)
    runs = between_runs(tables_of(row("a", 1), version=1), tables_of(row("a", 2), version=2))
    compared = printed((print_comparison, runs))
    assert all("versions 1 and 2 of the measuring rules" in text for text in (*reports(mixed), compared))


def test_a_run_that_the_release_published_is_marked_as_of_the_first_rules(tmp_path):
    write_site([tables_of(row("a", 1))], None, tmp_path)
    contents = json.loads(
        re.search(r'id="contents">(.*?)</script>', (tmp_path / "index.html").read_text())[1]
    )
    for listing in contents["runs"].values():
        del listing["reliability"]
    script = f'<script type="application/json" id="contents">{json.dumps(contents)}</script>'
    write_own(tmp_path, {"index.html": script})
    assert "flatters quick solvers" in write_site([], None, tmp_path).read_text()


def test_remarks_and_kept_state_show_in_every_report():
    rows = [row("a", 1, dataset=d, message=f"{n} of 20 calls missed") for d, n in (("x", 2), ("y", 3))]
    rows[1]["message"] += "; writes to X"
    texts = reports(tables_of(*rows, row("memo", "kept-state", dataset="x", message="it remembers")))
    for text in texts:
        assert "a on 2 problems, first x, ratio 0.1, gap 1e-6: 2 of 20 calls missed" in text
        assert "a on y, ratio 0.1, gap 1e-6: writes to X" in text
        assert "kept-state" in text
    terminal, page, *_ = texts
    assert "it remembers" in terminal
    assert all(phrase in page for phrase in ("it remembers", "3 of 20 calls missed"))


def test_the_summary_of_misses_shows_the_worst_share():
    shares = {"x": 3, "y": 40, "z": 32}
    rows = [
        row("a", 1, dataset=name, message=f"missed in {n} of 100 calls ({n}%)") for name, n in shares.items()
    ]
    (remark,) = summarize(make_tables(rows)).remarks
    assert remark == "a on 3 problems, worst y, ratio 0.1, gap 1e-6: missed in 40 of 100 calls (40%)"
