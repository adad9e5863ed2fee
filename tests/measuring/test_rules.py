"""The rules of timing, on made-up processes whose calls take whatever the test says."""

import itertools
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lassorace.fitting.data import Data
from lassorace.fitting.models.bounds import Bounds
from lassorace.fitting.models.model import LASSO
from lassorace.racing.calling.answers import Answer, Call, Repeat, SolverError
from lassorace.racing.measuring.curves import through_ranked_times
from lassorace.racing.measuring.judge import Judge
from lassorace.racing.measuring.kept_state import repeated_gain
from lassorace.racing.measuring.race import Race
from lassorace.racing.status import Status
from lassorace.racing.store.records import Curve, Measurement
from lassorace.racing.studies.solvers import resolve_solvers

# On the 3 x 3 identity with y = 1 and lam = 0.1.
RIGHT, ZEROS = Answer.of(np.full((1, 3), 0.9)), Answer.of(np.zeros((1, 3)))


class MadeUpProcess:
    """`behave(tol, number)` gives this process's call of that number."""

    blas, has_path_code, started_children, warmup_seconds = "", False, False, 0.0
    prepare_seconds, device = None, ""

    def __init__(self, name, behave):
        self.name, self.behave, self.tols = name, behave, []

    def call(self, tol, *, first=False):
        self.tols.append(tol)
        return self.behave(tol, len(self.tols))

    def repeat(self, tol):
        return Repeat(Call(1.0, RIGHT), Call(1.0, RIGHT), 0.0)

    def count_as_warm_up(self, seconds):
        self.warmup_seconds += seconds


def raced(behave, steady=None, targets=(1e-6,), **more):
    processes = [MadeUpProcess(name, behave) for name in "abc"]
    steady = {} if steady is None else steady
    race = Race(
        resolve_solvers(["sklearn"]),
        targets,
        1,
        0.0,
        {"sklearn": processes},
        lambda _: {},
        print,
        steady,
        **more,
    )
    (entry,), _ = race.run(
        Judge(LASSO, Data(np.eye(3), np.ones(3)), np.array([0.1]), [Bounds(0.285, 0.285)]), {}
    )
    return entry.measurements[0], entry, processes


@pytest.mark.parametrize("seconds", [1e-4, 0.06, 5.0])
def test_what_a_process_compiles_on_its_first_call_is_warm_up(seconds):
    found, entry, _ = raced(lambda tol, number: Call(seconds + 2 * (number == 1), RIGHT))
    assert found.seconds == pytest.approx(seconds)
    assert entry.warmup_seconds == pytest.approx(2)


@pytest.mark.parametrize("seconds", [1e-3, 5.0])
def test_a_call_that_waited_for_a_core_is_taken_again(seconds):
    def behave(tol, number):
        waited = seconds * (number % 2 == 0)
        return Call(seconds + waited, RIGHT, seconds, waited)

    found, _, _ = raced(behave)
    assert {each for samples in found.samples.values() for each in samples} == {seconds}
    assert not found.busy


def test_a_machine_that_stays_busy_is_marked_and_the_race_ends():
    found, _, _ = raced(lambda tol, number: Call(0.2, RIGHT, cpu_seconds=0.1, waited_seconds=0.1))
    assert (found.status, found.busy, found.seconds) == (Status.REACHED, True, pytest.approx(0.2))


def test_waiting_behind_its_own_extra_threads_is_not_a_busy_machine():
    found, _, _ = raced(lambda tol, number: Call(0.2, RIGHT, cpu_seconds=0.4, waited_seconds=0.1))
    assert not found.busy
    assert "more threads" in found.message


@pytest.mark.parametrize("status", [Status.CRASHED, Status.UNSUPPORTED])
@pytest.mark.parametrize("limit", [1.0, 0.05, 1e-4])
def test_a_solver_that_refuses_a_loose_tol_is_timed_at_about_the_loosest_that_it_takes(limit, status):
    def behave(tol, number):
        if tol >= limit:
            raise SolverError(status, "tol is too large")
        return Call(1e-3, RIGHT)

    found, _, _ = raced(behave)
    assert found.status is Status.REACHED
    assert 0.8 * limit < found.tol < limit
    assert "tol is too large" in found.message


