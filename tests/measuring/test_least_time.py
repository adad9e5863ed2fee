"""The rounds that fill a race's least time, which runs in the tests' own process go without."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from measuring.test_rules import RIGHT, MadeUpProcess

from lassorace.fitting.data import Data
from lassorace.fitting.models.bounds import Bounds
from lassorace.fitting.models.model import LASSO
from lassorace.racing.calling.answers import Call
from lassorace.racing.measuring import timing
from lassorace.racing.measuring.judge import Judge
from lassorace.racing.measuring.race import Race
from lassorace.racing.studies.solvers import resolve_solvers


@pytest.mark.parametrize(("names", "least_seconds", "extra"), [("ab", 0, 0), ("ab", 2.5, 2), ("a", 2.5, 0)])
def test_rounds_go_on_for_the_least_time_only_where_solvers_meet(monkeypatch, names, least_seconds, extra):
    # The clock is read at the start, and then whenever no call is due. Each reading is a second later.
    monkeypatch.setattr(timing, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    solvers = [replace(resolve_solvers(["sklearn"])[0], name=name) for name in names]
    processes = {
        name: [MadeUpProcess(each, lambda *_: Call(1e-3, RIGHT)) for each in "xyz"] for name in names
    }
    race = Race(solvers, [1e-6], 1, least_seconds, processes, lambda _: {}, print, {})
    judge = Judge(LASSO, Data(np.eye(3), np.ones(3)), np.array([0.1]), [Bounds(0.285, 0.285)])
    entries, _ = race.run(judge, {})
    counts = [len(samples) for entry in entries for samples in entry.measurements[0].samples.values()]
    assert counts == [5 + extra] * 3 * len(names)
