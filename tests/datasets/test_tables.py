import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from lassorace import load_dataset
from lassorace.errors import InputError
from lassorace.racing.datasets.files import data_file, delimited
from lassorace.racing.studies.sources import sources

BODY = "1.5,-2,3\n4,1250.5,6.5\n7,0.25,-9\n"
CLEAN = "a,b,y\n" + BODY
X, Y = [[1.5, -2], [4, 1250.5], [7, 0.25]], [3, 6.5, -9]


@pytest.fixture
def read(tmp_path):
    def read(content, parameters="", **options):
        path = tmp_path / "sample"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_dataset(f"{path}{parameters}", **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.rstrip(),
        CLEAN.replace("y", "Y"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n") + ",,,,\n",
        "a,b,y\n" + BODY.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n"),
        "My nice data\n\n" + CLEAN,
        "Report,,\nRows,3,\n,,\n" + CLEAN,
        "My nice data\n" + CLEAN.replace(",", "  "),
        "# one, two, three\n" + CLEAN + "# end\n",
        "# " + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        '"a\n(kg)",b,y\n' + BODY,
        CLEAN.replace("1250.5", '"1,250.5"'),
        CLEAN.replace("1250.5", "1.2505D+03").replace("-", "\u2212"),
        "a;b;y\n1,5;-2;3\n4;1.250,5;6,5\n7;0,25;-9\n",
        "a b y\n1,5 -2 3\n4 1250,5 6,5\n7 0,25 -9\n",
        "first one   second one   y\n" + BODY.replace(",", "   "),
        '"a" "b" "y"\n"1" 1.5 -2 3\n"2" 4 1250.5 6.5\n"3" 7 0.25 -9\n',
        ",a,b,y\n0,1.5,-2,3\n1,4,1250.5,6.5\n2,7,0.25,-9\n",
        "ID,a,b,y\n7,1.5,-2,3\nx,4,1250.5,6.5\n,7,0.25,-9\n",
        'who,a,b,y\n#1,1.5,-2,3\n"J,\no",4,1250.5,6.5\nAl,7,0.25,-9\nTotal,12.5,1248.75,0.5\n',
        "900,902,y\n" + BODY,
        CLEAN + "1,NA,2\n,1,2\n",
    ],
)
def test_a_table_as_people_save_it_reads_like_a_clean_one(read, content):
    data = read(content)
    assert (data.X.tolist(), data.y.tolist()) == (X, Y)


@settings(max_examples=100)
@given(
    seed=st.integers(0, 9999),
    separator=st.sampled_from([",", ", ", ";", "\t", "|", " ", "    "]),
    marks=st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]),
    style=st.sampled_from(["", ".17e", ".17E", "fortran", ",.3f"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    compress=st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress]),
    title=st.sampled_from([[], ["Caf\xe9 survey, 2024", ""], ["# a note"]]),
    flags=st.tuples(*[st.booleans()] * 4),
    chunk=st.integers(64, 2000),
)
def test_a_table_comes_back_however_it_is_written(
    read, seed, separator, marks, style, encoding, line_end, compress, title, flags, chunk
):
    header, row_names, labelled, quote_all = flags
    random = np.random.default_rng(seed)
    values = random.normal(size=(30, 3)) * [1, 1e3, 1e7]
    values = values.round(3) if style == ",.3f" else values
    values[0] = 0.5, -1000.25, 3.125
    labels = random.permutation(["th\xe9", "caf\xe9"] * 15)

    def cell(value):
        written = f"{value:.17e}".replace("e", "D") if style == "fortran" else format(value, style)
        return written.translate({ord("."): marks[0], ord(","): marks[1]})

    rows = [[*[labels[k]] * labelled, *map(cell, row)] for k, row in enumerate(values.tolist())]
    if header:
        rows = [[*["drink"] * labelled, "a", "b", "R\xe9ponse"], *rows]
        if row_names:
            rows = [[str(k) if k else "", *row] for k, row in enumerate(rows)]
    lines = [separator.join(f'"{c}"' if quote_all or separator[0] in c else c for c in row) for row in rows]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(data_file, "BLOCK_SIZE", chunk)
        patch.setattr(delimited, "SAMPLE_ROWS", 12)
        content = compress(line_end.join([*title, *lines, ""]).encode(encoding))
        parameters = "[encoding=cp1252]" if encoding == "cp1252" else ""
        data = read(content, parameters, response="r\xe9ponse" if header else len(rows[0]))
    assert_array_equal(data.X, np.column_stack([*[labels == "th\xe9"] * labelled, values[:, :2]]))
    assert_array_equal(data.y, values[:, 2])


