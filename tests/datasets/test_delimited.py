import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lassorace import load_dataset
from lassorace.errors import InputError
from lassorace.racing.datasets.files import data_file, delimited
from lassorace.racing.datasets.files.data_file import DataFile
from lassorace.racing.datasets.files.splitting import split

ODD_CELLS = [
    *[
        "",
        "NA",
        ".",
        "nan",
        "Nan",
        "nan(1)",
        "-inf",
        "+2",
        "3.",
        ".5",
        "1e3",
        "1D3",
        "1e",
        "0x10",
        "1_0",
        "--1",
        "1.2.3",
        "007",
    ],
    *[" 4", "5 ", '"6"', '"7', '8"', '""', '"a""b"', '"a,b"', '"a;b"', '"a\nb"', "1,5", "1.234", "1,234"],
    *["word", "w2", "St. Ives", "th\xe9", "#7", "5%", "\n", "1;2", "1\t2"],
]


def table_or_refusal(path):
    try:
        table = delimited.read(DataFile(path))
    except InputError as error:
        return str(error)
    words = {column: cells.to_pylist() for column, cells in table.words.items()}
    return table.names, np.nan_to_num(table.values, nan=-77).tolist(), words, table.lines.tolist()


@settings(max_examples=80)
@given(
    separator=st.sampled_from(",;\t"),
    number=st.sampled_from(["{}", "{}.25", "-{},25", "{}e-2"]),
    label=st.sampled_from(["{}", "k{}", '"k{}"']),
    changes=st.lists(
        st.tuples(st.integers(8, 19), st.integers(0, 2), st.sampled_from(ODD_CELLS)), max_size=3
    ),
)
def test_converting_at_once_agrees_with_reading_cell_by_cell(tmp_path, separator, number, label, changes):
    rows = [[label.format(k % 3), number.format(k), number.format(2 * k)] for k in range(20)]
    for row, column, cell in changes:
        rows[row][column] = cell
    path = tmp_path / "data"
    path.write_text("".join(separator.join(row) + "\n" for row in [["a", "b", "y"], *rows]), "utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "SAMPLE_ROWS", 6)
        patch.setattr(data_file, "BLOCK_SIZE", 50)
        typed = table_or_refusal(path)
        patch.setattr(delimited, "_read_typed", lambda *given: None)
        assert typed == table_or_refusal(path)
        patch.setattr(delimited, "_plain_numbers", lambda cells, decimal: np.full(len(cells), np.nan))
        assert typed == table_or_refusal(path)


@given(st.lists(st.lists(st.text('a1 ,"\n\xe9', max_size=4), min_size=1, max_size=4), min_size=1, max_size=5))
def test_ragged_rows_come_back_as_the_csv_module_wrote_them(rows):
    file, lines = io.StringIO(), []
    for row in rows:
        lines.append(1 + file.getvalue().count("\n"))
        csv.writer(file, lineterminator="\n").writerow(row)
    found = split(file.getvalue().encode(), 1, ",")
    expected = [(line, [cell.strip() for cell in row]) for line, row in zip(lines, rows, strict=True)]
    assert [found.row(k) for k in range(len(found.ends))] == expected


@pytest.mark.parametrize(
    "row",
    ["1.5,2,3", "1,2,3", "1;2,5;3", "1.5,NA,3", '"St. Ives",2,3', "1.5, 2, 3", '"a, b",2.5,3', "1.5 2 3"],
)
def test_the_bulk_of_an_ordinary_file_is_not_read_cell_by_cell(row, tmp_path, monkeypatch):
    separator = ";" if ";" in row else "," if "," in row else " "
    rows = [separator.join("aby"), *[row, row.replace("NA", "7").replace("3", "4")] * 2000]
    (tmp_path / "data.csv").write_text("\r\n".join(rows))
    counts, read = [], delimited.with_cells
    monkeypatch.setattr(data_file, "BLOCK_SIZE", 2**12)
    monkeypatch.setattr(delimited, "with_cells", lambda *given: counts.append(len(given[1])) or read(*given))
    assert len(load_dataset(tmp_path / "data.csv").y) == (2000 if "NA" in row else 4000)
    assert counts == [4000 if '"' in row else 0]


def test_a_cell_past_the_limit_is_refused(tmp_path):
    (tmp_path / "data.csv").write_text(f"a,b,y\n1,{'x' * 2**17}x,2\n" + "1,x,2\n" * 4)
    with pytest.raises(InputError, match="line 2 has a cell of over 131,072"):
        load_dataset(tmp_path / "data.csv")