def test_a_crash_at_every_tol_or_below_one_that_worked_is_a_crash():
    def crash_below(limit):
        def behave(tol, number):
            if tol < limit:
                raise SolverError(Status.CRASHED, "broken")
            return Call(1e-3, ZEROS)

        return raced(behave)

    assert crash_below(np.inf)[0].status is Status.CRASHED
    found, _, (first, *_) = crash_below(0.5)
    assert (found.status, min(first.tols)) == (Status.CRASHED, 0.1)


@pytest.mark.parametrize("seed", range(10))
def test_a_solver_that_misses_by_chance_gets_a_remark_with_the_share(seed):
    chance, answers, steady = random.Random(seed), [], {}

    def behave(tol, number):
        answers.append((tol, ZEROS if chance.random() < 0.3 else RIGHT))
        return Call(0.055, answers[-1][1])

    found, _, _ = raced(behave, steady)
    loosest = max(tol for tol, answer in answers if answer is RIGHT)
    counted = [answer for tol, answer in answers if tol <= loosest]
    assert f"missed the target in {counted.count(ZEROS)} of {len(counted)} calls" in found.message
    assert steady == {"sklearn": False}


def test_a_solver_that_never_missed_gets_no_remark_and_fewer_calls_on_later_problems():
    steady = {}
    first, later = (raced(lambda tol, number: Call(0.055, RIGHT), steady)[0] for _ in range(2))
    assert first.message == ""
    assert [sum(map(len, each.samples.values())) for each in (first, later)] == [15, 3]


def within(gap):
    """f(0) is 1.5, and f exceeds f* by half the square of the distance."""
    return Answer.of(np.full((1, 3), 0.9 + gap**0.5))


def raced_in_a_crowd(seconds):
    """Calls beside others take a hundred times as long. Returns the entry, their count, and a lone one."""
    crowded, count = False, 0

    def side_by_side(jobs):
        nonlocal crowded
        crowded = True
        for job in jobs:
            job()
        crowded = False

    def behave(tol, number):
        nonlocal count
        count += crowded
        waited = 99 * seconds(tol) * crowded
        return Call(seconds(tol) + waited, within(min(2 * tol, 0.5)), waited_seconds=waited)

    return (
        raced(behave, {"sklearn": True}, (1e-3, 1e-6), side_by_side=side_by_side)[1],
        count,
        raced(behave, {"sklearn": True}, (1e-3, 1e-6))[1],
    )


@pytest.mark.parametrize(
    ("unit", "crowded_calls", "tol"), [(1e-4, 6, 0.487), (1e-3, 4, 0.487), (0.1, 0, 0.316)]
)
def test_quick_calls_beside_other_solvers_change_no_tol_time_or_curve(unit, crowded_calls, tol):
    """Four bisections for the tighter target, and two first calls unless a call has come to look slow."""
    entry, count, alone = raced_in_a_crowd(lambda tol: unit * (2 - np.log10(tol)))
    assert count == crowded_calls
    assert entry == alone
    assert [each.tol / each.target for each in entry.measurements] == pytest.approx([tol, tol], rel=0.01)


def test_a_crash_in_a_bisection_that_was_put_off_still_fails_the_tighter_targets():
    def behave(tol, number):
        if 1e-7 < tol < 1e-6:
            raise SolverError(Status.CRASHED, "broken")
        return Call(1e-3, within(min(2 * tol, 0.5)))

    _, loose, tight = raced(behave, targets=(1e-3, 1e-6, 1e-9))[1].measurements
    assert (loose.status, loose.tol, tight.status) == (Status.REACHED, 1e-7, Status.CRASHED)


