import math

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from made_tables import make_tables, row
from scipy import stats

from lassorace.racing.reports.ranking.rules import (
    RaceRanking,
    SolverResult,
    iteration_places,
    lead,
    leaderboard,
)
from lassorace.racing.reports.ranking.summary import summarize
from lassorace.racing.reports.ranking.verdict import caveats, verdict
from lassorace.racing.status import Status


def race(*problems):
    """Each problem maps solvers to a time or a status."""
    rows = [row(s, outcome, dataset=f"d{i}") for i, p in enumerate(problems) for s, outcome in p.items()]
    return summarize(make_tables(rows))


def board(*problems):
    return {each.name: each for each in race(*problems).leaderboards[1e-6]}


def test_the_mean_is_geometric_and_taken_within_races():
    found = board({"a": 1, "b": 2}, {"a": 100, "b": 800}, {"a": 0.08, "b": 0.01})
    assert found["a"].mean_ratio == pytest.approx(8 ** (1 / 3))
    assert found["b"].mean_ratio == pytest.approx(16 ** (1 / 3))
    assert [(s.place, s.wins) for s in found.values()] == [(1, 2), (2, 1)]


@pytest.mark.parametrize(
    "status", ["stalled", "timeout", "out-of-memory", "crashed", "unsupported", "missing", "kept-state"]
)
def test_a_failure_costs_a_thousand_times_the_best(status):
    found = board({"quitter": 1, "steady": 900}, {"quitter": status, "steady": 1})
    assert found["quitter"].mean_ratio == pytest.approx(math.sqrt(1000))
    assert (found["quitter"].place, found["quitter"].solved, found["quitter"].judged) == (2, 1, 2)


OUTCOMES = st.one_of(st.none(), st.floats(-6, 3).map(lambda exponent: 10**exponent))


@given(st.lists(st.tuples(OUTCOMES, OUTCOMES, OUTCOMES), min_size=1, max_size=5), st.integers(0, 4))
@example([(1e3, 1e-6, 1.0), (1.0, 2.0, 3.0)], 0)
@example([(1.0, None, None), (5.0, 1.0, 3.0)], 0)
def test_giving_up_never_improves_a_place_or_a_mean(times, index):
    def row_of_a(times):
        rankings = [
            RaceRanking(
                i, 1e-6, {s: SolverResult(s, Status.REACHED, t) for s, t in zip("abc", ts, strict=True) if t}
            )
            for i, ts in enumerate(times)
        ]
        return next(s for s in leaderboard(rankings, "abc", {}) if s.name == "a")

    index %= len(times)
    before = row_of_a(times)
    after = row_of_a([(None, *ts[1:]) if i == index else ts for i, ts in enumerate(times)])
    if after.solved:
        assert after.place >= before.place
        assert after.mean_ratio >= before.mean_ratio * (1 - 1e-12)
    else:
        assert after.place is None


@pytest.mark.parametrize("status", ["trivial", "uncertified"])
def test_an_unjudged_target_counts_for_nobody(status):
    found = board({"a": 1, "b": 3}, {"a": status, "b": 1, "c": "crashed"})
    assert [(found[s].solved, found[s].judged) for s in "abc"] == [(1, 1), (1, 1), (0, 1)]
    assert found["b"].mean_ratio == pytest.approx(3)


def test_a_solver_that_reached_nothing_has_no_rank_whatever_its_time():
    summary = summarize(make_tables([row("zeros", "stalled", seconds=1e-9), row("a", 1)]))
    first, last = summary.leaderboards[1e-6]
    assert (first.name, first.mean_ratio, last.name, last.place, last.wins) == ("a", 1, "zeros", None, 0)
    assert math.isnan(last.mean_ratio)


def test_missing_solvers_are_listed_apart():
    summary = race({"a": 1, "gone": "missing"}, {"a": "trivial", "gone": "trivial"})
    assert (summary.solvers, list(summary.missing), summary.failures) == (["a"], ["gone"], [])


def test_equal_times_share_a_place():
    assert [s.place for s in board({"a": 0, "b": 0, "c": 1}).values()] == [1, 1, 3]


def test_iterations_are_ranked_only_within_one_unit_and_kind():
    counts = {
        "a": (9, "sweep", True),
        "b": (5, "sweep", True),
        "c": (2, "sweep", False),
        "d": (1, "pivot", True),
    }
    ranking = RaceRanking(
        1, 1e-6, {s: SolverResult(s, Status.REACHED, 1.0, *count) for s, count in counts.items()}
    )
    assert iteration_places(ranking) == {"a": 2, "b": 1}


def test_a_peer_is_judged_at_its_best_variant_on_each_problem():
    problems = {"ours": 1, "peer": 2, "peer[g=1]": 50}, {"ours": 1, "peer": 50, "peer[g=1]": 2}
    assert [s.place for s in race(*problems).leaderboards[1e-6]] == [1, None, 2, 2]
    assert "2.00 times as fast as peer (best of 2 per problem)" in verdict(race(*problems))


