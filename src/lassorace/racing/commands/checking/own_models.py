"""Running every check on a user's own loss or penalty."""

import ast
import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lassorace.errors import InputError, unknown
from lassorace.fitting.data import Data
from lassorace.fitting.models.checks import checks_of, fault_from
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.reference import MOST_ROUNDS
from lassorace.racing.commands.checking.suite import Finding, Verdict
from lassorace.racing.plugins import specs
from lassorace.racing.plugins.imports import parsed
from lassorace.racing.plugins.own_models import chosen_model, kinds_in
from lassorace.racing.plugins.registry import LOSSES, PENALTIES, SOLVERS

_REPEATS = 4
# Many sizes of group divide these numbers of columns.
_SHAPES = ((40, 60), (150, 120))
_BRACKET = 1e-10


def models_and_solvers(given: Sequence[str]) -> tuple[list[Model], list[str]]:
    """A model for each loss and penalty among these specs, and those specs that may name a solver."""
    models, solvers = [], []
    for text in given:
        named = [_named(spec) for spec in specs.expand(text)]
        for kind, spec in (pair for found, _ in named for pair in found):
            models.append(chosen_model(spec) if kind == "loss" else chosen_model("lasso", spec))
        solvers += [text] * named[0][1]
    return models, solvers


def _named(spec: specs.Spec) -> tuple[list[tuple[str, str]], bool]:
    """The kind and spec of each, and whether it may name a solver. A solver's file is not run here."""
    if (file := specs.solver_file(spec.name)) is None:
        kinds = [each.kind for each in (LOSSES, PENALTIES) if spec.name in {*each.all(), *each.failures}]
        return [(kind, str(spec)) for kind in kinds], not kinds or spec.name in SOLVERS.all()
    if file.benchopt or not (decorators := _decorators(Path(file.path).expanduser())) & {"loss", "penalty"}:
        return [], True
    declared = kinds_in(file.path)
    chosen = [(kind, name) for kind, name in declared if file.chosen in (None, name)]
    if file.chosen and not chosen and "solver" not in decorators:
        raise InputError(
            f"{file.path}: {unknown('loss or penalty', file.chosen, [name for _, name in declared])}"
        )
    found = [(kind, str(replace(spec, name=f"{file.path}:{name}"))) for kind, name in chosen]
    return found, not chosen or ("solver" in decorators and not file.chosen)


def _decorators(path: Path) -> set[str]:
    tree = parsed(path.read_bytes()) if path.is_file() else None
    used = (each for node in (ast.walk(tree) if tree else ()) for each in getattr(node, "decorator_list", ()))
    return {ast.unparse(getattr(each, "func", each)).rpartition(".")[2] for each in used}


def check(model: Model, own_data: Data | None = None) -> Iterator[Finding]:
    """On random problems, or else on `own_data`."""
    problems = [_random_data(model, *shape) for shape in _SHAPES] if own_data is None else [own_data]
    tried = [
        {
            name: each
            for _, checks in checks_of(model, data, repeats=_REPEATS)
            for name, each in checks.items()
        }
        | {"certified": functools.partial(_certified, model, data)}
        for data in problems
    ]
    failed = False
    for name in tried[0]:
        if failed:
            yield Finding(name, Verdict.SKIPPED, "it must pass the check above first")
            continue
        fault = next(filter(None, (fault_from(each[name]) for each in tried)), "")
        if own_data is None and name in ("answers", "norm") and " raised " in fault:
            fault += ". If it takes only data like your own, give that with --dataset."
        failed = bool(fault)
        yield Finding(name, Verdict.FAILED if failed else Verdict.PASSED, fault)


def _random_data(model: Model, n: int, p: int) -> Data:
    random = np.random.RandomState(n)
    X = random.randn(n, p)
    return Data(X, model.loss_function.random_response(X[:, :4].sum(axis=1) * n / 40 + 1, random))


def _certified(model: Model, data: Data) -> str | None:
    model = replace(model, intercept=True)
    scale, lam = model.gap_scale(data), 0.1 * model.lam_max(data)
    if not (scale and lam):
        return "the intercept alone is as good as any fit, so there would be nothing to race."
    bounds = model.polish(data, lam, model.null_point(data), width=_BRACKET * scale, steps=MOST_ROUNDS // 8)
    if bounds.width <= _BRACKET * scale:
        return None
    return (
        f"f* can be bracketed only to a gap of {bounds.width / scale:.0e}, so tighter targets would be "
        "uncertified. A loss needs a gradient with no jumps, and all must be computed to full precision."
    )
