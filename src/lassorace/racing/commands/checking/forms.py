"""The forms in which a model is checked: bare, and with each choice of its options."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lassorace.fitting.data import PER_ROW
from lassorace.fitting.models.limits import Limit
from lassorace.fitting.models.losses.custom import CustomLoss
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.named import MODELS, other_settings, parameters_of
from lassorace.fitting.models.penalties.custom import CustomPenalty
from lassorace.racing.plugins.declare import SolverTraits
from lassorace.racing.plugins.model_specs import declared_models
from lassorace.racing.plugins.specs import spell

# Not a half, at which the shares of the two terms could be swapped unseen.
_L1_RATIO = 0.7
# Each problem takes as many as it has columns. Neither their mean nor their largest is 1.
_WEIGHTS = 0.5 + 2 * (0.618 * np.arange(1, 201) % 1)
# The first three bind in every problem, and the third leaves its column out.
_LOWER = np.resize([-np.inf, -0.1, 0.0, 0.0, -np.inf, -0.05], len(_WEIGHTS))
_UPPER = np.resize([0.1, np.inf, 0.0, np.inf, np.inf, 0.0], len(_WEIGHTS))
# Of unequal sizes, and not contiguous. The fourth column, which one check empties, stands alone.
_GROUPS = np.array([3 * (j // 6) + (0, 1, 0, 2, 1, 1)[j % 6] for j in range(len(_WEIGHTS))], np.intp)
_PHRASES = {
    "l1_ratio": f"l1_ratio = {_L1_RATIO}",
    "intercept": "an intercept",
    "weights": "weights",
    "free column": "a free column",
    "sample_weight": "sample weights",
    "offset": "an offset",
    "strata": "strata",
    "positive": "a lower bound of 0",
    "bounds": "other bounds",
    "feature_groups": "feature groups",
}


@dataclass(frozen=True)
class Form:
    """`options` names what it adds to the bare model. A free column implies weights, and bounds positive."""

    model: Model
    options: tuple[str, ...]

    @property
    def per_row(self) -> tuple[str, ...]:
        """What the data has, as in `Data`."""
        return tuple(name for name in PER_ROW if name in self.options)

    @property
    def has_extras(self) -> bool:
        """Sample weights, an offset, strata, bounds or feature groups."""
        return bool(self.per_row) or self.model.has_bounds or "feature_groups" in self.options

    @property
    def option(self) -> str | None:
        """The one that it adds, if there is no other."""
        pairs = (("weights", "free column"), ("positive", "bounds"))
        return self.options[-1] if len(self.options) == 1 or self.options in pairs else None

    def __str__(self) -> str:
        of_loss = {
            name: f"{name} = {spell(value).removesuffix('.0')}"
            for name, value in self.model.loss_function.parameters.items()
            if name in self.options
        }
        return ", ".join((_PHRASES | of_loss)[option] for option in self.options)


def declared_forms(traits: SolverTraits, only: Model | None) -> list[list[Form]]:
    """For each model that the solver takes, the Lasso first, its forms from the bare to the fullest."""
    declared = sorted(declared_models(traits.models), key=lambda model: list(MODELS).index(model.name))
    bare = declared if only is None else [only]
    found = (
        [
            form
            for form in _forms(model, fixed=only is not None)
            if not traits.refusal(form.model, sparse=False, zero_lam=False, per_row=form.per_row)
        ]
        for model in bare
    )
    return [_worth_trying(forms) for forms in found if forms]


def fullest(forms: Sequence[Form]) -> list[Form]:
    """Those to which no other adds an option."""
    return [form for form in forms if not any(set(form.options) < set(each.options) for each in forms)]


def _worth_trying(forms: list[Form]) -> list[Form]:
    """An extra is tried alone and with all else. Every choice of them would take twelve times as long."""
    last = [form.options for form in fullest(forms)]
    return [form for form in forms if not form.has_extras or form.option or form.options in last]


def _forms(bare: Model, *, fixed: bool) -> list[Form]:
    forms = [Form(bare, ())]
    if not fixed and "l1_ratio" in parameters_of(bare.name):
        forms += [Form(bare.with_penalty(l1_ratio=_L1_RATIO), ("l1_ratio",))]
    if not fixed and bare.loss_function.takes_intercept:
        forms += [Form(replace(each.model, intercept=True), (*each.options, "intercept")) for each in forms]
    weights = {("weights",): _WEIGHTS, ("weights", "free column"): np.append(0.0, _WEIGHTS[1:])}
    # A user's own penalty takes no weights or bounds, and a user's own loss no sample weights.
    by_column = not isinstance(bare.penalty, CustomPenalty)
    forms += [
        Form(each.model.with_penalty(weights=values), (*each.options, *options))
        for options, values in weights.items()
        for each in forms
        if by_column
    ]
    suits = {
        "sample_weight": not isinstance(bare.loss_function, CustomLoss),
        "strata": bare.loss_function.has_times,
    }
    for name in PER_ROW:
        forms += [Form(each.model, (*each.options, name)) for each in forms if suits.get(name, True)]
    bounds: dict[tuple[str, ...], tuple[Limit, Limit]] = {
        ("positive",): (0.0, None),
        ("positive", "bounds"): (_LOWER, _UPPER),
    }
    grouped = [Form(_in_groups(each.model), (*each.options, "feature_groups")) for each in forms if by_column]
    forms += [
        Form(each.model.with_columns(each.model.penalty_weights, *ends), (*each.options, *options))
        for options, ends in bounds.items()
        for each in forms
        if by_column and not bare.has_blocks
    ]
    forms += grouped
    if not fixed:
        forms += [Form(bare.with_loss(**each), (*each,)) for each in other_settings(bare.loss_function)]
    return sorted(forms, key=lambda form: len(form.options))


def _in_groups(model: Model) -> Model:
    weights = model.penalty_weights
    return model.with_penalty(weights=None if weights is None else weights[_GROUPS]).with_groups(_GROUPS)
