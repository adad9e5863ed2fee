"""A released format opens, whole, in every later version. After its release, never write these again."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from in_process import command
from pandas.testing import assert_frame_equal

import lassorace

FIXTURE = Path(__file__).parent / "format-3"


def test_it_reads_as_it_was_written_with_its_scores_and_can_be_exported_and_added_to(tmp_path):
    shutil.copy(FIXTURE / "results.sqlite", tmp_path)
    results = lassorace.load(tmp_path)
    for name in ("table", "curves", "scores"):
        expected = pd.read_csv(FIXTURE / f"{name}.csv").drop(columns="message", errors="ignore")
        found = getattr(results, name)[expected.columns]
        assert_frame_equal(found, expected, check_dtype=False, rtol=1e-12, atol=0)
    answer = results.solution(results.table.iloc[-1])
    assert np.array_equal([*answer.coef, answer.intercept], np.loadtxt(FIXTURE / "answer.csv", delimiter=","))
    assert "it returned NoneType, not one number" in command("export . --format markdown", tmp_path)
    assert list(lassorace.run(["example"], ["cd"], [1.0], [1e-3], tmp_path).table.run) == [2]
