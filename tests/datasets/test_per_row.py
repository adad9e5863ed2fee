"""Sample weights and offsets as columns of files and frames, and as arrays."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io, sparse

import lassorace
from lassorace.racing.sharing.notices import WITHHELD, shared_notices

FRAME = pd.DataFrame(
    {
        "a": [1, 2, 3, np.nan, 5, 7, 4],
        "w": [1, 2, 0, 4, np.nan, 6, 0.5],
        "site": ["n", "s", "only here", "n", "s", "n", "s"],
        "days": [10, 20, 0, 40, 50, 60, 70],
        "y": [3, 1, 4, 1, 5, 9, 2],
    }
)
KEPT = [0, 1, 5, 6]
X = np.random.RandomState(0).randn(6, 3)
Y, W, DAYS = np.arange(6.0), np.array([1, 2, 0, 4, 5, 6.0]), np.arange(1.0, 7)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("kind", ["csv", "parquet", "stata", "frame", "series"])
def test_the_columns_leave_x_and_follow_the_rows_that_are_kept(kind):
    options = {"sample_weight": "W", "offset": "log(days)"}
    source = FRAME.drop(columns="y"), FRAME.y
    if kind == "series":
        source = FRAME[["a", "site"]], FRAME.y
        options = {"sample_weight": FRAME.w, "offset": np.log(FRAME.days.clip(1))}
    elif kind != "frame":
        getattr(FRAME, f"to_{kind}")(
            source := f"data.{kind}", **{"write_index" if kind == "stata" else "index": False}
        )
    data = lassorace.load_dataset(source, **options)
    assert data.feature_names == ("a", "site=s")
    assert_array_equal(np.c_[data.X[:, 0], data.y, data.sample_weight], FRAME.loc[KEPT, ["a", "y", "w"]])
    assert_allclose(data.offset, np.log(FRAME.days[KEPT]))
    assert {
        "Dropped 1 of 7 rows for a missing sample weight.",
        "Dropped 1 of 6 rows for a sample weight of 0.",
    } <= {*shared_notices(data.notices)}


@pytest.mark.parametrize(
    ("form", "ending"), [(np.asarray, "npz"), (np.transpose, "npz"), (sparse.csc_array, "mat")]
)
def test_a_container_gives_them_as_arrays_of_their_own(form, ending):
    arrays = {"X": form(X), "y": Y, "w": W, "days": DAYS}
    if ending == "mat":
        io.savemat("data.mat", arrays)
    else:
        np.savez("data.npz", **arrays)
    data = lassorace.load_dataset(f"data.{ending}", sample_weight="w", offset="log(days)")
    assert_allclose(np.c_[data.X, data.sample_weight, data.offset], np.c_[X, W, np.log(DAYS)][W > 0])
    with pytest.raises(ValueError, match=r'no array "v".* days \('):
        lassorace.load_dataset(f"data.{ending}", sample_weight="v")


def test_an_r_file_gives_a_vector_beside_x():
    data = lassorace.load_dataset(Path(__file__).with_name("r_files") / "list.rda", offset="y")
    assert_array_equal(data.offset, data.y)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_column_of_bare_arrays_goes_by_number_and_takes_its_true_coefficient_along(form):
    data = lassorace.load_dataset((form(np.c_[X, W]), Y, [1, 2, 3, 0]), sample_weight=4, offset="x2")
    assert (data.feature_names, data.true_coef.tolist()) == (("x1", "x3"), [1, 3])
    dense = data.X.toarray() if sparse.issparse(data.X) else data.X
    assert_array_equal(
        np.c_[dense, data.y, data.sample_weight, data.offset], np.c_[X[:, ::2], Y, W, X[:, 1]][W > 0]
    )
    assert WITHHELD not in shared_notices(data.notices)
    assert_array_equal(lassorace.load_dataset(data).offset, data.offset)
    with pytest.raises(ValueError, match="has its own offset"):
        lassorace.load_dataset(data, offset=1)


def test_weights_of_1_and_an_offset_of_0_are_none():
    data = lassorace.load_dataset((X, Y), sample_weight=[1] * 6, offset=np.zeros(6))
    assert data.sample_weight is data.offset is None


def test_a_column_that_is_called_log_of_something_is_taken_as_it_is():
    frame = pd.DataFrame({"log(t)": -DAYS, "t": DAYS})
    assert_array_equal(lassorace.load_dataset((frame, Y), offset="log(t)").offset, -DAYS)


def test_codes_for_gaps_hold_for_an_array_beside_x():
    np.savez("data.npz", X=X, y=Y, w=np.where(W > 0, W, -99))
    assert_array_equal(lassorace.load_dataset("data.npz[na_values=-99]", sample_weight="w").y, Y[W > 0])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sample_weight": "dais"}, 'Did you mean "days"\\? Choose one with --sample-weight'),
        ({"offset": "log(dais)"}, 'no column "dais"'),
        ({"offset": "site"}, 'line 2, column "site": the offset is text'),
        ({"offset": "log(days)"}, 'line 4, column "days": .* must be above 0'),
        ({"sample_weight": -FRAME.a}, 'row 1, column "sample_weight": the sample weight is negative'),
        ({"offset": FRAME.a * np.inf}, "the offset is infinite"),
        ({"sample_weight": np.zeros(7)}, "no row is left"),
        ({"sample_weight": np.ones(6)}, "one value for each of 7 rows"),
        ({"sample_weight": 1.5}, "a column's name or number, or an array"),
        ({"sample_weight": FRAME.y == 1, "model": "logistic"}, "one class only.* for a sample weight of 0"),
    ],
)
def test_bad_values_are_refused_with_their_place(options, words):
    FRAME.assign(a=FRAME.a.fillna(0)).to_csv("data.csv", index=False)
    with pytest.raises(ValueError, match=words):
        lassorace.load_dataset("data.csv", **options)


def test_a_series_in_another_order_is_refused():
    with pytest.raises(ValueError, match="different orders"):
        lassorace.load_dataset((FRAME[["days"]], FRAME.y), sample_weight=FRAME.y[::-1])


@given(st.lists(st.integers(1, 4), min_size=6, max_size=6), st.sampled_from([np.asarray, sparse.csc_array]))
def test_standardising_with_whole_weights_is_standardising_repeated_rows(counts, form):
    values = np.c_[X * (X > -0.3), np.ones(6), DAYS]
    weighted = lassorace.load_dataset(
        (form(values), Y), sample_weight=counts, offset=X[:, 0], standardize=True
    )
    rows, first = np.repeat(np.arange(6), counts), np.cumsum(counts) - 1
    repeated = lassorace.load_dataset((form(values[rows]), (Y - X[:, 0])[rows]), standardize=True)
    assert abs(weighted.X - repeated.X[first]).max() < 1e-12
    assert_allclose(weighted.y - weighted.offset, repeated.y[first], atol=1e-12)
    assert WITHHELD not in shared_notices(weighted.notices)
