import math

from hypothesis import given
from hypothesis import strategies as st

from lassorace.racing.measuring.counts import bisected, scanned, sufficient_counts


def recording(formula):
    gaps = {}
    return (lambda count: gaps.setdefault(count, formula(count))), gaps


def first_by_brute_force(formula, target):
    return next(count for count in range(1, 10**6) if formula(count) <= target)


@given(st.floats(0.3, 0.999), st.sampled_from([1e-3, 1e-6, 1e-9]))
def test_a_falling_gap_gets_its_least_count_with_few_calls_and_none_far_too_long(rate, target):
    gap_at, gaps = recording(lambda count: rate**count)
    assert [each for each, _ in sufficient_counts(gap_at, [target])] == [target]
    least = first_by_brute_force(lambda count: rate**count, target)
    assert bisected(gap_at, gaps, target) == least
    assert scanned(gap_at, gaps, target, lambda: True) == (least, True)
    assert max(gaps) <= 1.25 * least + 1
    assert len(gaps) <= 3 * math.log2(least) + 2


def rippling(count):
    return 0.97**count * (math.sin(count / 9) ** 2 + 1e-4)


def test_a_rippling_gap_gets_the_first_count_within_the_target_or_is_called_uncertain():
    gap_at, gaps = recording(rippling)
    list(sufficient_counts(gap_at, [1e-4]))
    least, found = first_by_brute_force(rippling, 1e-4), bisected(gap_at, gaps, 1e-4)
    assert found > least
    assert scanned(gap_at, gaps, 1e-4, lambda: False) == (found, False)
    assert scanned(gap_at, gaps, 1e-4, lambda: True) == (least, True)


def test_the_search_ends_when_the_gap_stops_falling():
    gap_at, gaps = recording(lambda count: max(0.5**count, 1e-5))
    assert [target for target, _ in sufficient_counts(gap_at, [1e-6, 1e-3])] == [1e-3]
    assert max(gaps) < 1000
