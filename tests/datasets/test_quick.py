import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from lassorace import load_dataset
from lassorace.datasets.formats import delimited, layout, quick, text
from lassorace.datasets.formats.options import Options
from lassorace.datasets.tabular.stack import Stack
from lassorace.errors import InputError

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


def table_or_refusal(content):
    lines = content.encode().splitlines(keepends=True)
    blocks = ((k + 1, b"".join(lines[k : k + 4])) for k in range(0, len(lines), 4))
    try:
        table = delimited.read_delimited(blocks, len(content), Options())
    except InputError as error:
        return str(error)
    words = {column: cells.to_pylist() for column, cells in table.words.items()}
    return table.names, np.nan_to_num(table.values, nan=-77).tolist(), words, table.lines.tolist()


@settings(max_examples=300)
@given(
    separator=st.sampled_from(",;\t"),
    number=st.sampled_from(["{}", "{}.25", "-{},25", "{}e-2"]),
    label=st.sampled_from(["{}", "k{}", '"k{}"']),
    trailing=st.booleans(),
    changes=st.lists(
        st.tuples(st.integers(8, 19), st.integers(0, 2), st.sampled_from(ODD_CELLS)), max_size=3
    ),
    without=st.sampled_from(["_as_grid", "_as_csv"]),
)
def test_each_quick_reader_agrees_with_the_careful_one(separator, number, label, trailing, changes, without):
    rows = [[label.format(k % 3), number.format(k), number.format(2 * k)] for k in range(20)]
    for row, column, cell in changes:
        rows[row][column] = cell
    content = "".join(separator.join(row + [""] * trailing) + "\n" for row in [["a", "b", "y"], *rows])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "SAMPLE_ROWS", 6)
        patch.setattr(quick, without, lambda *given: None)
        quickly = table_or_refusal(content)
        patch.setattr(delimited, "read_quickly", lambda *given: None)
        assert quickly == table_or_refusal(content)


@pytest.mark.parametrize(
    "row",
    ["1.5,2,3", "1,2,3", "1;2,5;3", "1.5,NA,3", '"St. Ives",2,3', "1.5, 2, 3", '"a, b",2.5,3', "1.5 2 3"],
)
def test_the_bulk_of_an_ordinary_file_is_read_quickly(row, tmp_path, monkeypatch):
    separator = ";" if ";" in row else "," if "," in row else " "
    rows = [separator.join("aby"), *[row, row.replace("NA", "7").replace("3", "4")] * 2000]
    (tmp_path / "data.csv").write_text("\r\n".join(rows))
    carefully, read = [], delimited._carefully
    monkeypatch.setattr(text, "CHUNK_BYTES", 2**12)
    monkeypatch.setattr(delimited, "_carefully", lambda *given: carefully.append(given[1]) or read(*given))
    assert len(load_dataset(tmp_path / "data.csv").y) == (2000 if "NA" in row else 4000)
    assert carefully in ([], [2])


@given(
    sizes=st.lists(st.tuples(st.integers(1, 30), st.integers(0, 200)), min_size=1, max_size=8),
    width=st.integers(1, 5),
)
def test_rows_are_stacked_in_order_whatever_was_expected(sizes, width):
    whole = np.arange(width * sum(size for size, _ in sizes), dtype=float).reshape(-1, width)
    stack, start = Stack(), 0
    for size, expected in sizes:
        stack.add(whole[start : start + size], expected)
        start += size
    stacked = stack.finished()
    assert_array_equal(stacked, whole)
    assert stacked.flags.f_contiguous
