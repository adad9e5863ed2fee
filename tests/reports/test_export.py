import csv
import io
from pathlib import Path

import pytest
from made_tables import make_tables, row, study

from lassorace.errors import InputError
from lassorace.reports.export import export


def test_csv_keeps_every_digit(tmp_path):
    tables = study(1, [0.01])
    export(tables, "csv", tmp_path / "new" / "out.csv")
    rows = list(csv.DictReader((tmp_path / "new" / "out.csv").read_text().splitlines()))
    assert list(rows[0]) == list(tables.table.columns)
    assert [r["solver"] for r in rows] == tables.table["solver"].tolist()
    assert [float(r["seconds"]) for r in rows if r["seconds"]] == tables.table["seconds"].dropna().tolist()


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", " =1", "\n=1"])
def test_text_never_becomes_a_formula(text, capsys):
    export(make_tables([row(text, 1, dataset=text, message=text, objective=-2.5)]), "csv", None)
    (cells,) = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert cells["solver"] == cells["dataset"] == cells["message"] == "'" + text
    assert cells["objective"] == "-2.5"


def test_no_races_give_only_the_header(capsys):
    export(make_tables([]), "csv", None)
    (header,) = capsys.readouterr().out.splitlines()
    assert header.startswith("problem,dataset,")


def test_bad_requests_name_the_cause(tmp_path):
    with pytest.raises(InputError, match='Did you mean "csv"'):
        export(make_tables([]), "cvs", None)
    with pytest.raises(InputError, match="is a folder"):
        export(make_tables([]), "csv", tmp_path)


def test_a_full_disk_leaves_the_earlier_file(tmp_path, monkeypatch):
    def half_written(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    out = tmp_path / "out.csv"
    out.write_text("earlier")
    monkeypatch.setattr(Path, "write_bytes", half_written)
    with pytest.raises(InputError, match="No space left"):
        export(make_tables([]), "csv", out)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