@pytest.mark.parametrize(
    ("content", "named", "settled"),
    [
        ("a;y\n1,234;1\n2,500;2\n", "decimal", {"comma": [1.234, 2.5], "point": [1234, 2500]}),
        ("a;y\n1.234;1\n2.500;2\n", "decimal", {"point": [1.234, 2.5], "comma": [1234, 2500]}),
        ("a\ty\n1.234\t1\n987\t2\n", "decimal", {"point": [1.234, 987], "comma": [1234, 987]}),
        ("0,1\n5,3\n2,8\n", "header", {"true": [5, 2], "false": [0, 5, 2]}),
        ("2001,2002,2003\n.5,.1,.3\n.2,.8,.4\n", "header", {"true": [0.5, 0.2], "false": [2001, 0.5, 0.2]}),
    ],
)
def test_an_ambiguous_table_is_refused_with_the_parameter_that_settles_it(read, content, named, settled):
    with pytest.raises(InputError, match=rf"line \d.*\[{named}="):
        read(content, response=2)
    for value, expected in settled.items():
        assert read(content, f"[{named}={value}]", response=2).X[:, 0].tolist() == expected


def test_a_cell_far_below_shows_the_decimal_mark(read):
    assert read("a;y\n" + "1,234;1\n" * 900 + "0,5;1\n").X[[0, -1], 0].tolist() == [1.234, 0.5]


@pytest.mark.parametrize("rows", [1, 200])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1,oops,2", 'column "b": "oops" is not a number'),
        ("1,2,#DIV/0!", 'column "y": "#DIV/0!" is not a number'),
        ('1,"2,5",2', "one mark"),
        ("1,0x10,2", "not a number"),
        ("1,inf,2", 'column "b": the value is infinite'),
        ("1,2", "has 2 cells"),
        ("1,2,3,4", "has 4 cells"),
        ('1,2,"3', "never closed"),
        ("a,b,y", "not a number"),
    ],
)
def test_a_bad_row_is_refused_by_its_line(read, rows, line, message):
    with pytest.raises(InputError, match=rf"line {3 * rows + 3}\b.*{message}"):
        read(f"a,b,y\n\n{BODY * rows}{line}\n{BODY}")


@pytest.mark.parametrize("form", ["${}", "{}%", "{}.5 kg"])
def test_amounts_are_never_categories(read, form):
    with pytest.raises(InputError, match=r'line 2, column "a".*looks like an amount'):
        read("a,b,y\n" + "".join(f"{form.format(k % 3)},{k},{k}\n" for k in range(6)))


def test_the_response_is_chosen_by_name_or_number(read):
    content = "3,b,B,c\n1,2,3,4\n5,6,7,8\n0,9,1,2\n"
    for response, first in {"name:3": 1, "number:3": 3, "b": 2, "B": 3, "C": 4, "4": 4, 3: 3}.items():
        assert read(content, response=response).y[0] == first
    for response, message in {"3": "name:3", None: "3, b, B, c", "d": "3, b, B, c", 0: "from 1 to 4"}.items():
        with pytest.raises(InputError, match=message):
            read(content, response=response)
    with pytest.raises(InputError, match="several columns"):
        read("y,target\n1,2\n")


