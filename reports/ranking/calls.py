"""The Python that poses a race's problem to one of its solvers."""

import json
import math
import re
from collections.abc import Collection, Mapping, Sequence
from decimal import ROUND_DOWN, Context
from typing import Any

from lassorace.fitting.data import PER_ROW
from lassorace.fitting.models.limits import OPEN
from lassorace.fitting.models.named import parameters_of
from lassorace.racing.plugins import specs
from lassorace.racing.plugins.saved_models import FROM_PYTHON, with_intercept
from lassorace.racing.plugins.specs import RESERVED, is_plugin_file
from lassorace.racing.reports import notation
from lassorace.racing.reports.model_text import ModelText
from lassorace.racing.reports.ranking.rules import RaceRanking
from lassorace.racing.store.parameters import as_spec
from lassorace.racing.store.tables import Tables

_OURS = "ws-srr"
_ARRAYS = "(X, y)"
_COLD = "# Each solve starts from zero, so this is slower than the race, which timed the path as a whole."
_IMPORTS = "# The first use of an estimator also imports scikit-learn, which the race did not time."
_ESTIMATORS = {
    "lasso": "Lasso",
    "elastic-net": "ElasticNet",
    "logistic": "SparseLogisticRegression",
    "poisson": "SparsePoissonRegression",
    "tweedie": "SparseTweedieRegression",
    "cox": "SparseCoxRegression",
    "multi-task": "MultiTaskElasticNet",
    "multinomial": "SparseLogisticRegression",
}


class Calls:
    """Reads a study's tables once, since a page has a call for each solver, dataset and target."""

    def __init__(self, tables: Tables) -> None:
        self._models = {model: ModelText.of(tables, model) for model in set(tables.races["model"])}
        self._study = tables.run.study
        self._races = {race["race"]: race for race in tables.races.to_dict("records")}
        settings = tables.table[["race", "target", "solver", "tol", "iterations", "path_points"]]
        self._rows = {(row["race"], row["target"], row["solver"]): row for row in settings.to_dict("records")}
        entries = tables.entries.drop_duplicates("solver")
        self._specs = dict(zip(entries["solver"], map(as_spec, entries["spec"]), strict=True))
        self._plugins = dict(zip(entries["solver"], entries["plugin"], strict=True))
        self._whole_paths = set(tables.entries["solver"][tables.entries["path_mode"].isin(["own", "warm"])])

    def of(self, solver: str, rankings: Sequence[RaceRanking], *, once: bool = False) -> str:
        """For the first of these problems that it solved, and enough for all. It ends in an expression.

        A call that is made `once` stands beside a time with imports, so it must import no more than the race.
        """
        timed = [
            self._rows[each.race, each.target, solver]
            for each in rankings
            if any(result.solver == solver for result in each.finishers)
        ]
        facts = self._races[timed[0]["race"]]
        model, own = self._models[facts["model"]], self._own_spec(solver)
        return _call(
            model, self._study, facts, own, timed, was_whole_path=solver in self._whole_paths, once=once
        )

    def python(self, solver: str) -> str:
        """The interpreter that it raced under, if that was another."""
        return str(self._specs[solver].arguments.get("python", ""))

    def _own_spec(self, solver: str) -> specs.Spec:
        """Without the arguments that are the harness's."""
        spec = self._specs[solver]
        name, declared = (
            spec.name,
            {self._plugins[s] for s, each in self._specs.items() if each.name == spec.name},
        )
        if is_plugin_file(name) and len(declared) > 1:
            # Older results have only the path of a file that declares several solvers.
            name = f"{name}:{self._plugins[solver]}"
        return specs.Spec(name, {key: value for key, value in spec.arguments.items() if key not in RESERVED})


