"""A table as it is: text, categories and booleans, from pandas, polars and Arrow."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import sklearn
from estimator_data import CV_FORMS, ESTIMATORS, every_loss, mean_response
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.model_selection import KFold, cross_val_score

from lassorace import Lasso, LassoCV, SparsePoissonRegression, lasso_path, load_dataset, solve

pytestmark = pytest.mark.filterwarnings("error", "ignore:The best alpha")
rng = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "site": rng.choice(["Oslo", "Bern", "Rome"], 90),
        "age": rng.normal(size=90),
        "smokes": rng.random(90) < 0.5,
        "sex": rng.choice(["f", "m"], 90),
        "stage": pd.Categorical(rng.choice([3, 1, 2], 90), [3, 1, 2]),
    }
)
NAMES = ["site=Bern", "site=Oslo", "site=Rome", "age", "smokes", "sex=m", "stage=3", "stage=1", "stage=2"]
CODED = pd.get_dummies(TABLE, prefix_sep="=")[NAMES].astype(float)
y = (CODED @ [1, 0, -1, 1, 1, 1, 0, 0, 1] + rng.normal(size=90)).to_numpy()


def as_polars(frame):
    polars = pytest.importorskip("polars")
    table = polars.DataFrame(
        {name: frame[name].astype(object).where(frame[name].notna(), None).tolist() for name in frame}
    )
    for name in frame.select_dtypes("category"):
        levels = polars.Enum(list(map(str, frame[name].cat.categories)))
        table = table.with_columns(table[name].cast(polars.String).cast(levels))
    return table


def as_arrow(frame):
    table = pa.Table.from_pandas(frame, preserve_index=False)
    return pa.concat_tables([table[:1], table[1:]])


LIBRARIES = {
    "pandas": pd.DataFrame,
    "nullable": pd.DataFrame.convert_dtypes,
    "polars": as_polars,
    "arrow": as_arrow,
}
any_library = pytest.mark.parametrize("library", LIBRARIES.values(), ids=LIBRARIES)


@any_library
def test_a_table_is_fitted_and_predicted_as_its_indicators_are(library):
    ours, expected = (Lasso(0.02, tol=1e-12).fit(X, y) for X in (library(TABLE), CODED))
    assert ours.coef_names_.tolist() == NAMES
    assert (ours.feature_names_in_.tolist(), ours.n_features_in_) == (list(TABLE), 5)
    pd.testing.assert_series_equal(ours.selected_features_, expected.selected_features_)
    for rows in (slice(None), slice(3, 4), slice(None, None, -7)):
        assert_allclose(
            pickle.loads(pickle.dumps(ours)).predict(library(TABLE[rows])), expected.predict(CODED[rows])
        )
    with pytest.raises(ValueError, match="feature names should match"):
        ours.predict(library(TABLE.iloc[:, ::-1]))


@every_loss
def test_every_estimator_takes_a_table_and_names_its_path(loss):
    response = {"squared": y, "logistic": y > 1}.get(loss, np.exp(y / 3).round())
    with sklearn.config_context(transform_output="pandas"):
        ours, expected = (CV_FORMS[loss](alphas=8, scoring="r2").fit(X, response) for X in (TABLE, CODED))
    assert_allclose(ours.coef_path_, expected.coef_path_, atol=1e-6)
    assert_allclose(*(mean_response(m, X, alpha=m.alphas_[2]) for m, X in [(ours, TABLE), (expected, CODED)]))
    assert "site=Rome" in [line.get_label() for line in ours.plot_path(Figure().subplots()).lines]
    paths = (ESTIMATORS[loss]().regularization_path(X, response, alphas=3)[1] for X in (TABLE, CODED))
    assert_allclose(*paths, atol=1e-6)


def test_with_no_intercept_both_of_two_levels_have_an_indicator():
    model = Lasso(0, fit_intercept=False, tol=1e-12).fit(TABLE[["sex"]], y)
    assert model.selected_features_.tolist() == pytest.approx(
        pd.Series(y).groupby(TABLE["sex"]).mean().tolist()
    )


def test_columns_with_no_names_and_an_array_of_the_cells_go_by_position():
    model = Lasso(0.02, penalty_weights={0: np.inf, "x0=Rome": 1}).fit(TABLE.set_axis(range(5), axis=1), y)
    assert model.selected_features_.index[:2].tolist() == ["x0=Rome", "x1"]
    assert_allclose(model.predict(TABLE.to_numpy()), CODED @ model.coef_ + model.intercept_)
    assert model.set_params(penalty_weights=None).fit(CODED.to_numpy(), y).coef_names_[-1] == "x8"


@pytest.mark.parametrize(
    ("name", "given", "spelt_out"),
    [
        ("penalty_weights", {"site": 0, "stage": np.inf}, [0, 0, 0, 1, 1, 1, np.inf, np.inf, np.inf]),
        ("penalty_weights", pd.Series({"site=Oslo": 0, "site": 9}), [9, 0, 9, 1, 1, 1, 1, 1, 1]),
        ("penalty_weights", [9, 1, 2, 3, 4], [9, 9, 9, 1, 2, 3, 4, 4, 4]),
        ("penalty_weights", np.arange(1.0, 10), range(1, 10)),
        ("lower_bounds", {"site": -0.1, "site=Bern": None}, [-np.inf, -0.1, -0.1, *[-np.inf] * 6]),
        ("upper_bounds", {"sex": 0.1, "stage=2": 0}, [*[np.inf] * 5, 0.1, np.inf, np.inf, 0]),
        ("upper_bounds", 0.1, [0.1] * 9),
    ],
)
def test_a_column_stands_for_all_its_indicators_and_a_level_for_one(name, given, spelt_out):
    ours, expected = (
        Lasso(0.02, **{name: v}).fit(X, y) for X, v in [(TABLE, given), (CODED, list(spelt_out))]
    )
    assert_allclose(ours.coef_, expected.coef_, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty_weights": {"site=Olso": 0}}, 'Did you mean "site=Oslo"'),
        ({"penalty_weights": {"sex": -1}}, "but that of sex=m is -1"),
        ({"upper_bounds": [1, 1]}, "2 upper_bounds, but X has 5 columns, which have 9 coefficients"),
        ({"penalty_weights": {"site=Rome": 0}}, "These columns of X do it: site=Rome. Give"),
    ],
)
def test_a_refusal_speaks_of_the_tables_own_columns(options, message):
    with pytest.raises(ValueError, match=message):
        SparsePoissonRegression(**options).fit(TABLE, 1 * (TABLE["site"] != "Rome"))


@any_library
def test_a_level_that_was_never_seen_is_refused_by_name(library):
    model = Lasso(0.02).fit(library(TABLE), y)
    with pytest.raises(ValueError, match=r'column "site" of X has "oslo" in row 2.*Did you mean "Oslo"'):
        model.predict(library(TABLE[:2].assign(site=["Rome", "oslo"])))


def test_a_level_that_a_fit_lacks_has_no_effect_if_it_is_declared_or_in_a_cv_forms_own_fold():
    rare = TABLE.assign(site=["Kyiv", *TABLE["site"][1:]])
    model = LassoCV(alphas=[0.05], cv=KFold(3), tol=1e-12).fit(rare, y)
    with pytest.warns(UserWarning, match='"Kyiv" in row 1. No row of the fit had it'):
        scores = cross_val_score(
            Lasso(0.05, tol=1e-12),
            rare.astype({"site": "category"}),
            y,
            cv=3,
            scoring="neg_mean_squared_error",
        )
    assert_allclose(model.mse_path_, -scores, rtol=1e-5)


@any_library
@pytest.mark.parametrize("columns", [["age", "smokes"], list(TABLE)], ids=["numbers", "all"])
def test_a_gap_is_refused_with_its_column_and_a_pointer_to_an_imputer(library, columns):
    model = Lasso().fit(library(TABLE[columns]), y)
    for name in columns:
        table = TABLE[columns].astype({"smokes": "boolean"})
        table.loc[4, name] = None
        for call in (Lasso().fit, LassoCV().fit, model.score, model.regularization_path, lasso_path):
            with pytest.raises(ValueError, match=f'column "{name}" of X has a missing.*row 5.*SimpleImputer'):
                call(library(table), y)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([*map(str, y[:-1]), "n/a"], '"n/a" in row 90, which is not a number'),
        ([*y[:-1], "?"], '"[?]" in row 90, which is not a number'),
        ([f"patient {k}" for k in range(90)], "90 different texts in 90 rows"),
        (pd.date_range("2020", periods=90), "neither text nor a real number"),
        ([[1]] * 90, "has lists"),
        ([*y[:-1], np.inf], "contains inf, first in row 90"),
    ],
)
def test_a_column_that_is_no_factor_is_refused_by_name(column, message):
    with pytest.raises(ValueError, match=f'column "odd" of X .*{message}'):
        Lasso().fit(TABLE.assign(odd=column), y)


@any_library
def test_text_that_spells_numbers_is_numbers(library):
    table = TABLE[["age"]].astype(str)
    model = Lasso(0.1).fit(library(table), y)
    assert_allclose(model.predict(library(table)), Lasso(0.1).fit(CODED[["age"]], y).predict(CODED[["age"]]))
    with pytest.raises(ValueError, match='"age" of X has "old" in row 1, but in the fit it had numbers'):
        model.predict(library(table.assign(age="old")))
    with pytest.warns(UserWarning, match=r'"stage" of X is read as numbers.*astype\("category"\)'):
        model.fit(library(TABLE[["stage"]].astype(str)), y)


def test_many_levels_take_memory_for_the_rows_only():
    n, codes = 6000, np.arange(6000) % 2000
    table = pd.DataFrame(
        {"a": np.sin(np.arange(n)), "shop": [f"s{k}" for k in codes], "b": np.cos(np.arange(n))}
    )
    response = table["a"] - 2 * table["b"] + 50 * (codes == 7)
    Lasso().fit(TABLE, y)  # What is imported on first use is not counted.
    tracemalloc.start()
    model = Lasso(1e-3).fit(table, response)
    predicted = model.predict(table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.05 * 8 * n * 2000
    assert model.selected_features_.to_dict() == pytest.approx({"a": 1, "shop=s7": 48, "b": -2}, rel=0.01)
    assert_allclose(predicted, response, atol=2.1)


@settings(max_examples=10)
@given(
    st.lists(st.sampled_from(["", " ", "a", "A", "a=b", "nan", "é"]), min_size=3, unique=True), st.randoms()
)
def test_with_no_penalty_each_level_is_predicted_by_its_mean(levels, random):
    table = pd.DataFrame({"level": random.sample(levels * 3, 3 * len(levels))}, dtype="category")
    response = pd.Series(y[: len(table)])
    model = Lasso(0, tol=1e-12).fit(table, response)
    assert_allclose(
        model.predict(table), response.groupby(table["level"].astype(str)).transform("mean"), atol=1e-8
    )
    assert model.coef_names_.tolist() == [f"level={each}" for each in sorted(levels)]


def test_a_selector_is_right_about_the_columns_or_refused():
    selector = SelectFromModel(Lasso(0.05, penalty_weights={"age": np.inf}))
    assert_array_equal(
        selector.fit(TABLE[["age", "sex", "smokes"]], y).get_feature_names_out(), ["sex", "smokes"]
    )
    with pytest.raises(ValueError, match="SelectFromModel needs one coefficient for each column"):
        selector.fit(TABLE, y)
    with pytest.raises(ValueError, match="SelectFromModel needs one coefficient for each column"):
        SelectFromModel(Lasso(0.05).fit(TABLE, y), prefit=True).get_support(indices=True)
    with pytest.raises(ValueError, match="could not convert string"):
        RFE(Lasso()).fit(TABLE, y)


def test_a_path_function_refuses_levels_since_it_could_not_name_them():
    with pytest.raises(ValueError, match='column "stage" of X has text or categories'):
        lasso_path(TABLE[["age", "stage"]], y)


def test_weights_from_the_selected_features_alone_do_not_favour_the_rest():
    first = Lasso(0.2).fit(TABLE, y)
    weights = 1 / abs(first.selected_features_)
    with pytest.raises(ValueError, match=r"not selected would get a weight of 1.*1 / abs\(coef_\)"):
        Lasso(0.01, penalty_weights=weights).fit(TABLE, y)
    assert Lasso(0.01, penalty_weights=weights.to_dict()).fit(TABLE, y).coef_[first.coef_ == 0].any()


@pytest.mark.parametrize("name", [None, "patient"])
def test_an_index_that_arrow_stored_is_no_feature(name):
    numbers = TABLE[["age"]].rename_axis(name).iloc[np.argsort(y)]
    tables = [pa.Table.from_pandas(numbers)]
    if name is None:
        tables.append(pytest.importorskip("polars").from_arrow(tables[0]))
    for table in tables:
        for fit in (Lasso().fit, LassoCV().fit, lasso_path, lambda X, y: solve(X, y, 1.0)):
            with pytest.raises(ValueError, match=f'"{name or "__index_level_0__"}" of X is the index'):
                fit(table, np.sort(y))
        assert load_dataset((table, np.sort(y))).feature_names == ("age",)


@any_library
def test_solve_does_not_take_categories_for_amounts(library):
    with pytest.raises(ValueError, match="has categories in: stage"):
        solve(library(TABLE[["age", "stage"]]), y, 1.0)


@any_library
def test_a_race_prepares_the_table_of_every_library_alike(library):
    data = load_dataset((library(TABLE), y), sample_weight="smokes")
    assert data.feature_names == ("site=Oslo", "site=Rome", "age", "sex=m", "stage=2", "stage=3")
    assert_array_equal(data.X, CODED.loc[TABLE["smokes"], list(data.feature_names)])


@any_library
def test_text_that_marks_a_gap_is_no_level_in_silence(library):
    def marked(mark):
        return TABLE.assign(site=TABLE["site"].where(TABLE.index != 4, mark))

    for blank in ("", "  "):
        with pytest.raises(ValueError, match=r'"site" of X has a missing value.*row 5'):
            Lasso().fit(library(marked(blank)), y)
    with pytest.warns(UserWarning, match='"site" of X has "NA" in row 5, which may mark a gap'):
        Lasso().fit(library(marked("NA")), y)
    assert "site=NA" in Lasso().fit(library(marked("NA").astype({"site": "category"})), y).coef_names_


def test_a_level_is_the_same_as_text_and_as_a_number():
    as_text = TABLE.astype({"stage": str}).astype({"stage": "category"})
    for fitted, other in ((TABLE, as_text), (as_text, TABLE.astype({"stage": int}))):
        model = Lasso(0.02).fit(fitted, y)
        assert_array_equal(model.predict(other), model.predict(fitted))


def test_an_imputers_array_of_text_is_refused_with_the_way_to_keep_the_table():
    with pytest.raises(ValueError, match=r'array with text.*set_output\(transform="pandas"\)'):
        Lasso().fit(TABLE.to_numpy(), y)


@pytest.mark.parametrize("twin", ["oslo", "Oslo ", "Oslo."])
def test_levels_that_look_alike_are_pointed_out_as_in_a_race(twin):
    with pytest.warns(UserWarning, match='"site" of X has levels that differ only in case'):
        Lasso().fit(TABLE.replace({"site": {"Rome": twin}}), y)
