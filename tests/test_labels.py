"""Labelled input is matched by its labels or refused, in every entry alike."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, cross_val_score

import lassorace
from lassorace import Lasso, LassoCV, SparseLogisticRegression, SparsePoissonRegressionCV

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
rng = np.random.default_rng(0)
X = rng.normal(size=(30, 3))
y = X[:, 0] + 0.5 * rng.normal(size=30)
c = 1 * (y > 0)
NUMBERED, NAMED = pd.DataFrame(X, columns=[900, 950, 1000]), pd.DataFrame(X, columns=["a", "b", "c"])
KINDS = [
    getattr(lassorace, name + ending)
    for name in ("Lasso", "ElasticNet", "SparseLogisticRegression", "SparsePoissonRegression")
    for ending in ("", "CV")
]
TAKING_ROWS = {
    "solve": lambda X, y: lassorace.solve(X, y, 1.0),
    "iterates": lambda X, y: lassorace.iterates(X, y, 1.0),
    "run": lambda X, y: lassorace.run([(X, y)], ["cd"]),
    "lasso_path": lassorace.lasso_path,
    "enet_path": lassorace.enet_path,
    "regularization_path": Lasso().regularization_path,
    **{kind.__name__: kind().fit for kind in KINDS},
    **{
        f"{kind.__name__}.score": lambda *data, kind=kind: kind().fit(NAMED, c).score(*data) for kind in KINDS
    },
}
TAKING_WEIGHTS = {
    "solve": lambda X, w: lassorace.solve(X, y, 60.0, penalty_weights=w).coef,
    "iterates": lambda X, w: next(lassorace.iterates(X, y, 60.0, penalty_weights=w)).coef,
    "fit": lambda X, w: Lasso(2.0, penalty_weights=w).fit(X, y).coef_,
    "regularization_path": lambda X, w: Lasso(penalty_weights=w).regularization_path(X, y, alphas=[2])[1],
    "cv": lambda X, w: LassoCV(alphas=[2], penalty_weights=w).fit(X, y).coef_,
    "lasso_path": lambda X, w: lassorace.lasso_path(X, y, alphas=[2], penalty_weights=w)[1],
}


def shuffled(values):
    return pd.Series(values).sample(frac=1, random_state=0)


@pytest.mark.parametrize("entry", TAKING_ROWS)
def test_a_response_in_another_order_is_refused(entry):
    with pytest.raises(ValueError, match=r"X and y have the same row labels in different orders.*y.loc"):
        TAKING_ROWS[entry](NAMED, shuffled(c))


@pytest.mark.parametrize("data", [NAMED, X], ids=["frame", "array"])
def test_weights_and_groups_in_another_order_are_refused(data):
    series, weights, model = pd.Series(c), shuffled(np.arange(1.0, 31)), Lasso().fit(data, c)
    for entry in (
        Lasso().fit,
        SparseLogisticRegression().fit,
        LassoCV().fit,
        model.regularization_path,
        model.score,
    ):
        with pytest.raises(ValueError, match="and sample_weight have the same row labels"):
            entry(data, series, weights)
    with pytest.raises(ValueError, match="and groups have the same row labels"):
        LassoCV(cv=GroupKFold(3)).fit(data, series, groups=shuffled(np.arange(30) % 5))


def test_rows_that_were_dropped_differently_are_refused():
    with pytest.raises(ValueError, match="only some row labels in common"):
        lassorace.solve(NAMED.drop(3), pd.Series(y).drop(20), 1.0)


@pytest.mark.parametrize(
    ("rows", "labels"),
    [(range(30), range(58, -1, -2)), (range(40, 10, -1), range(30)), ([7] * 30, [7] * 30)],
    ids=["X renumbered", "y renumbered", "repeated"],
)
def test_labels_that_say_nothing_else_leave_the_rows_by_position(rows, labels):
    fit = Lasso(0.1).fit(NAMED.set_axis(rows), pd.Series(y, labels))
    assert_allclose(fit.coef_, Lasso(0.1).fit(X, y).coef_)


RENUMBERED = {
    "first rows dropped": np.arange(5, 35),
    "some rows dropped": np.delete(np.arange(33), [4, 11, 20]),
    "a random part": np.random.default_rng(1).permutation(40)[:30],
    "two tables joined": np.r_[0:12, 0:18],
    "named": pd.Index(np.arange(5, 35), name="id"),
    "text": np.arange(5, 35).astype(str),
}


@pytest.mark.parametrize("labels", RENUMBERED)
@pytest.mark.parametrize("cv", [3, KFold(3, shuffle=True, random_state=0), ShuffleSplit(3, random_state=0)])
def test_a_search_on_a_renumbered_frame_is_that_on_its_arrays(labels, cv):
    ours, expected = (
        GridSearchCV(Lasso(), {"alpha": [10, 0.1]}, cv=cv, error_score="raise").fit(*data)
        for data in [(NAMED, pd.Series(y, RENUMBERED[labels])), (X, y)]
    )
    assert ours.best_params_ == {"alpha": 0.1}
    assert_allclose(ours.cv_results_["mean_test_score"], expected.cv_results_["mean_test_score"])


def test_held_out_rows_that_share_their_labels_by_chance_are_scored():
    series = pd.Series(y, [1, 0, *range(5, 33)])
    assert_allclose(
        cross_val_score(Lasso(0.1), NAMED, series, cv=15), cross_val_score(Lasso(0.1), X, y, cv=15)
    )


@given(st.sets(st.integers(0, 40), min_size=30, max_size=30), st.lists(st.integers(0, 29), min_size=1))
def test_any_rows_of_a_renumbered_frame_and_a_filtered_response_are_accepted(kept, rows):
    series = pd.Series(y, sorted(kept))
    for taken in (rows, sorted(set(rows))):
        assert_allclose(
            Lasso(0.1).fit(NAMED.iloc[taken], series.iloc[taken]).coef_,
            Lasso(0.1).fit(X[taken], y[taken]).coef_,
            atol=1e-3,
        )


@pytest.mark.parametrize(
    "labels", [pd.date_range("2020", periods=31), pd.RangeIndex(31, name="id"), [f"r{k}" for k in range(31)]]
)
def test_labels_that_are_no_positions_must_not_be_shifted(labels):
    with pytest.raises(ValueError, match="only some row labels in common"):
        Lasso().fit(NAMED.set_axis(labels[:30]), pd.Series(y, labels[1:]))


@pytest.mark.parametrize("form", ["{}", "{:05}", "{}.0"])
def test_text_labels_are_the_numbers_that_they_spell(form):
    frame, series = NAMED.set_axis(list(map(form.format, range(100, 130)))), pd.Series(y, range(100, 130))
    assert_allclose(Lasso(0.1).fit(frame, series).coef_, Lasso(0.1).fit(X, y).coef_)
    with pytest.raises(ValueError, match=r"different orders.*same type"):
        Lasso().fit(frame, shuffled(series))
    with pytest.raises(ValueError, match="column 2 of X is labelled 1000"):
        Lasso().fit(NUMBERED.rename(columns=form.format), y).predict(NUMBERED[[900, 1000, 950]])
    with pytest.raises(ValueError, match=r"column 2 of X is labelled '0?1000"):
        Lasso().fit(NUMBERED, y).predict(NUMBERED[[900, 1000, 950]].rename(columns=form.format))


@pytest.mark.parametrize("entry", TAKING_WEIGHTS)
@pytest.mark.parametrize(
    ("data", "weights"),
    [
        (NUMBERED, pd.Series({1000: 0, 950: 1, 900: 1})),
        (NUMBERED, {1000: 0}),
        (NUMBERED, pd.Series([1, 1, 0])),
        (NAMED, pd.Series({"c": 0})),
        (pa.table(NAMED), {"c": 0}),
        (NAMED.set_axis([2, 1, 0], axis=1), pd.Series([0, 1, 1])),
        (X, pd.Series([1, 1, 0])),
    ],
)
def test_penalty_weights_are_matched_by_name(entry, data, weights):
    coef = np.ravel(TAKING_WEIGHTS[entry](data, weights))
    assert_array_equal(coef != 0, [False, False, True])
    if entry == "fit":
        assert coef[2] == pytest.approx(np.polyfit(X[:, 2], y, 1)[0]) == pytest.approx(0.172, abs=5e-4)


@pytest.mark.parametrize("entry", TAKING_WEIGHTS)
@pytest.mark.parametrize(
    ("data", "weights", "message"),
    [
        (X, pd.Series([0, 1, 1], [2, 1, 0]), "X's columns have none"),
        (X, {1: 0}, "X's columns have none"),
        (NUMBERED, {1001: 0}, 'no column "1001"'),
        (NAMED, pd.Series([0, 1], ["a", "a"]), 'two values for "a"'),
    ],
)
def test_penalty_weights_that_can_not_be_matched_are_refused(entry, data, weights, message):
    with pytest.raises(ValueError, match=message):
        TAKING_WEIGHTS[entry](data, weights)


@given(st.permutations([0, 1, 2, 3]), st.permutations([0, 1, 2, 3]))
def test_no_order_of_the_columns_or_the_weights_changes_the_fit(columns, order):
    wide, weights = np.column_stack([X, X[:, 0] * X[:, 1]]), np.array([3, 0, 0.2, 0.1])
    model = Lasso(0.1, tol=1e-12, penalty_weights=pd.Series(weights)[order])
    expected = Lasso(0.1, tol=1e-12, penalty_weights=weights).fit(wide, y).coef_
    assert_allclose(model.fit(pd.DataFrame(wide)[columns], y).coef_, expected[columns], atol=1e-5)


def test_run_reads_penalty_weights_by_name():
    options = {"lams": [60], "targets": [1e-6], "keep_coefs": True, "model": "lasso[intercept=true]"}
    weights = pd.Series({1000: 0, 950: 1, 900: 1})
    results = lassorace.run([(NUMBERED, y)], ["cd"], penalty_weights=weights, **options)
    assert_allclose(results.solution(results.table.iloc[0]).coef, [0, 0, 0.172], atol=5e-3)


def test_an_arrow_table_names_its_columns():
    assert list(lassorace.load_dataset((pa.table(NAMED), y)).feature_names) == ["a", "b", "c"]
    assert lassorace.solve(pa.table(NAMED), y, 60.0, unpenalized="c").coef.nonzero()[0].tolist() == [2]


def test_a_number_in_unpenalized_may_be_a_name_unless_it_could_be_either():
    assert lassorace.solve(NUMBERED, y, 60.0, unpenalized=1000).coef.nonzero()[0].tolist() == [2]
    with pytest.raises(ValueError, match="the name of column 1 and the number of another"):
        lassorace.solve(NAMED.set_axis([3, 2, 1], axis=1), y, 60.0, unpenalized=3)


@pytest.mark.parametrize("kind", [Lasso, LassoCV, SparseLogisticRegression, SparsePoissonRegressionCV])
def test_columns_labelled_by_numbers_are_named_and_must_keep_their_order(kind):
    model = kind(penalty_weights={900: 0}).fit(NUMBERED, c)
    assert model.selected_features_.index[0] == 900
    assert_allclose(model.predict(X), model.predict(NUMBERED))
    with pytest.raises(ValueError, match="column 1 of X is labelled 1000, but in the fit 900"):
        model.predict(NUMBERED[[1000, 950, 900]])
    assert model.set_params(penalty_weights=[0, 1, 1]).fit(X, c).selected_features_.index[0] == "x0"


@pytest.mark.parametrize("classes", [("case", "control"), (1, 2), (False, True)])
@pytest.mark.parametrize("form", [np.array, list, pd.Series])
def test_a_logistic_solution_names_its_classes_and_is_for_the_second(classes, form):
    solution = lassorace.solve(X, form([classes[k] for k in c]), 1.0, model="logistic")
    assert solution.classes == classes
    assert (
        next(lassorace.iterates(X, form([classes[k] for k in c]), 1.0, model="logistic")).classes == classes
    )
    assert solution.coef[0] > 1
    assert lassorace.solve(X, c, 1.0).classes is None


def test_columns_may_have_several_levels_of_labels():
    frame = pd.DataFrame(X, columns=pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)]))
    model = Lasso(2.0, penalty_weights={("b", 1): 0}).fit(frame, y)
    assert model.selected_features_.to_dict() == pytest.approx({("b", 1): 0.172}, abs=5e-4)
