"""Times, events and strata, from every form in which users hold them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

import lassorace
from lassorace.fitting.survival import strata_codes, times_and_events
from lassorace.racing.datasets.prepare.holdout import with_held_out_rows
from lassorace.racing.sharing.notices import WITHHELD, shared_notices

R_FILES = Path(__file__).parent / "r_files"
MODELS = Path(__file__).parents[3] / "shared" / "data" / "models"
TIME, EVENT = np.array([5.0, 3, 8, 2]), np.array([1, 0, 1, 1])
Y = np.c_[TIME, EVENT]
X = np.array([[1.0, 4], [2, 1], [4, 3], [3, 7]])
FRAME = pd.DataFrame(X, columns=["age", "dose"])


def load(data, **options):
    return lassorace.load_dataset(data, **{"model": "cox", **options})


def written(folder, **columns):
    FRAME.assign(**{"time": TIME, "event": EVENT, **columns}).to_csv(path := folder / "t.csv", index=False)
    return path


@pytest.mark.parametrize(
    "y",
    [
        Y,
        list(zip(TIME, EVENT > 0, strict=True)),
        pd.DataFrame(Y),
        pd.DataFrame({"days": TIME, "died": EVENT}),
        pd.DataFrame({"died": pd.array(EVENT > 0, "boolean"), "days": TIME}),
        np.array(list(zip(EVENT, TIME, strict=True)), [("Status", "?"), ("Survival_in_days", "f8")]),
        np.array(list(zip(EVENT, TIME, strict=True)), [("cens", "?"), ("time", "f8")]),
    ],
)
def test_each_form_of_y_gives_the_time_and_then_the_event(y):
    assert_array_equal(times_and_events(y), Y)
    assert_array_equal(load((X, y)).y, Y)
    assert_array_equal(load((FRAME, y)).y, Y)


@pytest.mark.parametrize(
    ("y", "words"),
    [
        (TIME, "needs two columns"),
        (np.c_[0 * TIME, Y], "Times of entry"),
        (Y[:, ::-1], "event first"),
        (np.c_[TIME, EVENT + 1], "which value .* It has 1, 2"),
        (np.c_[TIME, 0 * EVENT + 2], "which value"),
        (pd.DataFrame({"t": TIME, "s": np.where(EVENT, "dead", "alive")}), 'which value of "s"'),
        (pd.DataFrame({"t": TIME, "is_censored": EVENT > 0}), "could mean a censored time"),
        (pd.DataFrame({"t": TIME, "event_free": EVENT}), "could mean a censored time"),
        (pd.DataFrame({"a": EVENT, "b": 1 - EVENT}), "which of"),
        (pd.DataFrame({"t": pd.to_timedelta(TIME, "D"), "e": EVENT}), "durations"),
        (np.c_[TIME, [1, np.nan, 0, 1]], "missing in row 2"),
        (np.c_[TIME - 4, EVENT], "2 are negative"),
        (np.c_[TIME, 0 * EVENT], "no events"),
    ],
)
def test_solve_asks_or_names_the_cause(y, words):
    with pytest.raises(ValueError, match=words):
        lassorace.solve(X, y, 0.1, model="cox")


@pytest.mark.parametrize(
    "name",
    ["OSCensor", "pfscens", "AVALCNSR", "vitalAlive", "overall_survival", "survivor", "no_event", "NotDead",
     "RelapseFree", "event_free_flag"],
)  # fmt: skip
def test_a_name_under_which_1_could_be_censored_is_asked_about(name):
    with pytest.raises(ValueError, match="could mean a censored time"):
        times_and_events(pd.DataFrame({"t": TIME, name: EVENT}))


@pytest.mark.parametrize(
    "name", ["OS", "licensed", "left_census", "survival_status", "relapse_free_survival_event", "nonunion"]
)
def test_a_name_that_only_resembles_those_is_read(name):
    assert_array_equal(times_and_events(pd.DataFrame({"t": TIME, name: EVENT})), Y)


@pytest.mark.parametrize(
    ("y", "options", "words"),
    [
        (Y, {"model": "cox[intercept=true]"}, "cox has no intercept"),
        (Y, {"model": "cox[ties=exact]"}, "efron"),
        (TIME, {"strata": [1, 1, 1, 1]}, "lasso takes no strata"),
        (Y, {"model": "cox", "strata": ["a", None, "a", "b"]}, "no label in row 2"),
        (Y, {"model": "cox", "sample_weight": 1 - EVENT}, "no events"),
        (np.c_[-X[:, 0] + 9, [1, 1, 1, 1]], {"model": "cox", "unpenalized": 1}, "no minimum"),
    ],
)
def test_solve_refuses_what_does_not_suit(y, options, words):
    with pytest.raises(ValueError, match=words):
        lassorace.solve(X, y, 0.1, **options)


@given(st.lists(st.sampled_from(["a", "NA", "1", 1, 2.5]), min_size=1, max_size=12))
def test_rows_share_a_code_just_where_they_share_a_label(labels):
    codes, levels = strata_codes(labels, len(labels))
    assert [levels[int(code)] for code in codes] == labels
    assert len(levels) == len(set(labels))


@pytest.mark.parametrize(
    ("values", "event"),
    [
        (EVENT, None),
        (np.where(EVENT, "TRUE", "FALSE"), None),
        (EVENT + 1, 2),
        (1 - EVENT, "0"),
        (np.where(EVENT, "dead", "alive"), "dead"),
        ([1, 0, 2, 1], "1|2"),
    ],
)
def test_a_table_gives_two_columns_and_neither_stays_in_x(tmp_path, values, event):
    data = load(written(tmp_path, event=values), response="time, event", event=event)
    assert_array_equal(data.y, Y)
    assert_array_equal(data.X, X)
    assert WITHHELD not in shared_notices(data.notices)


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"event": EVENT + 1}, {}, 'which value of "event" .* --event'),
        ({"cens": EVENT}, {"response": "time,cens"}, "could mean a censored time"),
        ({}, {"event": "dead"}, 'never "dead"'),
        ({}, {"response": "event,time"}, "The time comes first"),
        ({}, {"response": "time"}, "--response time,event"),
        ({}, {"response": None}, "--response time,event"),
        ({}, {"response": "time,evnt"}, 'Did you mean "event"'),
        ({}, {"response": "event,event"}, "one column"),
        ({"time": [5, -3, 8, 2]}, {}, 'line 3, column "time": the time is negative'),
        ({"time": list("abcd")}, {}, "is text"),
        ({"event": 0}, {}, "no events"),
        ({}, {"model": "lasso"}, "need the model cox"),
        ({}, {"model": "lasso", "response": "time", "strata": "age"}, "lasso takes no strata"),
        ({}, {"model": "lasso", "response": "time", "event": 1}, "lasso has no events"),
    ],
)
def test_a_table_that_does_not_suit_is_refused_with_the_way_out(tmp_path, columns, options, words):
    with pytest.raises(ValueError, match=words):
        load(written(tmp_path, **columns), **{"response": "time,event", **options})


def test_gaps_drop_their_rows_and_standardizing_leaves_y_alone(tmp_path):
    path = written(tmp_path, event=[1, None, 1, 1], site=["b", "a", "a", "b"])
    data = load(path, response=["time", "event"], strata="site", standardize=True)
    assert_array_equal(data.y, Y[[0, 2, 3]])
    assert (data.strata.tolist(), data.feature_names) == ([0, 1, 0], ("age", "dose"))
    data = load((sparse.csc_array(X), Y), strata=["NA", None, "EU", "NA"])
    assert (data.strata.tolist(), data.y[:, 0].tolist()) == ([0, 1, 0], [5, 8, 2])
    assert WITHHELD not in shared_notices(data.notices)


def test_arrays_and_a_second_file_hold_a_response_too(tmp_path):
    np.savez(tmp_path / "pair.npz", X=X, y=Y)
    np.savez(tmp_path / "apart.npz", X=X, days=TIME, dead=EVENT)
    FRAME.to_csv(tmp_path / "x.csv", index=False)
    pd.DataFrame({"id": list("pqrs"), "status": EVENT, "days": TIME}).to_csv(tmp_path / "y.csv", index=False)
    for name, response in (("pair.npz", None), ("apart.npz", "days,dead"), ("x.csv", "y.csv")):
        data = load(tmp_path / name, response=response)
        assert_array_equal(data.y, Y)
        assert_array_equal(data.X, X)


def test_rs_surv_is_found_and_only_right_censoring_is_taken():
    for name, response in (
        ("surv", None),
        ("surv", "time,status"),
        ("surv-column", None),
        ("surv-column", "os"),
    ):
        assert_array_equal(load(R_FILES / f"{name}.rds", response=response).y, Y)
    assert load(R_FILES / "surv-column.rds").feature_names == ("age",)
    with pytest.raises(ValueError, match='type "left"'):
        load(R_FILES / "surv-left.rds")


@pytest.mark.skipif(not MODELS.is_dir(), reason="needs ../shared/data/models")
def test_flchain_has_the_deaths_that_the_survival_package_counts():
    data = load(f"{MODELS}/flchain.arff[drop=chapter,missing=fill]", response="futime,death", event="dead")
    assert (len(data.y), data.y[:, 1].sum()) == (7874, 2169)


def test_a_holdout_takes_its_share_of_the_events():
    data = load("correlated[n=200,p=3,response=times]", strata=np.arange(200) % 3)
    split = with_held_out_rows(data, 0.25, has_classes=False, has_times=True)
    assert split.held_out.y[:, 1].sum() == round(data.y[:, 1].sum() / 4)
    assert len(split.held_out.strata) == len(split.held_out.y)
    with pytest.raises(ValueError, match="none of its 1 events"):
        with_held_out_rows(
            load((data.X, np.c_[data.y[:, 0], np.arange(200) == 0])), 0.25, has_classes=False, has_times=True
        )


@pytest.mark.parametrize(("last", "count"), [("oslo.", 1), ("Rome", 0), (None, 0)])
def test_strata_that_look_alike_are_pointed_out_in_a_notice_fit_to_share(tmp_path, last, count):
    data = load(written(tmp_path, site=["Oslo", "Bern", "Oslo", last]), response="time,event", strata="site")
    assert sum('"site" has levels that differ' in each for each in shared_notices(data.notices)) == count


def test_a_column_that_only_events_have_is_refused_and_not_left_to_drop_the_censored_rows(tmp_path):
    rows = np.arange(30)
    columns = {
        "time": rows + 1,
        "event": rows % 2,
        "age": rows % 7,
        "cause": np.where(rows % 2, rows % 3, np.nan),
    }
    pd.DataFrame(columns).to_csv(path := tmp_path / "t.csv", index=False)
    with pytest.raises(ValueError, match=r'"cause" is missing in every censored row.*drop=cause'):
        load(path, response="time,event")
    assert len(load(f"{path}[drop=cause]", response="time,event").y) == 30
