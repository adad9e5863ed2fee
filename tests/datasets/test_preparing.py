"""drop=, missing=, transpose= and response files, and tables whose kinds were once misread."""

import bz2
import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.io import mmwrite, savemat

from lassorace import load_dataset
from lassorace.errors import InputError
from lassorace.racing.datasets.files.data_file import DataFile
from lassorace.racing.datasets.files.reading import read_file
from lassorace.racing.datasets.prepare.standardizing import standardized

X, Y = np.array([[1.5, 0], [0, -2.5], [7, 8]]), np.array([3, 6.5, -9])
GENES = "gene,s1,s2,s3\na,1.5,0,7\nb,0,-2.5,8\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content, parameters="", **options):
    Path("data").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_dataset(f"./data{parameters}", **options)


def said(data):
    return " ".join(data.notices)


@pytest.mark.parametrize("drop", ["price|target", "PRICE|4", "2|number:4"])
def test_dropped_columns_are_not_looked_into(drop):
    data = read("a,price,b,target,y\n1.5,$1,0,,3\n0,$2,-2.5,inf,6.5\n7,$3,8,1,-9\n", f"[drop={drop}]")
    assert (data.X.tolist(), data.y.tolist(), data.feature_names) == (X.tolist(), Y.tolist(), ("a", "b"))
    assert "drop= asks: price, target" in said(data)


def test_a_column_to_drop_must_exist_and_leave_another():
    with pytest.raises(InputError, match=r'no column "agee". Did you mean "age".*drop='):
        read("age,y\n1,2\n", "[drop=agee]")
    with pytest.raises(InputError, match="no column is left"):
        read("age,y\n1,2\n", "[drop=age]")


def test_a_libsvm_column_is_dropped_by_its_name():
    data = read("1 1:5 3:2\n2 2:7\n4 9:1\n", "[drop=x2|x4]")
    assert data.feature_names[:3] == ("x1", "x3", "x5")
    assert data.X[:, :2].toarray().tolist() == [[5, 2], [0, 0], [0, 0]]


@settings(max_examples=30)
@given(seed=st.integers(0, 999), form=st.sampled_from(["csv", "dense", "sparse"]))
def test_gaps_are_treated_as_pandas_treats_them(seed, form):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.normal(size=(12, 5)), columns=[*"abcd", "y"])
    frame.iloc[3:, 1:] = frame.iloc[3:, 1:].mask(random.random((9, 4)) < 0.15)
    values = frame[[*"abcd"]].to_numpy()
    with Path("data").open("wb") as file:
        if form == "csv":
            frame.to_csv(file, index=False)
        else:
            savemat(file, {"X": values if form == "dense" else sparse.csc_array(values), "y": frame["y"]})
    known = frame.dropna(subset="y")
    expected = {"rows": known.dropna(), "columns": known.dropna(axis=1), "fill": known.fillna(known.mean())}
    for missing, table in expected.items():
        data = load_dataset(f"./data[missing={missing}]")
        assert_allclose(np.column_stack([data.X, data.y]), table, rtol=1e-12)


def test_with_no_whole_row_the_refusal_names_the_ways_out():
    content = "pool,fence,a,y\nbig,NA,1,1\nNA,wood,2,2\nsmall,NA,3,4\nbig,NA,4,8\nNA,wood,5,9\nNA,iron,6,7\n"
    with pytest.raises(InputError, match=r"missing=columns.*missing=fill"):
        read(content)
    assert read(content, "[missing=columns]").feature_names == ("a",)
    filled = read(content, "[missing=fill]")
    assert filled.feature_names == ("pool=small", "pool=(missing)", "fence=wood", "fence=(missing)", "a")
    assert filled.X[:3].tolist() == [[0, 0, 0, 1, 1], [0, 1, 1, 0, 2], [1, 0, 0, 1, 3]]


def test_losing_most_rows_names_the_option_and_makes_no_indicator_for_each_row():
    content = "town,a,survey,y\n" + "".join(f"t{k % 8},{k},{'?' if k > 2 else 1},{k}\n" for k in range(10))
    data = read(content)
    assert (data.X.shape, data.feature_names) == ((3, 2), ("a", "survey"))
    assert "missing=columns" in said(data)
    assert len(read(content, "[missing=columns]").y) == 10
    assert "missing=" not in said(read("a,y\n1,1\n2,2\n3,4\n?,5\n"))


def test_a_column_of_many_levels_names_drop():
    content = "first day,a,y\n" + "".join(f"2020-01-0{k // 2 + 1},{k},{k}\n" for k in range(8))
    assert "[drop=first day]" in said(read(content))
    assert read(content, "[drop=first day]").X.shape == (8, 1)


