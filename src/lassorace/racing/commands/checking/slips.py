"""Naming the cause of a wrong answer, by finding a neighbouring problem that it does solve."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector, with_ones
from lassorace.fitting.models.losses.squared import Squared
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.named import MODELS
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.commands.checking.solver_under_test import SolverUnderTest, gap_of, worst_gap
from lassorace.racing.measuring.workers.trials import Trial

# An answer solves a neighbour if its gap there is below this, and so many times less than its own.
_NEAR, _NEARER = 1e-5, 30
_BY_N = "the penalty is scaled by n: the loss here is not divided by n, so a library's alpha is lam / n"
_RIDGE = "it must be lam (1 - l1_ratio) ||b||^2 / 2, beside a loss that is not divided by n"


@dataclass(frozen=True)
class _Neighbour:
    """With `refit`, the point is judged once its intercept has been fitted anew."""

    words: str
    trial: Trial
    point: Vector
    refit: bool = False

    def gap(self) -> float:
        trial, (lam,) = self.trial, self.trial.lams
        try:
            if not self.refit:
                return worst_gap(trial, self.point)
            value = trial.model.polish(trial.data, lam, self.point, width=0.0, steps=0).upper
            return gap_of(trial, lam, value)
        except InputError:
            return math.inf  # It has no minimum.


def in_answer(trial: Trial, point: Vector) -> str | None:
    if not np.isfinite(point).all():
        return None
    if not trial.model.nonzeros(point, trial.data):
        return "the answer is all zeros, though the optimum is not"
    near = min(_NEAR, worst_gap(trial, point) / _NEARER)
    # The likelier come first, and a later one that is the same problem does not displace them.
    usual = [_of_ridge, _of_weights, _of_intercept, _of_scale, _of_loss, _of_any_ridge]
    has_extras = trial.per_row or trial.model.has_bounds or trial.model.feature_groups is not None
    kinds = [_of_extras, _of_blocks] if has_extras else [*usual, _of_blocks]
    found = [(each.gap(), each.words) for kind in kinds for each in kind(trial, point)]
    least = min(distance for distance, _ in found)
    return next((words for distance, words in found if distance < min(near, 10 * least + 1e-11)), None)


def in_labels(tested: SolverUnderTest, trial: Trial) -> str | None:
    """Such a solver has no minimum to find, so it is asked again with the labels that it may expect."""
    loss = trial.model.loss_function
    if not loss.has_classes or loss.has_responses or trial.per_row:
        return None
    try:
        point = tested.call(replace(trial, recoded_y=np.maximum(trial.y, 0.0), tol=tested.tols[0])).point
    except SolverError:
        return None
    words = "the labels are taken for 0 and 1, but problem.y is -1 and +1. Given (y + 1) / 2, it is right"
    return words if worst_gap(trial, point) < _NEAR else None


def _with(trial: Trial, lam_times: float = 1.0, *, intercept: bool | None = None, **of_penalty: Any) -> Trial:
    model = trial.model if intercept is None else replace(trial.model, intercept=intercept)
    return replace(trial, lams=(lam_times * trial.lams[0],), model=model.with_penalty(**of_penalty))


def _rescaled(words: str, trial: Trial, point: Vector, scales: Vector) -> _Neighbour:
    """The same fit, for X / scales."""
    coef, intercept = trial.model.split(point, trial.data)
    return _Neighbour(
        words, replace(trial, X=trial.X / scales), trial.model.joined((coef.T * scales).T, intercept)
    )


def _of_scale(trial: Trial, point: Vector) -> Iterator[_Neighbour]:
    n, plain = len(trial.y), trial.model.is_plain_lasso
    loss = "1/2 ||X b - y||^2" if trial.model.loss_function.is_quadratic else "a plain sum over the rows"
    half = ", with the half" if trial.model.loss_function.is_quadratic else ""
    for factor, words in (
        (n, _BY_N),
        (1 / n, f"the penalty is scaled by 1/n: lam is already for the loss {loss}"),
        (2, f"the penalty is doubled: the loss is {loss}"),
        (1 / 2, f"the penalty is halved: the loss is {loss}{half}"),
        (0, f"the penalty is ignored: the answer is the {'least-squares' if plain else 'unpenalised'} fit"),
    ):
        yield _Neighbour(words, _with(trial, factor), point)
    scaled = "the columns are standardised: the answer is that for rescaled X. Switch that off"
    for scales in (np.linalg.norm(trial.X, axis=0), trial.X.std(axis=0)):
        yield _rescaled(scaled, trial, point, scales)


def _of_intercept(trial: Trial, point: Vector) -> Iterator[_Neighbour]:
    model = trial.model
    coef, intercept = model.split(point, trial.data)
    weights = model.weights(len(coef))
    if not model.intercept:
        that = "for centred data" if model.loss_function.is_quadratic else "with one"
        fitted = f"an intercept is fitted: the answer is that {that}. Switch the intercept off"
        for factor, words in ((1, fitted), (len(trial.y), f"{_BY_N}; and {fitted}")):
            other = _with(trial, factor, intercept=True)
            yield _Neighbour(words, other, other.model.joined(coef, 0.0), refit=True)
        return
    if not np.any(intercept):
        words = "no intercept is fitted, though problem.model.intercept is true"
        yield _Neighbour(words, _with(trial, intercept=False), coef.ravel())
    as_column = _with(trial, intercept=False, weights=np.append(weights, 1.0))
    words = "the intercept is penalised like a column of ones. Leave it out of the penalty"
    yield _Neighbour(words, replace(as_column, X=with_ones(trial.X)), point)
    if weights.all():  # Or the refit would mend the free columns too.
        words = (
            "the intercept is wrong, though the coefficients are right. It goes with X as given, not centred"
            if np.any(intercept)
            else "the intercept is not returned, though the coefficients are right. Give "
            "lassorace.Solution(coef, intercept=c)"
        )
        yield _Neighbour(words, trial, point, refit=True)


def _of_weights(trial: Trial, point: Vector) -> Iterator[_Neighbour]:
    weights = trial.model.penalty_weights
    if weights is None:
        return
    normalised = "the weights are normalised to {}, but must be used as given. Multiply lam by their {}"
    positive = np.where(weights > 0, weights, 1.0)
    others = {
        "the weights are ignored: the answer is that for weights of 1": np.ones(len(weights)),
        normalised.format("a mean of 1", "mean"): weights / weights.mean(),
        normalised.format("a sum of 1", "sum"): weights / weights.sum(),
        normalised.format("a largest of 1", "largest"): weights / weights.max(),
        "the weights are inverted: a larger weight means a larger penalty": (weights > 0) / positive,
    }
    if not weights.all():
        others["a weight of 0 is taken for 1, but must leave its column free"] = positive
    for words, other in others.items():
        yield _Neighbour(words, _with(trial, weights=other), point)
    if trial.model.l1_ratio < 1 and weights.all():
        # For X / s and weights w / s, the l1 term keeps its weights and the ridge term's become w s.
        for scales, how in ((1 / weights, "not weighted"), (weights, "weighted twice, as by rescaling X")):
            words = f"the ridge term is {how}: each weight multiplies both terms of the penalty, once"
            yield _rescaled(words, _with(trial, weights=weights / scales), point, scales)


def _of_extras(trial: Trial, point: Vector) -> Iterator[_Neighbour]:
    """The solver has got the same model right without its sample weights, offset, strata and bounds."""

    def changed(words: str, **per_row: Any) -> _Neighbour:
        return _Neighbour(words, replace(trial, per_row={**trial.per_row, **per_row}), point)

    if (weights := trial.per_row.get("sample_weight")) is not None:
        counted = weights > 0
        for ones in (np.ones(len(weights)), 1.0 * counted):
            yield changed(
                "the sample weights are ignored: the answer is that for weights of 1", sample_weight=ones
            )
        words = "the sample weights are normalised, but must be used as given: alpha is lam over their sum"
        for total in (1, len(weights), counted.sum()):
            yield changed(words, sample_weight=total * weights / weights.sum())
        words = "the sample weights are squared: scale each row by the root of its weight"
        yield changed(words, sample_weight=weights**2)
    if (offset := trial.per_row.get("offset")) is not None:
        yield changed("the offset is ignored: the answer is that for an offset of 0", offset=0 * offset)
        yield changed("the offset has the wrong sign: it is added to X b + c", offset=-offset)
    if (strata := trial.per_row.get("strata")) is not None:
        yield changed("the strata are ignored: the answer is that for one stratum", strata=0 * strata)
    if trial.model.has_bounds:
        unbounded = replace(trial, model=trial.model.with_columns(trial.model.penalty_weights))
        yield _Neighbour("the bounds are ignored: the answer is that for none", unbounded, point)


def _of_blocks(trial: Trial, point: Vector) -> Iterator[_Neighbour]:
    model = trial.model

    def under(other: Model, words: str) -> _Neighbour:
        return _Neighbour(words, replace(trial, model=other), point)

    if (groups := model.feature_groups) is not None:
        yield under(
            model.with_groups(None), "the groups are ignored: the answer is that for each column alone"
        )
        roots = np.sqrt(np.bincount(groups))[groups]
        for factors, how in ((1 / roots, "1"), (roots, "its size")):
            words = f"each group's weight is {how}, but must be the root of its size"
            yield under(model.with_penalty(weights=model.weights(len(groups)) * factors), words)
    if model.grouped:
        words = "each response is penalised apart, but a block has a column's coefficients for all of them"
        yield under(model.with_grouped(False), words)
    elif model.may_be_grouped:
        yield under(
            model.with_grouped(True),
            "the classes are penalised together, though problem.model.grouped is false",
        )


def _of_ridge(trial: Trial, point: Vector) -> Iterator[_Neighbour]:
    if (ratio := trial.model.l1_ratio) == 1:
        return
    ignored = "l1_ratio is ignored: the answer is that for l1_ratio = 1"
    yield _Neighbour(ignored, _with(trial, l1_ratio=1.0), point)
    yield _Neighbour(f"the ridge term is left out: {_RIDGE}", _ridge_times(trial, 0.0), point)
    swapped = "l1_ratio is taken for the ridge term's share, but is that of the l1 term"
    yield _Neighbour(swapped, _with(trial, l1_ratio=1 - ratio), point)


def _of_any_ridge(trial: Trial, point: Vector) -> Iterator[_Neighbour]:
    """Libraries scale it by 2, by n or by the spread of y, so the factor is searched for."""
    from scipy.optimize import minimize_scalar

    def neighbour(log_factor: float) -> _Neighbour:
        factor = math.exp(log_factor)
        words = f"the ridge term is scaled by {factor:.3g}: {_RIDGE}"
        return _Neighbour(words, _ridge_times(trial, factor), point)

    if trial.model.l1_ratio < 1:
        yield neighbour(minimize_scalar(lambda each: neighbour(each).gap(), bounds=(-7, 7)).x)


def _ridge_times(trial: Trial, factor: float) -> Trial:
    ratio = trial.model.l1_ratio
    total = ratio + factor * (1 - ratio)
    return _with(trial, total, l1_ratio=ratio / total)


def _of_loss(trial: Trial, point: Vector) -> Iterator[_Neighbour]:
    model = trial.model
    if model.loss_function.has_times:
        words = "the events are ignored: every time counts as an event, though some are censored"
        yield _Neighbour(
            words, replace(trial, y=np.column_stack([trial.y[:, 0], np.ones(len(trial.y))])), point
        )
        yield _Neighbour("the sign is wrong: a greater X b must mean an earlier event", trial, -point)
    elif model.loss_function.has_responses:
        return
    elif not model.loss_function.is_quadratic:
        squared = replace(model, name="elastic-net", loss_function=Squared())
        words = "problem.model.loss is ignored: the answer is that for squared loss"
        yield _Neighbour(words, replace(trial, model=squared), point)
    defaults = MODELS.get(model.name, model).loss_function.parameters
    for name, value in model.loss_function.parameters.items():
        if value != (usual := defaults[name]):
            words = f"problem.model.loss_function.{name} is ignored: the answer is that for {usual}"
            yield _Neighbour(words, replace(trial, model=model.with_loss(**{name: usual})), point)
    if model.loss_function.has_classes:
        words = "the classes are swapped: a positive X b must favour y = +1"
        yield _Neighbour(words, replace(trial, y=-trial.y), point)
        # In a loss that is written for -1 and +1, a row whose label is 0 counts for nothing.
        words = "the labels are recoded to 0 and 1, in a loss for -1 and +1: only one class is fitted"
        yield _Neighbour(words, replace(trial, X=trial.X[trial.y > 0], y=trial.y[trial.y > 0]), point)
