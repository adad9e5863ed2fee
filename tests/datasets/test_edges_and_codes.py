"""Rows that are no data, and cells that stand for something else."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from lassorace import load_dataset
from lassorace.errors import InputError

HEADER = "date,output,prices,jobless\n"
VALUES = [
    [2510.4, 171.2, 4.1],
    [2522.9, 171.9, 4.3],
    [2531.7, 172.3, 4.2],
    [2528, 173, 4.6],
    [2540.6, 174, 4],
]
BODY = "".join(f"{month}/1/2001,{a},{b},{c}\n" for month, (a, b, c) in enumerate(VALUES, 1))
GENES = "gene,{}\ng1,1.5,2.5,0.5,3.5\ng2,4.1,3.2,5.3,2.4\ng3,0.7,0.9,0.2,1.4\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, parameters="", response="jobless", *, as_sheet=False, **options):
    Path("data").write_text(text)
    if as_sheet:
        rows = [
            [float(c) if c.replace(".", "").isdigit() else c for c in line.split(",")]
            for line in text.splitlines()
        ]
        with Path("data").open("wb") as file:
            pd.DataFrame(rows).to_excel(file, header=False, index=False)
    return load_dataset(f"./data{parameters}", response=response, **options)


def rows_of(data):
    return np.column_stack([data.X, data.y]).tolist()


@pytest.mark.parametrize("as_sheet", [False, True])
@pytest.mark.parametrize(
    "codes",
    [
        "Transform:,5,6,2",
        "factors,1,0,1\ntransform,5,6,2",
        "Transform:,5.0,6.0,2.0",
        ",5.0,6.0,2e0",
        "Units,1e9,1,0.01",
        "tcode,5,5,5",
        ",5,6,2",
        "how,5,6,4",
        "day,bn,1,%",
    ],
)
def test_a_row_of_codes_is_refused_with_the_way_to_leave_it_out(codes, as_sheet):
    text, first = f"{HEADER}{codes}\n{BODY}", 3 + codes.count("\n")
    with pytest.raises(InputError, match=rf"{first - 1} is unlike.*\[first_line={first}\].*\[first_line=2\]"):
        read(text, as_sheet=as_sheet)
    data = read(text, f"[first_line={first}]", as_sheet=as_sheet)
    assert (data.feature_names, rows_of(data)) == (("output", "prices"), VALUES)


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "Transform:,5,6,2\n" + BODY.replace("/1/", ""),
        HEADER + "Transform:,5,6,2\n" + BODY.replace(".", ""),
        "output,prices,jobless\n5,6,2\n" + "".join(f"{a},{b},{c}\n" for a, b, c in VALUES),
    ],
)
def test_codes_are_seen_above_years_and_counts_and_with_no_label(text):
    with pytest.raises(InputError, match=r"\[first_line=3\]"):
        read(text)


@pytest.mark.parametrize(
    "save",
    [
        lambda frame: frame.to_parquet("data"),
        lambda frame: frame.set_index("date").to_parquet("data"),
        lambda frame: frame.to_stata("data", write_index=False),
        lambda frame: frame.to_stata("data"),
        lambda frame: rdata.write_rds("data", frame.astype({"date": object})),
    ],
)
def test_a_row_of_codes_is_refused_in_a_file_that_was_converted(save):
    save(pd.read_csv(io.StringIO(f"{HEADER}Transform:,5,6,2\n{BODY}")))
    with pytest.raises(InputError, match=r"row 1 is unlike.*\[first_line=2\].*\[first_line=1\]"):
        load_dataset("./data", response="jobless")
    assert rows_of(load_dataset("./data[first_line=2]", response="jobless")) == VALUES
    assert rows_of(load_dataset("./data[first_line=1]", response="jobless")) == [[5, 6, 2], *VALUES]
    with pytest.raises(InputError, match="past the end"):
        load_dataset("./data[first_line=7]", response="jobless")


def test_a_doubted_row_can_be_kept():
    assert rows_of(read(f"{HEADER}base,100,100,5\n{BODY}", "[first_line=2]")) == [[100, 100, 5], *VALUES]


@pytest.mark.parametrize("row", ["12/1/2000,2500,171,4", "12/1/2000,0,0,0", "start,2500.5,171,4"])
def test_a_first_row_of_data_is_not_doubted(row):
    assert len(read(f"{HEADER}{row}\n{BODY}").y) == 6


@given(st.integers(0, 9999), st.integers(5, 30), st.integers(0, 2))
def test_random_tables_are_not_doubted(seed, n, decimals):
    values = np.random.default_rng(seed).normal(size=(n, 4)).round(decimals) * 3
    text = pd.DataFrame(values, columns=["a", "b", "c", "jobless"]).to_csv(index=False, float_format="%g")
    assert len(read(text).y) == n


@pytest.mark.parametrize("as_sheet", [False, True])
@pytest.mark.parametrize(
    "top",
    [
        HEADER + "day,bn,index,percent\n",
        HEADER + ",(bn),-,%\n",
        HEADER + "When,What was made,What it cost,Who had no work\ntext,real,real,real\n",
        ",X1,X2,Y\n" + HEADER,
    ],
)
def test_of_several_rows_of_words_the_header_is_that_which_names_the_response(top, as_sheet):
    data = read(top + BODY, as_sheet=as_sheet)
    assert (data.feature_names, rows_of(data)) == (("output", "prices"), VALUES)
    assert any("skipped" in notice for notice in data.notices)


@pytest.mark.parametrize("as_sheet", [False, True])
@pytest.mark.parametrize(
    "end",
    [
        "END",
        "Source: made up,,,",
        "\nSource:,made up,,\n* Provisional",
        "Total,12633.6,862.4,21.2\nMade up,,,",
    ],
)
def test_notes_under_a_table_are_skipped(end, as_sheet):
    data = read(
        f"{HEADER}{BODY.replace('/1/', '') if end == 'END' else BODY}{end}\n",
        "[drop=date]",
        as_sheet=as_sheet,
    )
    assert rows_of(data) == VALUES
    assert any("on was skipped" in notice for notice in data.notices)


@pytest.mark.parametrize("end", ["Source: the census, 2020", "n,five,five,five"])
def test_an_end_that_could_be_data_is_refused_with_the_way_to_leave_it_out(end):
    with pytest.raises(InputError, match=r"line 7.*\[last_line=6\]"):
        read(f"{HEADER}{BODY}{end}\n")
    for as_sheet in False, True:
        assert rows_of(read(f"{HEADER}{BODY}{end}\n", "[last_line=6]", as_sheet=as_sheet)) == VALUES


def test_a_note_among_the_rows_is_refused():
    with pytest.raises(InputError, match="line 7 has 1 cells"):
        read(f"{HEADER}{BODY}Second part\n{BODY}")


def test_a_first_line_past_the_end_is_refused():
    with pytest.raises(InputError, match="first_line=9"):
        read(HEADER + BODY, "[first_line=9]")


def test_a_series_matrix_is_read_between_its_markers():
    about = '!Series_title\t"made up"\n' + '!Sample_channel_count\t"1"\t"1"\t"1"\t"1"\n' * 9
    table = GENES.format('"S1","S2","S3","S4"').replace(",", "\t")
    data = read(
        f"{about}!series_matrix_table_begin\n{table}!series_matrix_table_end\n", "[transpose=true]", "g1"
    )
    assert (data.feature_names, data.y.tolist()) == (("g2", "g3"), [1.5, 2.5, 0.5, 3.5])


@pytest.mark.parametrize("names", ["1,2,3,4", "1007,1003,1012,1001", "001,002,004,005"])
def test_samples_may_be_named_by_numbers(names):
    def labelled(order):
        rows = [f"{name},{kind}\n" for name, kind in zip(names.split(","), "abab", strict=True)]
        Path("labels.csv").write_text("sample,kind\n" + "".join(rows[::order]))
        return read(GENES.format(names), "[transpose=true,header=true]", "labels.csv")

    data = labelled(1)
    assert (data.X.shape, data.y.tolist()) == ((4, 3), [-1, 1, -1, 1])
    with pytest.raises(InputError, match="different orders"):
        labelled(-1)


@pytest.mark.parametrize(
    "text",
    [
        GENES.format("s,t,u,v") + "Total,6.3,6.6,6.0,7.3\n",
        "gene,s,t,u,v,Total\ng1,1.5,2.5,0.5,3.5,8\ng2,4.1,3.2,5.3,2.4,15\ng3,0.7,0.9,0.2,1.4,3.2\n",
        "s,t,u,v,gene\n1.5,2.5,0.5,3.5,g1\n4.1,3.2,5.3,2.4,g2\n0.7,0.9,0.2,1.4,g3\n",
    ],
)
def test_features_in_rows_may_have_totals_or_their_names_at_the_end(text):
    data = read(text, "[transpose=true]", "g1")
    assert (tuple(data.feature_names), data.y.tolist()) == (("g2", "g3"), [1.5, 2.5, 0.5, 3.5])


@pytest.mark.parametrize(
    "labels",
    [
        "kind,sample\na,s\nb,t\na,u\nb,v\n",
        "kind,sample\na,1\nb,2\na,3\nb,4\n",
        *(f"{top}\nsample,kind\ns,a\nt,b\nu,a\nv,b\n" for top in ("sep=,", "A title,\n,", "A title")),
        "```csv\nsample,kind\ns,a\nt,b\nu,a\nv,b\n```\n",
    ],
)
def test_a_file_of_labels_as_people_save_it_reads_like_a_clean_one(labels):
    Path("labels.csv").write_text(labels)
    assert read(GENES.format("s,t,u,v"), "[transpose=true]", "labels.csv").y.tolist() == [-1, 1, -1, 1]


def test_words_that_recur_beside_a_response_are_not_taken_for_the_rows_names():
    def response(labels, X="a,b\n1,5\n2,1\n3,7\n4,2\n", **options):
        Path("y.csv").write_text(labels + "\nu,17\nv,12\nu,30\nw,44\n")
        return read(X, response="y.csv", **options).y.tolist()

    with pytest.raises(InputError, match="several columns"):
        response("kind,patient")
    classes = response("kind,patient", "patient,a\n17,1\n12,2\n30,3\n44,4\n", model="multinomial")
    assert classes == [[1, 0, 0], [0, 1, 0], [1, 0, 0], [0, 0, 1]]
    assert response("site,y") == response("site,age", "site,a\nu,1\nv,2\nu,3\nw,4\n") == [17, 12, 30, 44]


def test_a_column_of_numbers_that_both_files_have_names_the_rows():
    Path("y.csv").write_text("patient,y\n17,1.5\n12,2.5\n30,4\n")
    assert rows_of(read("patient,a\n17,1\n12,2\n30,3\n", response="y.csv")) == [[1, 1.5], [2, 2.5], [3, 4]]
    with pytest.raises(InputError, match="different orders"):
        read("patient,a\n12,1\n17,2\n30,3\n", response="y.csv")
    with pytest.raises(InputError, match="several columns"):
        read("b,a\n17,1\n12,2\n30,3\n", response="y.csv")


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
@pytest.mark.parametrize("lengths", [(4, 2), (2, 3), (5, 5, 1)])
@pytest.mark.parametrize("records", [4, 300])
def test_records_that_run_over_several_lines_are_refused_as_such(separator, lengths, records):
    lines = [separator.join([f"{k}.5"] * length) for k in range(records) for length in lengths]
    with pytest.raises(InputError, match=f"alternate in length.* over {len(lengths)} lines"):
        read("Made up\n\n" + "\n".join(lines), response=1)


def column_of(cells, parameters=""):
    return read(
        "a,b,y\n" + "".join(f"{cell},{k}.5,{k}\n" for k, cell in enumerate(cells * 2)), parameters, "y"
    )


def test_amounts_beside_a_name_are_a_category():
    assert column_of(["4cyl", "6cyl", "V8", "2.0T"]).feature_names == ("a=4cyl", "a=6cyl", "a=V8", "b")
    with pytest.raises(InputError, match="looks like an amount"):
        column_of(["2.5 kg", "3 kg", "7 lbs", "unknown"])


@pytest.mark.parametrize("cells", [["1", "2", "3"], ["1", "2", "3+"], ["1.5 l", "2.0 l", "2.5 l"]])
def test_any_column_can_be_called_categorical(cells):
    data = column_of(cells, "[categorical=a]")
    assert data.feature_names == (f"a={cells[1]}", f"a={cells[2]}", "b")
    assert data.X[:3, :2].tolist() == [[0, 0], [1, 0], [0, 1]]


@pytest.mark.parametrize(
    "text",
    [
        "a,b,y\n1,-99.990,2\n3,4,5\nND,1,1\n6,7,8\n2,2,-999\n",
        "a;b;y\n1;-99,99;2\n3;4;5\nND;1;1\n6;7;8\n2;2;-999\n",
    ],
)
def test_codes_for_gaps_can_be_named(text):
    data = read(text, "[na_values=-99.99|-999|ND]", "y")
    assert rows_of(data) == [[3, 4, 5], [6, 7, 8]]
    assert "Cells read as missing, as na_values= asks: 3." in data.notices


def test_codes_for_gaps_hold_in_single_precision_and_in_a_response_that_is_apart():
    np.savez("a.npz", X=np.float32([[1, 2], [3, -99.99], [5, 6], [7, 8]]), y=[1, 2, -99.99, 4])
    assert rows_of(load_dataset("a.npz[na_values=-99.99]")) == [[1, 2, 1], [7, 8, 4]]
    sparse.save_npz("s.npz", sparse.eye_array(4, format="csc"))
    with pytest.raises(InputError, match="does not apply to a sparse matrix"):
        load_dataset("s.npz[na_values=0]", response=1)


@pytest.mark.parametrize(("other", "advised"), [("3", True), ("-80", False)])
def test_a_number_that_looks_like_a_gap_gets_a_notice(other, advised):
    notices = column_of(["1", "-99.99", other]).notices
    assert any("in a. If they do, add [na_values=-99.99]" in notice for notice in notices) == advised