def test_a_file_and_a_data_frame_are_prepared_alike_with_notices(read):
    frame = pd.DataFrame(
        {
            "id": [1, 2, 3, 4, 5],
            "name": list("vwxyz"),
            "soil": ["sand", "clay", "loam", "peat", "clay"],
            "rain": [1, 2, 3, None, 500],
            "y": ["yes", "no", "no", "no", "yes"],
        }
    )
    for data in read(frame.to_csv()), sources((frame.drop(columns="y"), frame["y"]))[0].load():
        assert data.feature_names == ("soil=loam", "soil=sand", "rain")
        assert (data.X.tolist(), data.y.tolist()) == (
            [[0, 1, 1], [0, 0, 2], [1, 0, 3], [0, 0, 500]],
            [1, -1, -1, 1],
        )
        for part in (
            "identifier: id",
            "every row: name",
            "1 of 5",
            '"clay"',
            '"no" became -1',
            "--standardize",
        ):
            assert part in " ".join(data.notices)
    assert frame["rain"].tolist()[:3] == [1, 2, 3]


def test_a_pair_whose_rows_are_in_different_orders_is_refused():
    frame = pd.DataFrame({"a": [1, 2, 3], "y": [4, 5, 6]})
    with pytest.raises(InputError, match="different orders"):
        sources((frame[["a"]], frame["y"][::-1]))[0].load()


def test_a_wide_table_is_read(read):
    values = np.random.default_rng(0).normal(size=(4, 4000))
    data = read(pd.DataFrame(values).add_prefix("g").to_csv(), response="g0")
    assert_array_equal(data.X, values[:, 1:])


@pytest.mark.parametrize(
    ("name", "response", "shape"),
    [
        ("gasoline.csv", "octane", (60, 401)),
        ("winequality-red.csv", "quality", (1599, 11)),
        ("prostate.data", "lpsa", (97, 9)),
        ("Hitters.csv", "Salary", (263, 19)),
    ],
)
def test_public_tables_read_as_pandas_reads_them(shared_file, name, response, shape):
    path = shared_file(f"tables/{name}")
    data = load_dataset(path, response=response)
    frame = pd.read_csv(path, sep=None, engine="python").dropna().filter(regex="^(?!Unnamed)")
    assert data.X.shape == shape
    assert_allclose(data.y, frame.pop(response))
    expected = pd.get_dummies(frame, prefix_sep="=", drop_first=True)[list(data.feature_names)]
    assert_allclose(data.X, expected.to_numpy(float))


def test_a_column_of_amounts_is_refused_at_a_cell_that_is_no_number(read):
    with pytest.raises(InputError, match=r'line 3, column "a": "\(2.5\)" looks like an amount'):
        read("a,y\n1.5,1\n(2.5),2\n(3.5),3\n(4.5),4\n(2.5),5\n")


def test_a_common_word_among_measurements_is_the_cell_that_is_named(read):
    with pytest.raises(InputError, match='line 3, column "c": "ND" is not a number'):
        read("a,c,y\n1,1.5,1\n2,ND,2\n3,ND,4\n4,2.5,3\n5,ND,7\n6,ND,9\n7,ND,2\n")


@pytest.mark.parametrize(("inside", "noticed"), [("v,2\n3,u,4\n5,v", True), ("two,\nlines", False)])
def test_a_quoted_cell_that_may_have_swallowed_rows_gets_a_notice(read, inside, noticed):
    data = read(f'a,k,y\n1,u,1\n2,"{inside}",7\n6,u,9\n7,u,2\n')
    assert any("line 3 runs over lines" in notice for notice in data.notices) == noticed


def test_a_column_of_one_word_and_gaps_costs_no_rows(read):
    data = read("a,flag,y\n1,x,1\n2,,2\n3,x,4\n4,,3\n")
    assert data.X.tolist() == [[1], [2], [3], [4]]
    assert any("Left out" in notice and "flag" in notice for notice in data.notices)
