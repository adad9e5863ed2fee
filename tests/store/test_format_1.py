"""A released format opens, whole, in every later version. Never write these files again."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from command import lassorace_command
from pandas.testing import assert_frame_equal

import lassorace

FIXTURE = Path(__file__).parent / "format-1"


@pytest.fixture
def folder(tmp_path):
    shutil.copy(FIXTURE / "results.sqlite", tmp_path)
    return tmp_path


def test_every_column_and_curve_reads_as_it_was_written(folder):
    expected = pd.read_csv(FIXTURE / "table.csv").fillna({"message": ""})
    results = lassorace.load(folder)
    assert_frame_equal(results.table[expected.columns], expected, check_dtype=False, rtol=1e-12, atol=0)
    assert len(results.curves) == 140
    assert results.curves.objective_gap.sum() == pytest.approx(0.20685900531873447)


def test_it_can_be_reported_compared_and_added_to(folder):
    assert lassorace_command("report", folder, cwd=folder).returncode == 0
    assert "lars" in lassorace_command("compare", folder, "--baseline", "cd", cwd=folder).stdout
    assert list(lassorace.run(["example"], ["cd"], [1.0], [1e-3], folder).table.run) == [3]