def _call(
    model: ModelText,
    study: Mapping[str, Any],
    facts: Mapping[str, Any],
    own: specs.Spec,
    timed: Sequence[Mapping[str, Any]],
    *,
    was_whole_path: bool,
    once: bool,
) -> str:
    tol = min((row["tol"] for row in timed if math.isfinite(row["tol"])), default=math.nan)
    if own.name == _OURS:
        # Its tol bounds the gap, so this meets the target even by other steps than the race's.
        tol = min(tol, timed[0]["target"])
    arguments = f"X, y, lam, solver={_literal(str(own))}{_setting(tol, timed)}"
    is_path = facts["path_points"] > 1
    recoded = _numbers_were_recoded(model, facts)
    free = study.get("unpenalized") or []
    named = any(isinstance(column, str) for column in free) or any(
        isinstance(study.get(side), dict) for side in OPEN
    )
    lines = [
        "import lassorace",
        *["import numpy"] * is_path,
        *["import pandas"] * (named and not facts["sparse"]),
    ]
    # The study names the file of a user's own loss.
    spec = with_intercept(study["model"], model.intercept) if "loss" in model.codes else model.spec
    loading = _loading("logistic" if recoded else spec, study, facts["race"], model.per_row)
    is_yours = loading.startswith(_ARRAYS) or FROM_PYTHON in study.values()
    lines.append(f"data = lassorace.load_dataset({loading})" + "  # your data" * is_yours)
    y = "data.y - data.y.mean()" if recoded and study.get("standardize") else "data.y"
    if is_path:
        grid = f"numpy.geomspace({facts['lam_max']!r}, {facts['lam']!r}, {facts['path_points']})"
        lines.append(f"X, y, lams = data.X, {y}, {grid}")
    else:
        lines.append(f"X, y, lam = data.X, {y}, {facts['lam']!r}")
    # Only `solve` takes a solver's parameters, and takes names, weights and bounds as a study does.
    needs_solve = named or model.per_row or model.bounds or model.left_out or _has_two_classes(model, facts)
    needs_solve = needs_solve or (once and not is_path)
    if str(own) == _OURS and model.name in _ESTIMATORS and model.definition and not needs_solve:
        return "\n".join([*lines, *[_IMPORTS] * once, *_estimator(model, study, tol, is_path)])

    if named:
        names = "data.feature_names"
        lines.append(
            f"X.columns = {names}" if facts["sparse"] else f"X = pandas.DataFrame(X, columns={names})"
        )
    arguments += f", model={_literal(spec)}" * (not model.is_plain_lasso)
    arguments += f", penalty={_literal(study['penalty'])}" if model.penalty else ""
    arguments += ", feature_groups=data.feature_groups" * bool(model.groups)
    for key in ("penalty_weights", "unpenalized"):
        arguments += f", {key}={_literal(study[key])}" if study.get(key) not in (None, []) else ""
    for side, default in OPEN.items():
        if (given := study.get(side)) is not None:
            is_scaled = given and study.get("standardize")
            arguments += f", {side}={_scaled(given, default) if is_scaled else _literal(given)}"
    arguments += "".join(f", {name}=data.{name}" for name in model.per_row)
    call = f"lassorace.solve({arguments})"
    return "\n".join([*lines, *[_COLD] * was_whole_path, f"[{call} for lam in lams]" if is_path else call])


def _has_two_classes(model: ModelText, facts: Mapping[str, Any]) -> bool:
    """With a column for each, which the estimator does not fit."""
    return (
        facts["responses"] == 2
        and model.definition is not None
        and model.definition.loss_function.has_classes
    )


def _scaled(bounds: Any, default: float) -> str:
    """For standardised columns. A name stands for its indicators too, and has no = itself."""
    if isinstance(bounds, dict):
        each = f'{_literal(bounds)}.get(name.partition("=")[0], {_literal(default)})'
        return f"[{each} for name in data.feature_names] * data.column_scales"
    return f"{_literal(bounds)} * data.column_scales"


