"""The arithmetic of the benchmark against the peers, which must not flatter our solver."""

import math
import sys
from pathlib import Path

import pandas as pd
import pytest

sys.path.append(str(Path(__file__).parents[1]))


@pytest.fixture
def peers():
    from lassorace.plugins.registry import DATASETS

    with DATASETS.diverted():
        from benchmarks.speed import peers
    return peers


def rows(**results):
    """Each solver's seconds, or its status."""
    return pd.DataFrame(
        [
            (name, 1e-9, *((each, math.nan) if isinstance(each, str) else ("reached", each)))
            for name, each in results.items()
        ],
        columns=["solver", "target", "status", "seconds"],
    )


def test_the_mean_is_against_the_best_peer_of_each_problem(peers):
    outcomes = {
        "one": peers.outcome(rows(ours=1.0, a=8.0, b=20.0, c="stalled"), "ours"),
        "two": peers.outcome(rows(ours=2.0, a=9.0, b=1.0), "ours"),
        "absent": peers.Outcome("not run"),
    }
    assert peers.summary(outcomes) == (
        "Over 2 of 3 problems: geometric mean **2.00**; worst case **0.50**, on two. Lost: two."
    )


def test_a_missed_target_is_a_loss(peers):
    outcomes = {
        "won": peers.outcome(rows(ours=1.0, a=100.0), "ours"),
        "missed": peers.outcome(rows(ours="stalled", a=1.0), "ours"),
    }
    text = peers.summary(outcomes)
    assert "Over 2 of 2 problems: geometric mean **0.00**" in text
    assert "Lost: missed (target missed)." in text


@pytest.mark.parametrize(
    ("results", "again"),
    [
        ({"ours": 0.1, "a": 0.1, "b": "timeout"}, False),
        ({"ours": 0.1, "a": 1.0, "b": "timeout"}, True),
        ({"ours": 0.1, "a": "stalled", "b": "timeout"}, True),
        ({"ours": "timeout", "a": 0.01}, True),
        ({"ours": 0.1, "a": 1.9}, False),
    ],
)
def test_a_limit_that_could_hide_the_best_time_is_raised(peers, results, again):
    assert peers.needs_longer(rows(**results), "ours", 2.0) is again