def test_a_loose_target_is_not_charged_with_the_memory_of_a_tighter_one():
    peak = 0

    def behave(tol, number):
        nonlocal peak
        peak = max(peak, 9_000_000 if tol < 1e-7 else 1_000_000)
        return Call(1e-3, within(min(2 * tol, 0.5)), peak_bytes=peak)

    _, entry, _ = raced(behave, targets=(1e-3, 1e-6, 1e-9))
    assert [each.peak_memory_mb for each in entry.measurements] == [1, 1, 9]


def test_noise_and_random_answers_are_not_taken_for_kept_state():
    chance = random.Random(0)

    def repeat():
        first, second = (Call(chance.lognormvariate(0, 0.1), RIGHT) for _ in range(2))
        return Repeat(first, second, chance.gauss(0, 1e-6))

    assert not any(repeated_gain(repeat) for _ in range(2000))


@pytest.mark.parametrize(
    ("pair", "words"),
    [
        (Repeat(Call(0.02, RIGHT), Call(1e-4, RIGHT), 0.0), "200 times as quick"),
        (Repeat(Call(0.013, RIGHT), Call(0.01, RIGHT), 0.0), "1.3 times as quick"),
        (Repeat(Call(0.01, RIGHT), Call(0.01, RIGHT), 1e-5), "better answer"),
        (
            Repeat(Call(0.01, Answer.of(np.ones((1, 3)), 9)), Call(0.01, Answer.of(np.ones((1, 3)), 1)), 0),
            "fewer",
        ),
    ],
)
def test_a_second_call_that_keeps_gaining_is_kept_state_though_one_pair_is_unlucky(pair, words):
    pairs = itertools.chain([pair] * 4, [Repeat(pair.first, pair.first, 0.0)], itertools.repeat(pair))
    assert words in repeated_gain(lambda: next(pairs))


def test_a_wait_on_a_solvers_own_clock_is_not_kept_state():
    """1 ms of work and a wait of 9 ms are on its clock, which is half of the whole call."""
    stalled = Call(0.01, RIGHT, waited_seconds=0.0045, harness_seconds=0.02)
    calm = Call(0.001, RIGHT, harness_seconds=0.011)
    assert repeated_gain(lambda: Repeat(stalled, calm, 0.0)) is None
    assert repeated_gain(lambda: Repeat(Call(0.01, RIGHT, harness_seconds=0.02), calm, 0.0))


times = st.floats(1e-5, 10)


@given(st.lists(st.tuples(times, st.floats(1e-12, 1)), max_size=12), times, times)
def test_a_librarys_curve_has_its_ranked_times_and_never_goes_back(calls, loose, tight):
    ranked = [
        Measurement(target, Status.REACHED, seconds=seconds, objective_gap=target / 2, iterations=1)
        for target, seconds in ((1e-3, loose), (1e-6, loose + tight))
    ]
    _, seconds, gaps = np.array(through_ranked_times(Curve(tuple((1, *c) for c in calls)), ranked).points).T
    assert (np.diff(seconds) > 0).all()
    assert (np.diff(gaps) < 0).all()
    for each in ranked:
        assert seconds[gaps <= each.target][0] == each.seconds


@given(times, times)
def test_a_trace_reaches_each_target_at_its_ranked_time(loose, tight):
    trace = Curve(tuple((k, 0.01 * k, 0.5**k) for k in range(1, 31)), exact=True)
    ranked = [
        Measurement(target, Status.REACHED, seconds=seconds, iterations=count, iterations_exact=True)
        for target, seconds, count in ((1e-3, loose, 10), (1e-6, loose + tight, 20))
    ]
    counts, seconds, gaps = np.array(through_ranked_times(trace, ranked).points).T
    assert list(counts) == list(range(1, 31))
    assert (np.diff(seconds) > 0).all()
    assert [seconds[gaps <= each.target][0] for each in ranked] == pytest.approx([loose, loose + tight])
