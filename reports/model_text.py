"""A study's model in words, the same in every kind of report."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.data import PER_ROW
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.penalties.elastic_net import ElasticNetPenalty
from lassorace.fitting.models.penalties.feature_groups import COLUMNS
from lassorace.fitting.models.penalties.group import GroupPenalty
from lassorace.fitting.models.penalties.penalty import Penalty
from lassorace.racing.plugins import specs
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.plugins.saved_models import FROM_PYTHON, with_intercept
from lassorace.racing.store.tables import Tables

MOST_NAMED = 10
_SIGNS = {"lower_bounds": ">=", "upper_bounds": "<="}
_CODES = {"loss_code": "loss", "penalty_code": "penalty"}
_NOUNS = {"sample_weight": "sample weights", "offset": "an offset", "strata": "strata"}


@dataclass(frozen=True)
class ModelText:
    """`spec` has no weights or bounds. `free` has the columns with no penalty, as the study gave them.

    `left_out` has those whose weight is infinite. `digests` tell any other weights but 1 apart.
    Where only some datasets have an intercept, `intercept_on` names those.
    `per_row` has words for any weights, offset and strata, by their fields, and `bounds` for the bounds.
    `penalty` is the spec of a user's own. `codes` has the digest of each such part, by "loss" or "penalty".
    `groups` has words for any feature groups.
    """

    spec: str
    name: str
    intercept: bool
    free: Sequence[str]
    digests: Sequence[str]
    intercept_on: Sequence[str] = ()
    left_out: Sequence[str] = ()
    per_row: Mapping[str, str] = field(default_factory=dict)
    bounds: Sequence[str] = ()
    penalty: str = ""
    codes: Mapping[str, str] = field(default_factory=dict)
    groups: str = ""

    @classmethod
    def of(cls, tables: Tables, model: str | None = None) -> "ModelText":
        """Of the whole study, or of its races that have this `model`."""
        study, races = tables.run.study, tables.races
        parsed = {text: specs.single(text) for text in dict.fromkeys([model] if model else races["model"])}
        raced = list(parsed.values())
        spec = raced[0] if raced else specs.single(study.get("model") or "lasso")
        apart = ("feature_groups", "penalty_weights", *_SIGNS, *PER_ROW, "penalty", *_CODES)
        given = {key: value for key, value in spec.arguments.items() if key not in apart}
        fitting = [text for text, each in parsed.items() if each.arguments.get("intercept")]
        intercept_on = []
        if 0 < len(fitting) < len(parsed):
            given["intercept"] = "auto"
            intercept_on = list(dict.fromkeys(races["dataset"][races["model"].isin(fitting)]))
        elif given.get("intercept") is not True:
            given.pop("intercept", None)
        weights = study.get("penalty_weights") or []
        free = [str(column) for column in study.get("unpenalized") or []]
        free += [str(column) for column, weight in enumerate(weights, 1) if not weight]
        digests = [
            str(each.arguments["penalty_weights"]) for each in raced if "penalty_weights" in each.arguments
        ]
        per_row = {}
        for name in PER_ROW:
            if having := [text for text, each in parsed.items() if name in each.arguments]:
                datasets = list(dict.fromkeys(races["dataset"][races["model"].isin(having)]))
                per_row[name] = _per_row(name, study.get(name), datasets * (len(having) < len(parsed)))
        return cls(
            str(specs.Spec(spec.name, given)),
            spec.name,
            bool(given.get("intercept")),
            list(dict.fromkeys(free)),
            [] if free and set(weights) <= {0, 1, math.inf} else list(dict.fromkeys(digests)),
            intercept_on,
            [str(column) for column, weight in enumerate(weights, 1) if weight == math.inf],
            per_row,
            list(_bounds(study, spec)),
            str(spec.arguments.get("penalty", "")),
            {kind: str(spec.arguments[key]) for key, kind in _CODES.items() if key in spec.arguments},
            _groups(study.get("feature_groups"), raced),
        )

    @property
    def definition(self) -> Model | None:
        """For its loss and its penalty. None if this version does not know them, as a user's loss."""
        if "loss" in self.codes:
            return None
        try:
            return model_from(with_intercept(self.spec, False))
        except InputError:
            return None

    @property
    def block(self) -> str:
        """What the penalty takes the norm of. Empty where that is a single coefficient."""
        model, owner = self.definition, "a group's" if self.groups else "a column's"
        if model is None or not model.loss_function.has_responses:
            return f"{owner} coefficients" * bool(self.groups)
        one, many = ("class", "classes") if model.loss_function.has_classes else ("response", "responses")
        if model.grouped:
            return f"{owner} coefficients for all {many}"
        return f"{owner} coefficients for one {one}" * bool(self.groups)

    @property
    def block_note(self) -> str:
        return f"A block is {self.block}." * bool(self.block)

    @property
    def nonzeros(self) -> str:
        """What that column of the table counts."""
        return "non-zero blocks" if self.block else "non-zeros"

    @property
    def is_plain_lasso(self) -> bool:
        return self.label == "lasso"

    @property
    def title(self) -> str:
        model = self.definition
        of_loss = self.name if model is None else model.loss_function.title
        if self.penalty:
            return f"{of_loss} with {self._penalty_name}"
        title = of_loss if model is None or self.name == model.loss else self.name.capitalize()
        return title + " (feature groups)" * bool(self.groups)

    @property
    def _penalty_name(self) -> str:
        return self.penalty.partition("[")[0]

    @property
    def label(self) -> str:
        """Its spec, with what a spec does not hold."""
        parts = [self.groups] * bool(self.groups)
        parts += [f"penalty weights {', '.join(self.digests)}"] * bool(self.digests)
        parts += [f"the penalty {self.penalty}"] * bool(self.penalty)
        if self.free:
            parts.append(f"no penalty on {_columns(self.free)}")
        if self.left_out:
            parts.append(f"{_columns(self.left_out)} left out")
        parts += self.per_row.values()
        if self.bounds:
            parts.append(f"the bounds {_named(self.bounds)}")
        if self.intercept_on:
            parts.append(f"an intercept only on {_named(self.intercept_on)}")
        return f"{self.spec} with {' and '.join(parts)}" if parts else self.spec

    @property
    def null(self) -> str:
        """The null model: the best point whose penalised coefficients are all 0."""
        fitted = [f"{'any' if self.intercept_on else 'the'} intercept"] * self.intercept
        fitted += ["the free columns"] * bool(self.free)
        return f"the fit of {' and '.join(fitted)} alone" if fitted else "b = 0"

    @property
    def scale(self) -> str:
        """What f - f* is divided by to make a gap."""
        value = "f at the null model" if self.intercept or self.free else "f(0)"
        is_whole = (model := self.definition) is not None and model.loss_function.is_zero_at_best
        return value if is_whole else f"{value} less the loss of a perfect fit"

    @property
    def statement(self) -> list[str]:
        """The model, its objective and its gap, a line for each. The plain Lasso needs none."""
        if self.is_plain_lasso:
            return []
        gap = f"The null model is {self.null}. A gap is (f - f*) / s, where s is {self.scale}."
        model = self.definition
        objective = [self._objective(model)] if model is not None or "loss" in self.codes else []
        own = [
            f"The {kind} is the study's own code, whose digest is {code}."
            for kind, code in self.codes.items()
        ]
        return [f"Model: {self.label}.", *objective, *own, gap]

    def _objective(self, model: Model | None) -> str:
        """With no `model`, the loss is a user's own."""
        formula, y_note = (
            (f"{self.name}(y, z)", "")
            if model is None
            else model.loss_function.stated(weighted="sample_weight" in self.per_row)
        )
        given = float(str(specs.single(self.spec).arguments.get("l1_ratio", 1)))
        penalty: Penalty = ElasticNetPenalty(ratio := given if model is None else model.l1_ratio)
        has_responses = model is not None and model.loss_function.has_responses
        coef = "B" if has_responses else "b"
        terms = [f"z = X {coef}{' + c' * self.intercept}{' + o' * ('offset' in self.per_row)}"]
        terms += ["c is 0 on the other datasets"] * bool(self.intercept_on)
        terms += ["o is the offset"] * ("offset" in self.per_row)
        terms += [y_note] * bool(y_note)
        terms += ["only rows of one stratum are at risk together"] * ("strata" in self.per_row)
        terms += ["v holds the sample weights"] * ("sample_weight" in self.per_row)
        if self.block:
            terms.append(f"the block b_g is {self.block}")
            terms += ["p_g is the number of its columns"] * bool(self.groups)
            penalty = GroupPenalty(ratio, groups=np.zeros(1, np.intp) if self.groups else None)
        elif has_responses:
            terms.append("b_j is each entry of B")
        if weighted := bool(self.digests or self.free):
            weight, owner = "w_g" if self.block else "w_j", "group" if self.groups else "column"
            free = f"{weight} is 0 for a free {owner} and else 1"
            terms.append("w holds the weights" if self.digests else free)
        terms += ["b_j is 0 for a column that is left out"] * bool(self.left_out)
        terms += ["b is within its bounds"] * bool(self.bounds)
        of_penalty = f"{self._penalty_name}(b)" if self.penalty else penalty.formula(weighted=weighted)
        f = f"{formula} + lam {of_penalty}"
        where = f"{', '.join(terms[:-1])}{' and ' * (len(terms) > 1)}{terms[-1]}"
        return f"Each solver minimises f = {f}, where {where}."


