"""Input that is natural in another library, and the message that it gets here."""

import numpy as np
import pandas as pd
import pytest

import lassorace
from lassorace import (
    Lasso,
    LassoCV,
    SparseCoxRegression,
    SparseCoxRegressionCV,
    SparseLogisticRegression,
    SparseLogisticRegressionCV,
)

RANDOM, N = np.random.RandomState(0), 120
X = pd.DataFrame({"age": RANDOM.randn(N), "dose": RANDOM.randn(N)})
TIME, EVENT = RANDOM.exponential(size=N), RANDOM.rand(N) < 0.5
Y = np.c_[TIME, EVENT]


@pytest.mark.parametrize("estimator", [SparseCoxRegression, SparseCoxRegressionCV])
@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"days": TIME}, 'has the time as "days"\\.'),
        ({"status": EVENT + 1}, 'has the event as "status"'),
        ({"status": np.where(EVENT, "dead", "alive")}, 'has the event as "status=dead"'),
        (
            {"t": TIME, "lost": ~EVENT, "site": pd.Categorical(np.arange(N))},
            'time as "t" and the event as "lost"',
        ),
    ],
)
def test_a_table_that_still_has_the_outcome_is_refused(estimator, columns, words):
    with pytest.raises(ValueError, match=words):
        estimator().fit(X.assign(**columns), Y)


def test_a_column_that_differs_from_the_event_in_one_row_is_a_feature():
    nearly = np.r_[EVENT[:-1], ~EVENT[-1]]
    assert SparseCoxRegression().fit(X.assign(nearly=nearly), Y).selected_features_["nearly"] > 0


@pytest.mark.parametrize(
    "call",
    [
        lambda lazy: Lasso().fit(lazy, TIME),
        lambda lazy: LassoCV().fit(X, lazy.select("age")),
        lambda lazy: Lasso().fit(X, TIME, offset=lazy.select("age")),
        lambda lazy: Lasso().fit(X, TIME).predict(lazy),
        lambda lazy: Lasso().fit(X.assign(age=np.where(EVENT, "a", "b")), TIME).predict(lazy),
        lambda lazy: SparseLogisticRegression().fit(lazy, EVENT),
        lambda lazy: SparseLogisticRegression().fit(X, lazy.select("age")),
        lambda lazy: SparseCoxRegression().fit(X, lazy),
        lambda lazy: lassorace.lasso_path(lazy, TIME),
        lambda lazy: lassorace.solve(lazy, TIME, 1.0),
    ],
)
def test_a_lazy_frame_is_to_be_collected(call):
    with pytest.raises(ValueError, match=r"LazyFrame .* collect\(\)"):
        call(pytest.importorskip("polars").LazyFrame(X.to_dict("list")))


@pytest.mark.parametrize("argument", ["sample_weight", "offset", "strata"])
@pytest.mark.parametrize("column", ["dose", "2020"])
def test_a_columns_name_does_not_stand_for_its_values(argument, column):
    fitted = SparseCoxRegression().fit(X, Y, **{argument: 1 + np.arange(N) % 2})
    for call in (
        SparseCoxRegressionCV().fit,
        fitted.score,
        lambda *data, **named: lassorace.solve(*data, 1.0, model="cox", **named),
    ):
        with pytest.raises(ValueError, match=rf'not the name of a column. Give {argument}=table\["{column}"'):
            call(X, Y, **{argument: column})


def test_a_curves_stratum_may_share_its_label_with_a_column():
    fitted = SparseCoxRegression().fit(X, Y, strata=["age", "other"] * (N // 2))
    assert fitted.predict_survival_function(X, 0, strata="age").tolist() == [1] * N
    with pytest.raises(ValueError, match="not the name of a column"):
        fitted.predict_survival_function(X, 0, strata="dose")


def test_strata_of_two_columns_are_combined_as_the_message_says():
    both = pd.DataFrame({"sex": np.arange(N) % 2, "site": np.arange(N) % 3})
    with pytest.raises(ValueError, match=r"apply\(tuple, axis=1\)"):
        SparseCoxRegression().fit(X, Y, strata=both)
    combined, numbered = (
        SparseCoxRegression().fit(X, Y, strata=each).predict_survival_function(X, 1, strata=each)
        for each in (both.apply(tuple, axis=1), np.arange(N) % 6)
    )
    np.testing.assert_allclose(combined, numbered)


@pytest.mark.parametrize("estimator", [SparseLogisticRegression, SparseLogisticRegressionCV])
@pytest.mark.parametrize(
    ("y", "words"),
    [
        (np.arange(N) % 5 / 4, "has proportions"),
        (np.c_[np.arange(N) % 5, np.arange(N) % 3], "has two columns"),
        (pd.get_dummies(EVENT), "has two columns"),
        ([[3, 1], [0, 4]] * (N // 2), "has two columns"),
    ],
)
def test_binomial_counts_and_proportions_are_told_how_to_become_classes(estimator, y, words):
    with pytest.raises(ValueError, match=f"{words}.* each row of X twice"):
        estimator().fit(X, y)


def test_strata_that_look_alike_are_pointed_out():
    with pytest.warns(UserWarning, match="strata differ only in case"):
        SparseCoxRegression().fit(X, Y, strata=["Oslo", "oslo ", "Bern"] * (N // 3))
