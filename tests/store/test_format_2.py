"""A released format opens, whole, in every later version. Never write these files again."""

import shutil
from pathlib import Path

import pandas as pd
from command import lassorace_command
from pandas.testing import assert_frame_equal

import lassorace

FIXTURE = Path(__file__).parent / "format-2"


def test_it_reads_as_it_was_written_and_can_be_reported_and_added_to(tmp_path):
    shutil.copy(FIXTURE / "results.sqlite", tmp_path)
    results = lassorace.load(tmp_path)
    for name, frame in (("table", results.table), ("curves", results.curves)):
        expected = pd.read_csv(FIXTURE / f"{name}.csv").fillna({"message": ""})
        assert_frame_equal(frame[expected.columns], expected, check_dtype=False, rtol=1e-12, atol=0)
    assert lassorace_command("report", tmp_path, cwd=tmp_path).returncode == 0
    assert list(lassorace.run(["example"], ["cd"], [1.0], [1e-3], tmp_path).table.run) == [3]
