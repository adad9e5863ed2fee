"""The call that the report gives, pasted into an empty program."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lassorace
from lassorace.racing.plugins.model_specs import model_from, with_weights
from lassorace.racing.reports.ranking.advice import Adviser
from lassorace.racing.reports.ranking.summary import summarize
from lassorace.racing.sharing.copies import read_tables

TARGET = 1e-7


@pytest.mark.parametrize(
    ("options", "called"),
    [
        ({}, "Lasso("),
        ({"model": "lasso[intercept=false]", "solver": "lars"}, "lassorace.solve("),
        ({"model": "lasso[intercept=true]", "standardize": True, "arrays": True}, "Lasso("),
        ({"model": "elastic-net[l1_ratio=0.3]", "path": 5, "standardize": True}, ".regularization_path("),
        ({"model": "logistic[intercept=true]", "unpenalized": [1, 3]}, "SparseLogisticRegression("),
        ({"model": "poisson[intercept=true]", "penalty_weights": [2, 1, 0, 1], "path": 4}, "SparsePoisson"),
        ({"model": "tweedie[power=1.2]"}, "SparseTweedieRegression(alpha=lam / len(y), power=1.2, "),
        ({"model": "logistic", "unpenalized": ["AGE"], "path": 3}, "lassorace.solve("),
    ],
)
def test_the_pasted_call_runs_and_reaches_the_target(tmp_path, monkeypatch, options, called):
    monkeypatch.chdir(tmp_path)  # The call names its file without a folder.
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(50, 4)) + rng.normal(1, 1, (50, 1))) * [1, 5, 0.3, 2]
    y = 1.0 * (X[:, 1] + 4 * rng.normal(size=50) > 5)
    frame = pd.DataFrame(X, columns=["age", "b", "c", "d"]).assign(outcome=y)
    frame.to_csv(source := tmp_path / "table.csv", index=False)
    options, values = dict(options), {}
    if options.pop("arrays", False):
        source, values = (X, y), {"X": X, "y": y}
    else:
        options["response"] = "outcome"
    solver = options.pop("solver", "ws-srr")
    results = lassorace.run([source], [solver], [0.05], [TARGET], tmp_path / "results", **options)
    tables = read_tables(tmp_path / "results")
    *preparation, call = Adviser(tables).for_many_fits(summarize(tables), TARGET).call.splitlines()
    assert called in call
    assert ("starts from zero" in preparation[-1]) == call.endswith("for lam in lams]")
    # The time of one fit counts imports, and an estimator's take far longer than those of the race.
    once = Adviser(tables).for_one_fit(summarize(tables), TARGET).call
    assert "lassorace.solve(" in once or ("path" in options and "imports scikit-learn" in once)
    exec("\n".join(preparation), values)
    answer = eval(call, values)

    if isinstance(answer, list):
        count, coef, intercept = len(answer), answer[-1].coef, answer[-1].intercept
    elif isinstance(answer, lassorace.Solution):
        count, coef, intercept = 1, answer.coef, answer.intercept
    elif isinstance(answer, tuple):
        count, coef, intercept = len(answer[0]), answer[1][:, -1], answer[2][-1]
    else:
        count, coef, intercept = 1, answer.coef_, answer.intercept_
    assert count == options.get("path", 1)
    loading = {key: options[key] for key in ("model", "response", "standardize") if key in options}
    data, raced = lassorace.load_dataset(source, **loading), results.table.iloc[0]
    model = replace(model_from(options.get("model", "lasso")), intercept="intercept=true" in raced.model)
    model = with_weights(
        model, options.get("penalty_weights"), options.get("unpenalized", ()), frame.columns[:4]
    )
    point = np.append(coef, intercept)[: 4 + model.intercept]
    value = model.objectives(data, [raced.lam], [point])[0] + model.loss_function.perfect_value(data.y)
    gap = raced.objective_gap + (value - raced.objective) / model.gap_scale(data)
    assert abs(gap) <= TARGET
