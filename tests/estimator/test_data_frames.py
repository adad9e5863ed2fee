"""A DataFrame that skips scikit-learn's checks gets the results, warnings and errors that they would give."""

import warnings
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn import linear_model
from sklearn.utils import check_array

import lassorace
from lassorace import Lasso, SparseLogisticRegression, SparsePoissonRegression
from lassorace.fitting.arrays import numbers_in
from lassorace.fitting.estimator import base, inputs

N = 8
VALUES = np.random.default_rng(0).uniform(0, 4, (N, 3))
LABELS = np.array([0, 1, 1, 0, 1, 0, 0, 1])
NUMBERS = ["float64", "float32", "int64", "int8", "uint8", "uint64", "bool"]
OTHERS = ["float16", "complex", "object", "str", "category", "Int64", "Float64", "boolean", "Sparse[float]"]
OTHERS += ["float64[pyarrow]", "timedelta64[s]"]
NAMES = [
    ["a", "b", "c"],
    ["b", "a", "c"],
    pd.Index(["a", "b", "c"], object),
    range(3),
    [2, 1, 0],
    [0.5, 1.5, 2.5],
]
ODD_NAMES = [
    ["a", "a", "c"],
    [1, 1, 2],
    ["a", 1, "c"],
    ["a", None, "c"],
    [np.nan, np.nan, 1.0],
    ["0", "1", "2"],
    pd.Index([1, 2.5, None], object),
    pd.Index(list(np.array(["a", "b", "c"])), object),
    pd.CategoricalIndex(["a", "b", "c"]),
    pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)]),
    pd.date_range("2020", periods=3),
]


def mostly(usual, odd):
    return st.sampled_from([usual] * 4 + [odd]).flatmap(st.sampled_from)


@st.composite
def columns(draw, values):
    kind = draw(mostly(NUMBERS, OTHERS))
    series = pd.Series(values if "float" in kind.lower() else values.astype(int))
    if kind in ("float64", "float32", "Float64", "object", "category") and (
        bad := draw(mostly([0], [np.nan, np.inf]))
    ):
        series = series.where(series.index != 2, bad)
    return (series > 0 if kind == "boolean" else series).astype(kind)


@st.composite
def frames(draw):
    if draw(st.booleans()):
        frame = pd.DataFrame(VALUES.astype(draw(st.sampled_from(NUMBERS))), copy=draw(st.booleans()))
    else:
        frame = pd.concat([draw(columns(each)) for each in VALUES.T], axis=1)
    frame.columns = draw(mostly(NAMES, ODD_NAMES))
    return frame.iloc[:, : draw(mostly([3], [0, 1, 2]))]


@st.composite
def tables(draw):
    y = draw(columns(LABELS))
    y = draw(mostly([y, y, y.to_numpy()], [y.to_frame(), y.tolist(), y[1:], y[:0], None]))
    return draw(mostly([draw(frames())], [VALUES, VALUES.astype(int), pd.DataFrame(VALUES[:0])])), y


def outcome(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call()
        except Exception as error:
            result = (type(error), str(error))
    return result, [(each.category, str(each.message)) for each in caught]


def assert_same_without_shortcuts(call):
    quick = outcome(call)
    with (
        mock.patch.object(inputs, "is_pandas", return_value=False),
        mock.patch.object(inputs, "plain_vector", return_value=None),
        mock.patch.object(base, "plain_vector", return_value=None),
    ):
        assert_equal(quick, outcome(call))


def described(value):
    """So that types are compared too. A label may be NaN, which does not equal itself."""
    return (value, value.dtype.str) if isinstance(value, np.ndarray | np.generic) else repr(value)


def state(model):
    return {name: described(value) for name, value in vars(model).items()}


@pytest.mark.parametrize("kind", [Lasso, SparseLogisticRegression, SparsePoissonRegression])
@settings(max_examples=60)
@given(tables(), st.none() | st.none() | columns(VALUES[:, 0] + 1))
def test_a_fit_is_the_same_either_way(kind, table, weights):
    assert_same_without_shortcuts(lambda: state(kind(0.01).fit(*table, weights)))


@settings(max_examples=60)
@given(tables())
def test_a_path_is_the_same_either_way(table):
    assert_same_without_shortcuts(lambda: list(map(described, lassorace.lasso_path(*table, alphas=3))))


@pytest.mark.parametrize(
    ("kind", "method"), [(Lasso, "predict"), (SparseLogisticRegression, "predict_proba")]
)
@settings(max_examples=60)
@given(tables(), st.sampled_from([None, *NAMES[:4]]), st.sampled_from(["float64", "float32"]))
def test_predictions_and_scores_are_the_same_either_way(kind, method, table, names, precision):
    values = VALUES.astype(precision)
    model = kind(0.01).fit(values if names is None else pd.DataFrame(values, columns=names), LABELS)
    assert_same_without_shortcuts(lambda: described(getattr(model, method)(table[0])))
    assert_same_without_shortcuts(lambda: model.score(*table))


@pytest.mark.parametrize(
    ("names", "kind"),
    [*((names, "float64") for names in ODD_NAMES), *((NAMES[0], kind) for kind in OTHERS)],
)
def test_one_odd_thing_in_a_frame_is_enough_to_be_noticed(names, kind):
    plain = pd.DataFrame(VALUES, columns=NAMES[0])
    frame = plain.assign(b=pd.Series(LABELS).astype(kind)).set_axis(names, axis=1)
    model = Lasso(0.01).fit(plain, LABELS)
    assert_same_without_shortcuts(lambda: state(Lasso(0.01).fit(frame, LABELS)))
    assert_same_without_shortcuts(lambda: described(model.predict(frame)))


@given(frames())
def test_the_values_are_those_that_scikit_learn_reads(frame):
    frame.columns = range(frame.shape[1])
    if frame.empty or not set(map(str, frame.dtypes)) <= set(NUMBERS):
        assert numbers_in(frame) is frame
    else:
        assert_array_equal(numbers_in(frame), check_array(frame, ensure_all_finite=False), strict=True)


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize("kinds", [["float64"] * 3, ["float32", "bool", "int64"]])
def test_scikit_learn_is_not_shown_a_frame_of_numbers(names, kinds):
    frame = pd.DataFrame(VALUES).astype(dict(enumerate(kinds))).set_axis(names, axis=1)
    y, theirs = pd.Series(LABELS), linear_model.Lasso(0.01, tol=1e-12)
    expected = theirs.fit(frame, y).predict(frame)
    # Each way of converting it but `to_numpy` ends here.
    with mock.patch.object(pd.DataFrame, "__array__", side_effect=AssertionError):
        ours = Lasso(0.01, tol=1e-12).fit(frame, y)
        assert_allclose(ours.predict(frame), expected, atol=1e-6)
        assert SparseLogisticRegression().fit(frame, y).score(frame, y) >= 0.5
        path = lassorace.lasso_path(frame, y, alphas=[0.1], tol=1e-12)[1]
        assert_allclose(lassorace.solve(frame, y, 0.1 * N, tol=1e-12).coef, path[:, 0], atol=1e-6)
    assert_equal(*(described(getattr(each, "feature_names_in_", None)) for each in (ours, theirs)))


def test_a_later_fit_forgets_the_labels_of_an_earlier_one():
    named, numbered = pd.DataFrame(VALUES, columns=["a", "b", "c"]), pd.DataFrame(VALUES, columns=[7, 8, 9])
    model = Lasso(0.01)
    for X in (named, numbered, named, VALUES, numbered, VALUES):
        assert_equal(state(model.fit(X, LABELS)), state(Lasso(0.01).fit(X, LABELS)))
