from pathlib import Path

import pytest

from lassorace import load_dataset
from lassorace.errors import InputError

R_FILES = Path(__file__).parent / "r_files"
X, Y = [[1.5, 0], [0, -2.5], [7, 8], [0, 0]], [3, 6.5, -9, 1]
ARFF = """% A note
@RELATION drinks
@attribute 'the drink' {'green th\xe9', milk, 2}
@attribute a REAL
@attribute y numeric

@data
milk,1.5,3
% Another
'green th\xe9', 0, 6.5
  2,7,-9
?,1,1
milk,?,1
milk,2,4 % Isn't 100%, either
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_arff_gives_its_names_levels_and_gaps():
    Path("data").write_text(ARFF, "utf-8")
    data = load_dataset("./data")
    assert data.feature_names == ("the drink=green th\xe9", "the drink=milk", "a")
    assert (data.X.tolist(), data.y.tolist()) == (
        [[0, 1, 1.5], [1, 0, 0], [0, 0, 7], [0, 1, 2]],
        [3, 6.5, -9, 4],
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ARFF + "milk,1\n", "line 15 .*too few"),
        (ARFF + "milk,1,5,2\n", "line 15 has more cells"),
        (ARFF + "'green th\xe9',1,5,2\n", "line 15 has more cells"),
        (ARFF + "milk,oops,2\n", "line 15 .*oops"),
        (ARFF + "beer,1,2\n", "line 15 .*beer"),
        (ARFF + "{1 2}\n", "sparse rows"),
        (ARFF.replace("REAL", "string"), "strings"),
    ],
)
def test_bad_arff_is_refused_with_the_cause(content, message):
    Path("data").write_text(content, "utf-8")
    with pytest.raises(InputError, match=message):
        load_dataset("./data")


@pytest.mark.parametrize(
    ("name", "features"),
    [
        ("pair.RData", "x1 x2"),
        ("pair-ascii.RData", "x1 x2"),
        ("pair-version-2.rda", "x1 x2"),
        ("code.RData", "x1 x2"),
        ("list.rda", "a b"),
        ("sparse.rds", "a b"),
        ("genes-in-rows.rds", "a b"),
        ("frame-in-list.rds", "a b"),
        ("tibble.rds", "a b"),
        ("matrix-column.rds", "NIR.a NIR.b"),
        ("tapply.rds", "a b"),
        ("two-matrices.rds[drop=x2]", "x.a x.b"),
        ("two-frames.rda[matrix=train]", "a b"),
    ],
)
def test_r_files_give_what_r_saved_and_run_nothing(name, features):
    data = load_dataset(f"{R_FILES}/{name}")
    assert (data.X.tolist(), data.y.tolist(), list(data.feature_names)) == (X, Y, features.split())
    assert not Path("sprung").exists()


def test_a_promise_is_not_forced():
    with pytest.raises(InputError, match="an R file"):
        load_dataset(R_FILES / "promise.RData")
    assert not Path("sprung").exists()


def test_members_of_several_lists_go_by_their_full_names():
    with pytest.raises(InputError, match=r"matrix=NAME.*train\$x \(4 x 2\)"):
        load_dataset(R_FILES / "split.rds")
    data = load_dataset(f"{R_FILES}/split.rds[matrix=train$x]", response="train$y")
    assert (data.X.tolist(), data.y.tolist()) == (X, Y)


def test_an_r_factor_may_be_the_response_file():
    data = load_dataset(R_FILES / "x.rds", response="labels.rds")
    assert (data.X.tolist(), data.y.tolist()) == (X, [1, -1, -1, 1])


def test_integers_keep_their_shape_their_gaps_and_a_falling_sequence():
    data = load_dataset(R_FILES / "integer-gap.rds")
    assert (data.X.tolist(), data.y.tolist()) == ([[1, 5], [2, 6], [3, 7]], [4, 3, 2])


def test_every_kind_of_r_column_has_its_gaps():
    data = load_dataset(f"{R_FILES}/kinds.rds[missing=fill]")
    assert dict(zip(data.feature_names, data.X.T.tolist(), strict=True)) == {
        "count": [1, 3.8, 3, 4, 5, 6],
        "flag": [1, 0, 0.6, 1, 0, 1],
        "dose=20": [0, 1, 0, 0, 1, 0],
        "dose=(missing)": [0, 0, 0, 1, 0, 0],
        "drink=th\xe9": [1, 0, 0, 0, 0, 1],
        "drink=(missing)": [0, 0, 0, 0, 1, 0],
    }


def test_a_cut_r_file_is_refused():
    Path("data").write_bytes((R_FILES / "tibble.rds").read_bytes()[:-30])
    with pytest.raises(InputError, match="an R file, but is cut or damaged"):
        load_dataset("./data")


def test_64_bit_integers_are_not_taken_for_reals():
    data = load_dataset(R_FILES / "integer64.rds")
    assert (data.X.tolist(), data.y.tolist()) == ([[3], [-2], [2**40]], [3, 6.5, 1])


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("other-order.rds", "different orders"),
        ("two-frames.rda[matrix=trian]", r'no array "trian".*train \(4 x 3\)'),
        ("tibble.rds[drop=a,b]", r"write drop=a\|b"),
    ],
)
def test_a_mistake_with_an_r_file_is_named(spec, message):
    with pytest.raises(InputError, match=message):
        load_dataset(f"{R_FILES}/{spec}")


@pytest.mark.parametrize(("parameters", "noticed"), [("", True), ("[drop=y]", False)])
def test_a_column_y_beside_a_response_that_is_apart_gets_a_notice(parameters, noticed):
    data = load_dataset(f"{R_FILES}/frame-and-y.rda{parameters}")
    assert ('X has a column "y"' in " ".join(data.notices)) == ("y" in data.feature_names) == noticed


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('"x"\n"s1" 3\n"s2" 6.5\n"s3" -9\n"s4" 1\n', Y),
        ('"x"\n"1" 3\n"2" 6.5\n"3" -9\n"4" 1\n', Y),
        ("x\n1 3\n2 6.5\n3 -9\n4 1\n", Y),
        ("s1 3\ns2 6.5\ns3 -9\ns4 1\n", Y),
        ('"x"\n"1" "well"\n"2" "sick"\n"3" "sick"\n"4" "well"\n', [1, -1, -1, 1]),
        ("stage 2\nstage 1\nstage 1\nstage 2\n", [1, -1, -1, 1]),
        ("price\n1 200\n2 300\n3 400\n4 500\n", [1200, 2300, 3400, 4500]),
    ],
)
def test_a_response_file_may_have_row_names_before_a_space(content, expected):
    Path("response.txt").write_text(content)
    assert load_dataset(R_FILES / "x.rds", response="response.txt").y.tolist() == expected


@pytest.mark.parametrize("content", ["structure(list(a = c(1, 2), y = 1:2))\n", "x <-\nc(1, 2)\n"])
def test_r_code_is_refused_by_its_name(content):
    Path("data").write_text(content)
    with pytest.raises(InputError, match="R code"):
        load_dataset("./data")


def test_a_response_with_several_values_on_each_line_is_refused():
    Path("response.txt").write_text("1.5 2.5\n3.5 4.5\n5.5 6.5\n7.5 8.5\n")
    with pytest.raises(InputError, match="several columns: x1, x2"):
        load_dataset(R_FILES / "x.rds", response="response.txt")


def test_the_response_may_be_a_column_of_another_variable():
    path = R_FILES / "two-column-y.rds"
    for response, expected in {"y$time": Y, "status": [1, 0, 1, 1], "kind": [1, -1, -1, 1]}.items():
        data = load_dataset(path, response=response)
        assert (data.X.tolist(), data.y.tolist()) == (X, expected)
    for response, message in {None: "--response: time, status", "time": r"y\$time, patients\$time"}.items():
        with pytest.raises(InputError, match=message):
            load_dataset(path, response=response)