@pytest.mark.parametrize(
    ("problems", "words"),
    [
        ([{"a": 1, "b": 1.01}], "or b, which can't be told apart from it"),
        ([{"a": 1, "b": 1.05}], "1.05 times as fast as b (99% interval 1.03 to 1.07)"),
        ([dict.fromkeys("abcde", 1)], "or b or c or 2 others, which"),
        ([{"a": 1, "b": "timeout"}], "no other solver did"),
        (
            [{"a": 9, "b": 1}, {"a": 9, "b": "timeout"}],
            "Use a: it reached a gap of 1e-6 on 2 of 2 problems, and b on 1",
        ),
        (
            [{"a": 2, "p": 1, "p[g=1]": 50}, {"a": 2, "p": 50, "p[g=1]": 1}],
            "unless you can pick a variant of p",
        ),
        ([{"p": 3, "p[g=1]": 1}], "3.00 times as fast as p ("),
        ([{"a": 1}], "Only a raced"),
        ([{"a": "stalled"}], "none reached a target"),
        ([{"a": "trivial"}], "b = 0 already meets"),
        ([{"a": "uncertified"}], "no target could be judged"),
        ([{"a": "missing"}], "none is installed"),
        ([], "No race has finished"),
    ],
)
def test_the_verdict_claims_only_what_was_shown(problems, words):
    assert words in verdict(race(*problems))


def test_the_headline_is_the_tightest_judged_target_and_other_leaders_are_named():
    outcomes = {1e-3: (2, 1), 1e-6: (3, 4), 1e-9: ("uncertified", "uncertified")}
    rows = [row(s, o, target=t) for t, pair in outcomes.items() for s, o in zip("ab", pair, strict=True)]
    summary = summarize(make_tables(rows))
    assert summary.target == 1e-6
    assert caveats(summary, finished=True) == [
        "At a gap of 1e-3, b leads.",
        "A gap of 1e-9 is not ranked on 1 problem: the optimum is not known well enough.",
    ]


@pytest.mark.parametrize(("model", "is_told"), [("lasso", False), ("hinge[loss_code=#5c1e0d9a77b2]", True)])
def test_an_uncertified_model_of_the_users_is_told_the_usual_causes(model, is_told):
    notes = caveats(summarize(make_tables([row("a", "uncertified", model=model)])), finished=True)
    assert ("a kink in the loss" in notes[-1]) == is_told


def test_a_solver_with_more_wins_than_the_leader_is_named():
    summary = race({"a": 2, "b": 1}, {"a": 2, "b": 1}, {"a": 1, "b": 100})
    (note,) = caveats(summary, finished=True)
    assert note == "b is the fastest most often: on 2 of 3 problems, against 1 for a."


def test_the_interval_is_students_over_the_processes_of_both_solvers():
    rows = [row(s, t, dataset=d, noise=0.1) for d in "xy" for s, t in (("a", 1), ("b", 8))]
    found = lead(*summarize(make_tables(rows)).leaderboards[1e-6])
    reach = math.exp(stats.t.ppf(0.995, 4) * 0.1 * math.sqrt(2 / 3))
    assert (found.low, found.high) == pytest.approx((8 / reach, 8 * reach), rel=1e-3)


def test_a_failure_charged_by_the_leaders_own_time_adds_no_noise():
    rows = [row("a", 1, dataset=d, noise=0.1) for d in "xy"]
    rows += [row("b", 10, dataset="x", noise=0.1), row("b", "timeout", dataset="y")]
    found = lead(*summarize(make_tables(rows)).leaderboards[1e-6])
    reach = math.exp(stats.t.ppf(0.995, 4) * 0.1 * math.sqrt(2 / 3) / 2)
    assert (found.low, found.high) == pytest.approx((100 / reach, 100 * reach), rel=1e-3)


@pytest.mark.parametrize(("noise", "places"), [(0.001, [1, 2, 3]), (0.06, [1, 1, 3]), (0.5, [1, 1, 1])])
def test_noise_decides_the_ties_and_a_tie_is_not_a_chain(noise, places):
    # At 0.06, a lead of 25% is clear: each solver is like its neighbour, but a is not like c.
    rows = [row(s, t, noise=noise) for s, t in (("a", 1), ("b", 1.2), ("c", 1.44))]
    assert [s.place for s in summarize(make_tables(rows)).leaderboards[1e-6]] == places


def test_solving_fewer_is_never_a_tie():
    found = board({"a": 1, "b": "timeout", "c": 1000}, {"a": 1, "b": 1, "c": 1})
    assert found["b"].mean_ratio == found["c"].mean_ratio
    assert [found[s].place for s in "acb"] == [1, 2, 3]
