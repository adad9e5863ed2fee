"""What `solve` takes and gives with groups, several responses and several classes, and who may solve them."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from block_data import plain_fista
from numpy.testing import assert_allclose
from own_models import L1, Logistic

import lassorace
from lassorace.errors import InputError
from lassorace.fitting.models.penalties.feature_groups import groups_for
from lassorace.racing.calling import driver
from lassorace.racing.calling.solving import checked_problem
from lassorace.racing.plugins.model_specs import declared_models, model_from
from lassorace.racing.plugins.registry import SOLVERS

RANDOM = np.random.RandomState(0)
NAMES = ["age", "site=Oslo", "dose>=2", "site=Rome", "dose>=5", "weight"]
X = RANDOM.randn(60, 6)
TABLE, Y = pd.DataFrame(X, columns=NAMES), X[:, :3] + RANDOM.randn(60, 3)
LABELS = np.array(["oak", "ash", "elm"])[Y.argmax(axis=1)]
CLASSES = "multinomial[intercept=true]"


def solve(X, y, **options):
    return lassorace.solve(X, y, 3.0, **{"solver": plain_fista, "tol": 1e-12, **options})


def declared(answer=None, **traits):
    with SOLVERS.diverted():
        return lassorace.solver("mine", **traits)(lambda problem, tol, max_iter: answer)


@pytest.mark.parametrize(
    ("given", "codes"),
    [
        (["b", "a", "b", 7, 7, (1, 2)], [0, 1, 0, 2, 2, 3]),
        (pd.Categorical(list("zzyyxx")), [0, 0, 1, 1, 2, 2]),
        (pd.Series([5, 5, 5, 1, 1, 1]), [0, 0, 0, 1, 1, 1]),
        (pd.Series([1, 1, 2, 2, 2, 3], index=NAMES[::-1]), [0, 1, 1, 1, 2, 2]),
        ({"weight": "body", "age": "body"}, [0, 1, 2, 3, 4, 0]),
        (4, [0, 0, 0, 0, 1, 1]),
        (10**30, [0] * 6),
        ("columns", [0, 1, 2, 1, 3, 4]),
    ],
)
def test_groups_are_labels_names_a_size_or_the_factors(given, codes):
    assert groups_for(given, 6, NAMES).tolist() == codes


def test_a_factor_named_in_the_groups_stands_for_its_indicators():
    named = solve(TABLE, Y[:, 1], feature_groups={"site": "place", "age": "place"})
    assert_allclose(named.coef, solve(X, Y[:, 1], feature_groups=[0, 0, 1, 0, 2, 3]).coef)


def test_the_name_of_a_model_tells_its_groups_apart_but_not_their_labels():
    model = model_from("multinomial[intercept=true,grouped=true,l1_ratio=0.5]")
    assert str(model) == "multinomial[grouped=true,l1_ratio=0.5,intercept=true]"
    assert str(model.with_groups([0, 1, 2])) == str(model)
    assert str(model.with_groups([1, 1, 0])) == str(model.with_groups(["a", "a", "b"]))
    assert len({str(model.with_groups(each)) for each in (None, [0, 0, 1], [0, 1, 0])}) == 3
    assert [str(model_from(name)) for name in ("multi-task", "multinomial")] == ["multi-task", "multinomial"]


def test_coefficients_are_by_sorted_label_in_any_form_of_labels():
    fit = solve(X, LABELS, model=CLASSES)
    assert fit.classes == ("ash", "elm", "oak")
    assert fit.converged
    assert fit.coef.argmax(axis=0).tolist() == [1, 2, 0]
    assert fit.intercept.sum() == pytest.approx(0, abs=1e-14)
    numbers = np.unique(LABELS, return_inverse=True)[1]
    forms = [LABELS.tolist(), pd.Series(LABELS, dtype="category"), pd.get_dummies(LABELS), LABELS[:, None]]
    for y, classes in [*zip(forms, itertools.repeat(fit.classes)), (numbers - 0.5, (-0.5, 0.5, 1.5))]:
        other = solve(X, y, model=CLASSES)
        assert other.classes == classes
        assert_allclose(other.coef, fit.coef)


def test_one_task_is_the_lasso_and_keeps_its_axis():
    fit, lasso = (solve(X, Y[:, 0], model=f"{name}[intercept=true]") for name in ("multi-task", "lasso"))
    assert_allclose(fit.coef, lasso.coef[:, None], atol=1e-7, strict=True)
    assert_allclose(fit.intercept, [lasso.intercept], atol=1e-7, strict=True)


def test_an_offset_of_one_column_serves_every_task():
    fit = solve(X, Y, model="multi-task", offset=X[:, 5])
    assert_allclose(fit.coef, solve(X, Y - X[:, [5]], model="multi-task").coef, atol=1e-7)
    assert fit.intercept.tolist() == [0, 0, 0]


def test_rows_of_weight_zero_are_as_if_absent():
    kept = np.arange(60) % 4 > 0
    fit = solve(X, LABELS, model=CLASSES, sample_weight=kept)
    assert_allclose(fit.coef, solve(X[kept], LABELS[kept], model=CLASSES).coef)


def test_iterates_have_their_own_arrays_and_the_classes():
    first, second = itertools.islice(lassorace.iterates(X, LABELS, 3.0, model=CLASSES, solver=plain_fista), 2)
    assert (first.coef.shape, first.intercept.shape, first.classes) == ((6, 3), (3,), ("ash", "elm", "oak"))
    assert not np.array_equal(first.intercept, second.intercept)


def test_a_path_is_warm_started_and_has_its_axis_first():
    problem = checked_problem(X, LABELS, 3.0, plain_fista, model_from(CLASSES))
    path = driver.call_path(plain_fista, {}, problem, np.array([9.0, 3.0]), 1e-12, 10_000)
    assert (path.coef.shape, path.intercept.shape) == ((2, 6, 3), (2, 3))
    assert_allclose(path.coef[1], solve(X, LABELS, model=CLASSES).coef, atol=1e-7)
    assert driver.point_of(path, problem, 2).shape == (2, 21)
    with pytest.raises(driver.BadAnswerError, match="3 for each lam"):
        driver.point_of(replace(path, intercept=path.intercept.T), problem, 2)


def test_a_solver_s_answer_is_checked_and_its_intercepts_are_centred():
    def given(coef, intercept):
        plugin = declared(lassorace.Solution(coef, intercept=intercept), models="multinomial", intercept=True)
        return solve(X, LABELS, model=CLASSES, solver=plugin)

    fit = given(np.zeros((6, 3)), [1, 2, 6])
    assert (fit.intercept.tolist(), fit.converged) == ([-2, -1, 3], False)
    with pytest.raises(driver.BadAnswerError, match=r"\(3, 6\), not \(6, 3\)"):
        given(np.zeros((3, 6)), [0, 0, 0])
    with pytest.raises(driver.BadAnswerError, match="not 3 numbers"):
        given(np.zeros((6, 3)), 0.0)


def test_a_user_s_own_loss_takes_groups():
    options = {"feature_groups": 2, "penalty_weights": [0, 0, 1, 1, 2, 2]}
    own = lassorace.solve(X, LABELS == "elm", 3.0, model=Logistic, tol=1e-12, **options)
    assert own.converged
    assert_allclose(own.coef, solve(X, LABELS == "elm", model="logistic", **options).coef, atol=1e-6)


@pytest.mark.parametrize(
    ("traits", "taken"),
    [
        ({}, ""),
        ({"models": "any"}, ""),
        ({"models": "any", "penalties": "any"}, "groups"),
        ({"models": ["lasso", "multi-task", "multinomial"]}, "tasks classes grouped"),
        ({"models": "multinomial[grouped=false]"}, "classes"),
        ({"models": ["lasso", "multi-task"], "penalties": ["l1", "group"]}, "groups tasks task-groups"),
        ({"models": ["lasso", "multi-task[feature_groups=false]"], "penalties": "any"}, "groups tasks"),
    ],
)
def test_a_solver_takes_only_what_it_declares(traits, taken):
    models = {
        "groups": model_from("lasso").with_groups([0, 0, 1]),
        "tasks": model_from("multi-task"),
        "task-groups": model_from("multi-task").with_groups([0, 0, 1]),
        "classes": model_from("multinomial"),
        "grouped": model_from("multinomial[grouped=true]"),
    }
    refusal = declared(**traits).traits.refusal
    assert [
        name for name in models if not refusal(models[name], sparse=False, zero_lam=False)
    ] == taken.split()


def test_a_solver_is_checked_on_each_model_that_it_names():
    assert not any(model.has_blocks for model in declared_models(["any"]))
    assert list(map(str, declared_models(["multinomial"]))) == ["multinomial", "multinomial[grouped=true]"]
    assert list(map(str, declared_models(["multinomial[grouped=true]"]))) == ["multinomial[grouped=true]"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"feature_groups": [0, 1]}, "2 labels in feature_groups, but X has 6 columns"),
        ({"feature_groups": [[0, 1, 2], [3, 4, 5]]}, "not lists of columns"),
        ({"feature_groups": {"first": [0, 1, 2]}}, "maps each column to its group"),
        ({"feature_groups": [0, 0, None, 1, 1, 1]}, "no label for column 3"),
        ({"feature_groups": [0, 0, 1, 1, 1, np.nan]}, "no label for column 6"),
        ({"feature_groups": 0}, r"size in feature_groups must be a number in \[1"),
        ({"feature_groups": 2.5}, "whole number"),
        ({"feature_groups": True}, "not True"),
        ({"feature_groups": "aabbcc"}, 'or "columns", not "aabbcc"'),
        ({"feature_groups": {"aeg": 1}}, 'no column "aeg". Did you mean "age"'),
        ({"feature_groups": "columns", "X": X}, "X's columns have none"),
        ({"feature_groups": 2, "unpenalized": "age"}, "columns 1 and 2 are in one group, .* 0 and 1"),
        ({"feature_groups": 2, "penalty_weights": {"weight": np.inf}}, "columns 5 and 6 .* 1 and inf"),
        ({"feature_groups": 2, "lower_bounds": 0}, "a model with feature groups takes no bounds"),
        ({"feature_groups": 2, "penalty": L1}, "my-l1 takes no feature groups"),
        ({"feature_groups": 2, "solver": declared()}, r'no feature groups .*penalties=\["l1", "group"\]'),
        ({"model": "lasso[feature_groups=2]"}, "Give it with --feature-groups"),
        ({"y": Y}, 'use the model "multi-task"'),
        ({"model": "multi-task", "upper_bounds": {"age": 1}}, "multi-task takes no bounds"),
        ({"model": "multi-task", "penalty": L1}, "can't take the place of the penalty of multi-task"),
        ({"model": "multi-task[grouped=false]"}, 'no parameter "grouped"'),
        ({"model": "multi-task", "solver": declared(models="any")}, 'does not name "multi-task"'),
        ({"model": "multi-task", "y": Y[:, :0]}, "a column for each response"),
        ({"model": "multi-task", "y": Y * [1, np.nan, 1]}, r"NaN, first at y\[0, 1\]"),
        ({"model": "multi-task", "y": Y, "offset": Y[:, :2]}, "60 rows and 3 columns"),
        ({"model": CLASSES}, "60 distinct values in 60 rows"),
        ({"model": CLASSES, "y": Y}, "For several responses, use multi-task"),
        ({"model": CLASSES, "y": ["ash"] * 60}, "one class only"),
        ({"model": CLASSES, "y": [*LABELS[:59], None]}, "no label in row 60"),
        ({"model": CLASSES, "y": [*LABELS[:59], 1]}, "mixes text with other values"),
        ({"model": CLASSES, "y": LABELS[:59]}, "the lengths differ"),
        ({"model": CLASSES, "y": LABELS, "sample_weight": LABELS != "elm"}, "class 2 of 3 has no rows"),
        ({"model": CLASSES, "y": LABELS, "offset": X[:, 0]}, "a column for each of the 3 classes"),
        (
            {"model": CLASSES, "y": LABELS, "offset": pd.DataFrame(Y, columns=["oak", "ash", "elm"])},
            "offset's columns are not in the order",
        ),
    ],
)
def test_what_does_not_suit_is_named(options, words):
    with pytest.raises(InputError, match=words):
        solve(**{"X": TABLE, "y": Y[:, 0], **options})
