import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lassorace import load_dataset
from lassorace.errors import InputError
from lassorace.racing.datasets.files import stata_spss_sas

FRAME = pd.DataFrame(
    {
        "dose": [0, 1.5, -2.25, np.nan, 7, 0],
        "drink": ["th\xe9", "eau", "eau", "eau", "th\xe9", "eau"],
        "group": [1.0, 2, 2, 1, 1, 2],
        "y": [3, 6.5, -9, 1, 0, 2],
    }
)
SAS7BDAT = Path(__file__).with_name("drinks.sas7bdat.gz")
ROWS = [[0, 1, 1, 3], [1.5, 0, 2, 6.5], [-2.25, 0, 2, -9], [7, 1, 1, 0], [0, 0, 2, 2]]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def readstat():
    return pytest.importorskip("pyreadstat")


def stata(labels=None, version=118):
    FRAME.to_stata("data", version=version, value_labels=labels)


def spss(labels=None, **options):
    readstat().write_sav(FRAME, "data", variable_value_labels=labels, **options)


WRITERS = {
    "dta 114": lambda: stata(version=114),
    "dta 118": stata,
    "sav": spss,
    "zsav": lambda: spss(compress=True),
    # FRAME, as ReadStat converts it from Stata's format.
    "sas7bdat": lambda: Path("data").write_bytes(gzip.decompress(SAS7BDAT.read_bytes())),
    "xpt": lambda: readstat().write_xport(FRAME, "data", file_format_version=5),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_is_told_from_its_content_and_refused_when_cut(kind):
    WRITERS[kind]()
    data = load_dataset("./data")
    assert data.feature_names == ("dose", "drink=th\xe9", "group")
    assert np.column_stack([data.X, data.y]).tolist() == ROWS
    Path("data.gz").write_bytes(gzip.compress(Path("data").read_bytes()))
    assert load_dataset("data.gz").X.tolist() == data.X.tolist()
    Path("data").write_bytes(Path("data").read_bytes()[:-250])
    with pytest.raises(InputError, match="cut or damaged"):
        load_dataset("./data")


@pytest.mark.parametrize("write", [stata, spss])
def test_a_column_is_text_only_if_all_its_values_have_labels(write):
    write({"group": {1: "treated", 2: "control"}, "y": {-9: "refused"}})
    data = load_dataset("./data")
    assert (data.feature_names[2], data.X[:, 2].tolist()) == ("group=treated", [1, 0, 0, 1, 0])
    assert data.y.tolist() == [3, 6.5, -9, 0, 2]
    assert any("some have labels: y." in notice for notice in data.notices)
    data = load_dataset("./data[value_labels=false,na_values=-9]")
    assert (data.X[:, 2].tolist(), data.y.tolist()) == ([1, 2, 1, 2], [3, 6.5, 0, 2])


def test_one_label_for_two_values_is_refused_with_the_way_out():
    stata({"group": {1: "other", 2: "other"}})
    with pytest.raises(InputError, match=r"\[value_labels=false\]"):
        load_dataset("./data")


def test_what_spss_declares_missing_is_missing():
    spss(missing_ranges={"y": [-9]})
    assert load_dataset("./data").y.tolist() == [3, 6.5, 0, 2]


def test_spss_names_its_extra(monkeypatch):
    Path("data").write_bytes(b"$FL2@(#) SPSS DATA FILE\0")
    monkeypatch.setattr(stata_spss_sas, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install pyreadstat"):
        load_dataset("./data")


@pytest.mark.parametrize("n", [9, 10, 11])
def test_a_transport_file_of_short_records_keeps_its_rows(n):
    frame = pd.DataFrame(
        {
            "a": np.arange(n) / 4,
            "note": ["u", "v", "long words here"] * 3 + [""] * (n - 9),
            "y": 1.0 * np.arange(n),
        }
    )
    readstat().write_xport(frame, "data", file_format_version=5)
    assert load_dataset("./data[drop=note]").y.tolist() == [*range(n)]