@pytest.mark.parametrize("levels", ["1Floor 2Floor 1.5Loft Split", "1Story 2Story 1.5Fin 2.5Unf"])
def test_labels_that_begin_with_digits_are_levels(levels):
    data = read("style,y\n" + "".join(f"{level},{k}\n" for k, level in enumerate(levels.split() * 2)))
    assert data.feature_names == tuple(f"style={level}" for level in sorted(levels.split())[1:])


@pytest.mark.parametrize(
    "amounts", ["2.5 kg|3 kg|7 lbs", "1.5years|2months|3years", "2.5 days|3 weeks|1 days"]
)
def test_amounts_in_several_units_are_refused(amounts):
    with pytest.raises(InputError, match="looks like an amount"):
        read("a,y\n" + "".join(f"{amount},{k}\n" for k, amount in enumerate(amounts.split("|") * 2)))


@pytest.mark.parametrize(
    "content",
    [
        "a;b;y;;,,,\n1,5;0;3;;,\n0;-2,5;6,5;;\n7;8;-9;;,,\n",
        "a;b;y,,\n1,5;0;3,\n0;-2,5;6,5\n7;8;-9,,\n",
        "a,b,y;;\n1.5,0,3;;\n0,-2.5,6.5;\n7,8,-9;;\n",
        '1.5  0  3\t"an old car"\n0  -2.5  6.5\t"a van"\n7  8  -9\t"a red bus"\n',
    ],
)
def test_a_second_separator_costs_no_rows(content):
    data = read(content, response=3)
    assert (data.X.tolist(), data.y.tolist()) == (X.tolist(), Y.tolist())


def test_a_header_of_words_and_numbers_is_not_taken_for_data():
    rows = "".join(f"{7 * k % 11},{'PA'[k % 2]},{5 * k % 13},{'AP'[k % 3 > 0]}\n" for k in range(12))
    for response in 3, "2":
        with pytest.raises(InputError, match=r"line 1 .*\[header=true\]"):
            read("1,flag,2,flag\n" + rows, response=response)
    assert len(read("1,flag,2,flag\n" + rows, "[header=true]", response="number:3").y) == 12
    assert len(read(rows, response=3).y) == 12


def test_a_legacy_encoding_must_be_named():
    content = "kind,y\n" + "".join(f"{kind},{k}\n" for k, kind in enumerate(["xa", "\u0164a", "\u0165a"] * 2))
    with pytest.raises(InputError, match=r"line 3 .*encoding="):
        read(content.encode("cp1250"))
    with pytest.raises(InputError, match="line 3 is not valid cp1252"):
        read(content.encode("cp1250"), "[encoding=cp1252]")
    with pytest.raises(InputError, match='no encoding "czech"'):
        read(content, "[encoding=czech]")
    assert read(content.encode("cp1250"), "[encoding=cp1250]").feature_names == (
        "kind=\u0164a",
        "kind=\u0165a",
    )


@pytest.mark.parametrize(
    "labels",
    [
        "well\nsick\nwell\n",
        "status\nwell\nsick\nwell\n",
        "sample,status\ns1,well\ns2,sick\ns3,well\n",
        "s1\twell\ns2\tsick\ns3\twell\n",
        '"","x"\n"1","well"\n"2","sick"\n"3","well"\n',
        "id,status\n1,1\n2,0\n3,1\n",
        "sample,status\ns1,well\n,\n \ns2,sick\ns3,well\n",
        "1 0 1\n",
    ],
)
def test_genes_in_rows_are_transposed_on_request(labels):
    Path("labels.txt").write_text(labels)
    data = read(GENES, "[transpose=true]", response="labels.txt", model="logistic")
    assert (data.X.tolist(), data.y.tolist(), list(data.feature_names)) == (
        X.tolist(),
        [1, -1, 1],
        ["a", "b"],
    )
    with pytest.raises(InputError, match=r"X has 2 rows.*\[transpose=true\]"):
        read(GENES, response="labels.txt")


@pytest.mark.parametrize(
    "content",
    [
        GENES + "y,well,sick,well\n",
        GENES.replace("s3\n", "s3\ny,well,sick,well\n"),
        "probe,about,s1,s2,s3\na,kinase,1.5,0,7\nb,kinase,0,-2.5,8\ny,class,1,0,1\n",
    ],
)
def test_the_response_may_be_a_row(content):
    data = read(content, "[transpose=true]", model="logistic")
    assert (data.X.tolist(), data.y.tolist(), list(data.feature_names)) == (
        X.tolist(),
        [1, -1, 1],
        ["a", "b"],
    )


def test_a_response_in_a_row_names_transpose():
    with pytest.raises(InputError, match=r"\[transpose=true\]"):
        read(GENES + "y,1,0,1\n")


