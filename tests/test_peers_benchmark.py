"""The arithmetic of the benchmark against the peers, which must not flatter our solver."""

import math

from hypothesis import given
from hypothesis import strategies as st

from benchmarks.speed.best_peer import contenders
from benchmarks.speed.outcomes import Outcome, outcome, summary
from lassorace.racing.status import Status
from lassorace.racing.store.records import Measurement


def raced(ours, **peers):
    """Each solver's seconds, or its status."""

    def measurement(result):
        if isinstance(result, str):
            return Measurement(1e-9, Status(result))
        return Measurement(1e-9, Status.REACHED, seconds=result)

    return outcome(measurement(ours), {name: measurement(each) for name, each in peers.items()})


def test_the_mean_is_against_the_best_peer_of_each_problem():
    outcomes = {
        "one": raced(1.0, a=16.0, b=20.0, c="stalled"),
        "two": raced(2.0, a=9.0, b=1.0),
        "three": raced(2.0, a=2.0),
        "absent": Outcome("not run"),
        "alone": raced(1.0, a="stalled"),
    }
    assert summary(outcomes) == (
        "Over 3 of 5 problems: geometric mean **2.00**; worst case **0.50**, on two. Lost: two. Tied: three. "
        "Not compared: absent; alone."
    )


def test_a_missed_target_is_a_loss():
    text = summary({"won": raced(1.0, a=100.0), "missed": raced("stalled", a=1.0)})
    assert "Over 2 of 2 problems: geometric mean **0.00**" in text
    assert "Lost: missed (target missed)." in text


def test_a_row_gives_each_time_in_passes_too():
    cells = raced(0.002, a=0.01, b=0.005).cells(0.0005)
    assert cells == ("2", "4", "b", "5", "10", "2.5", "0.5")


class KnownSearch:
    """It finds its time once the budget allows that. A time of inf is a peer that stalls."""

    def __init__(self, true_seconds):
        self.true_seconds, self.seconds, self.unfinished = true_seconds, math.inf, True

    def advance(self, target, budget):
        self.unfinished = self.true_seconds < math.inf
        if self.true_seconds <= budget:
            self.seconds = self.true_seconds


@given(st.lists(st.floats(1e-4, 100) | st.just(math.inf), max_size=6), st.floats(1e-4, 1))
def test_no_peer_near_the_best_is_dropped(times, first_budget):
    searches = [KnownSearch(each) for each in times]
    kept, _ = contenders(searches, 1e-9, first_budget)
    near = [each for each in searches if each.true_seconds <= min(1.25 * min(times), 1000)]
    assert all(each in kept for each in near)