def _groups(given: Any, raced: Sequence[specs.Spec]) -> str:
    """With a digest where the study's words do not fix the groups."""
    digests = list(
        dict.fromkeys(
            str(each.arguments["feature_groups"]) for each in raced if "feature_groups" in each.arguments
        )
    )
    if not digests:
        return ""
    if isinstance(given, int):
        return f"feature groups of {given:,} columns"
    if given == COLUMNS:
        return "the data's own feature groups"
    source = f' from "{given.rpartition("/")[2]}"' if isinstance(given, str) else ""
    return f"feature groups {_named(digests)}{source}"


def _per_row(name: str, column: str | int | None, only_on: Sequence[str]) -> str:
    source = "" if column in (None, FROM_PYTHON) else f' from "{column}"'
    return _NOUNS[name] + source + (f" only on {_named(only_on)}" if only_on else "")


def _bounds(study: Mapping[str, Any], raced: specs.Spec) -> Iterator[str]:
    """As the study gave them. A list goes by its digest, unless it holds one number throughout."""
    for side, sign in _SIGNS.items():
        given, stored = study.get(side), raced.arguments.get(side)
        if isinstance(given, Mapping):
            yield from (
                f"{name} {sign} {value:.15g}" for name, value in given.items() if math.isfinite(value)
            )
        elif given is not None and stored is not None:
            yield f"b {sign} {stored if isinstance(given, list) else format(given, '.15g')}"


def _columns(names: Sequence[str]) -> str:
    return f"{'columns' if names[1:] else 'column'} {_named(names)}"


def _named(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED:,} more" if names[MOST_NAMED:] else ""
    return ", ".join(names[:MOST_NAMED]) + more