def test_a_response_file_in_another_order_is_refused():
    Path("labels.txt").write_text("sample,status\ns2,sick\ns1,well\ns3,well\n")
    with pytest.raises(InputError, match="different orders"):
        read(GENES, "[transpose=true]", response="labels.txt")


@pytest.mark.parametrize(
    "write",
    [
        lambda file: pd.DataFrame(X, columns=["a", "b"]).to_csv(file, index=False),
        lambda file: pd.DataFrame(X, columns=["a", "b"]).to_excel(file, index=False),
        lambda file: pd.DataFrame(X, columns=["a", "b"]).to_parquet(file),
        lambda file: file.write(
            b"@relation r\n@attribute a real\n@attribute b real\n@data\n1.5,0\n0,-2.5\n7,8"
        ),
        lambda file: file.write(b"0 1:1.5\n0 2:-2.5\n0 1:7 2:8\n"),
        lambda file: np.savez(file, X=X, y=-Y),
    ],
)
def test_any_format_takes_a_response_file(write):
    Path("y.txt").write_text("3\nNA\n-9.5\n")
    with Path("data").open("wb") as file:
        write(file)
    data = load_dataset("./data", response="y.txt")
    assert (data.X.tolist(), data.y.tolist()) == (X[[0, 2]].tolist(), [3, -9.5])


def test_a_square_matrix_is_transposed_only_on_request():
    square = np.arange(9.0).reshape(3, 3)
    mmwrite("X.mtx", sparse.coo_array(square))
    np.save("y.npy", Y)
    assert_array_equal(load_dataset("X.mtx", response="y.npy").X, square)
    assert_array_equal(load_dataset("X.mtx[transpose=true]", response="y.npy").X, square.T)


def test_y_is_as_in_the_file_until_the_last_steps():
    Path("data").write_text("a,y\n1,0\n2,5\n4,5\n")
    data = read_file(DataFile(Path("data")), None).data
    assert data.y.tolist() == standardized(data, centre_y=False).y.tolist() == [0, 5, 5]


@pytest.mark.parametrize("header", ["", "y\n"])
@pytest.mark.parametrize("row", range(3))
def test_a_spreadsheet_s_gap_in_a_response_file_is_no_comment(header, row):
    cells = ["#N/A" if k == row else str(value) for k, value in enumerate(Y)]
    Path("y.txt").write_text(header + "\n".join(cells) + "\n# end\n")
    data = read("a,b\n1.5,0\n0,-2.5\n7,8\n", response="y.txt")
    assert_array_equal(data.X, np.delete(X, row, axis=0))
    assert_array_equal(data.y, np.delete(Y, row))


@pytest.mark.parametrize(
    "content",
    [
        "# the outcome\nwell\nsick\nNA\n# end\n",
        "well\nsick\n#N/A\n",
        "status\nwell\nsick\nNA\n",
        "name,y,\na,7,\nb,2,\nc,,\n",
        "# from the lab, in May\n7\n2\nNA\n# end\n",
    ],
)
def test_comments_and_gaps_do_not_decide_the_header_of_a_response_file(content):
    Path("y.txt").write_text(content)
    data = read("a,b\n1.5,0\n0,-2.5\n7,8\n", response="y.txt", model="logistic")
    assert (data.X.tolist(), data.y.tolist()) == (X[:2].tolist(), [1, -1])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("y\n#DIV/0!\n2\n3\n", 'line 2, column "y": "#DIV/0!" is not a number'),
        ("1\n2\n#NAME?\n", r'line 3, .*"#NAME\?" is not a number'),
        ('y\n""\n2\n3\n', "has 2 values.*with NA for a gap"),
        ("y,remark\n1,seen\n2,seen\n3,seen\n", "several columns: y, remark"),
    ],
)
def test_a_faulty_response_file_is_refused_by_its_cause(content, cause):
    Path("y.txt").write_text(content)
    with pytest.raises(InputError, match=cause):
        read("a,b\n1.5,0\n0,-2.5\n7,8\n", response="y.txt")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a body weight y\n1 2 3\n4 5 6\n7 8 9\n", "Quote any name in the header that holds a space"),
        ("a,kind,y\n1,lo\0w,2\n3,high,4\n", "line 2 is not text: it has a NUL character"),
        ("@relation r\n@attribute a real\n", "ends before its @data line"),
        pytest.param(gzip.compress(gzip.compress(GENES.encode())), "twice compressed", id="gz in gz"),
        pytest.param(gzip.compress(bz2.compress(GENES.encode())), "twice compressed", id="bz2 in gz"),
    ],
)
def test_a_faulty_table_is_refused_by_its_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)