def _estimator(model: ModelText, study: Mapping[str, Any], tol: float, is_path: bool) -> list[str]:
    """An estimator's alpha is lam / n, and its `tol` is half the solver's."""
    assert model.definition is not None
    loss, name, y = model.definition.loss_function, _ESTIMATORS[model.name], "y"
    numbers = {**loss.parameters, "grouped": model.definition.grouped, "l1_ratio": model.definition.l1_ratio}
    if loss.has_responses and loss.has_classes:
        y = "y.argmax(axis=1)"
    elif loss.has_responses and numbers["l1_ratio"] == 1:
        name = "MultiTaskLasso"
        del numbers["l1_ratio"]
    lines, options = (
        [],
        [f"{key}={value!r}" for key, value in numbers.items() if key in parameters_of(model.name)],
    )
    options += [f"fit_intercept={model.intercept}"] * ("intercept" in parameters_of(model.name))
    options += [f"tol={_rounded_down(tol / 2)}"]
    options += ["feature_groups=data.feature_groups"] * bool(model.groups)
    given, free = study.get("penalty_weights"), study.get("unpenalized") or []
    if given or free:
        lines.append(f"weights = {_literal(given) if given else '[1] * X.shape[1]'}")
        if free:
            lines.append("".join(f"weights[{column - 1}] = " for column in free) + "0")
        options.append("penalty_weights=weights")
    kind = f"lassorace.{name}"
    if is_path:
        return [*lines, f"{kind}({', '.join(options)}).regularization_path(X, {y}, alphas=lams / len(y))"]
    return [*lines, f"{kind}(alpha=lam / len(y), {', '.join(options)}).fit(X, {y})"]


def _numbers_were_recoded(model: ModelText, facts: Mapping[str, Any]) -> bool:
    """Up to version 2 of the rules, any two values became -1 and +1 for squared loss, as for `logistic`."""
    has_classes = any(notice.startswith("The response has two classes") for notice in facts["notices"])
    return has_classes and facts["rules"] <= 2 and model.name in ("lasso", "elastic-net")


def _loading(model: str, study: Mapping[str, Any], race: int, per_row: Collection[str]) -> str:
    """The arguments of `load_dataset`. A race's number counts lambdas first, and then datasets."""
    source = _ARRAYS  # Data that was given as arrays is the reader's own.
    if study.get("datasets"):
        spec: str = study["datasets"][race // (len(study["lam_ratios"]) + len(study["lams"]))]
        source = source if re.fullmatch(r"data( \(\d+\))?", spec) else _literal(spec)
    arguments = [source, *[f"model={_literal(model)}"] * (model != "lasso")]
    arguments += [
        f"{key}={_literal(study[key])}"
        for key in ("response", "event", "feature_groups")
        if study.get(key) is not None
    ]
    for name in PER_ROW:
        if (column := study.get(name)) not in (None, FROM_PYTHON):
            arguments.append(f"{name}={_literal(column)}")
        elif column or (name in per_row and source == _ARRAYS):
            arguments.append(f"{name}={name}")
    return ", ".join(arguments + ["standardize=True"] * bool(study.get("standardize")))


def _setting(tol: float, timed: Sequence[Mapping[str, Any]]) -> str:
    """As arguments of `solve`. A solver that is given a count has no `tol`."""
    if math.isfinite(tol):
        return f", tol={_rounded_down(tol)}"
    counts = [row["iterations"] for row in timed if math.isfinite(row["iterations"])]
    if counts and timed[0]["path_points"] > 1:
        # The race's count may have been enough only from the point before.
        return f", tol={_rounded_down(timed[0]['target'])}"
    return f", tol=0, max_iter={max(counts):.0f}" if counts else ""


def _rounded_down(tol: float) -> str:
    """A looser tolerance might miss the target."""
    return notation.gap(float(Context(3, ROUND_DOWN).create_decimal(repr(tol))))


def _literal(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_literal(key)}: {_literal(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return f'float("{value}")' if value in (-math.inf, math.inf) else json.dumps(value, ensure_ascii=False)
