"""The forms in which a model is checked: bare, and with each choice of its options."""

from dataclasses import dataclass, replace

import numpy as np

from lassorace.fitting.models.model import Model
from lassorace.fitting.models.named import MODELS, other_settings, parameters_of
from lassorace.racing.plugins.declare import SolverTraits
from lassorace.racing.plugins.model_specs import declared_models

# Not a half, at which the shares of the two terms could be swapped unseen.
_L1_RATIO = 0.7
# Each problem takes as many as it has columns. Neither their mean nor their largest is 1.
_WEIGHTS = 0.5 + 2 * (0.618 * np.arange(1, 201) % 1)
_PHRASES = {
    "l1_ratio": f"l1_ratio = {_L1_RATIO}",
    "intercept": "an intercept",
    "weights": "weights",
    "free column": "a free column",
}


@dataclass(frozen=True)
class Form:
    """`options` names what `model` adds to the bare one. A free column comes with weights."""

    model: Model
    options: tuple[str, ...]

    def __str__(self) -> str:
        of_loss = {name: f"{name} = {value:g}" for name, value in self.model.loss_function.parameters.items()}
        return ", ".join((_PHRASES | of_loss)[option] for option in self.options)


def declared_forms(traits: SolverTraits, only: Model | None) -> list[list[Form]]:
    """For each model that the solver takes, the Lasso first, its forms from the bare to the fullest."""
    declared = sorted(declared_models(traits.models), key=lambda model: list(MODELS).index(model.name))
    bare = declared if only is None else [only]
    found = (
        [
            form
            for form in _forms(model, fixed=only is not None)
            if not traits.refusal(form.model, sparse=False, zero_lam=False)
        ]
        for model in bare
    )
    return [forms for forms in found if forms]


def _forms(bare: Model, *, fixed: bool) -> list[Form]:
    forms = [Form(bare, ())]
    if not fixed and "l1_ratio" in parameters_of(bare.name):
        forms += [Form(bare.with_penalty(l1_ratio=_L1_RATIO), ("l1_ratio",))]
    if not fixed:
        forms += [Form(replace(each.model, intercept=True), (*each.options, "intercept")) for each in forms]
    weights = {("weights",): _WEIGHTS, ("weights", "free column"): np.append(0.0, _WEIGHTS[1:])}
    forms += [
        Form(each.model.with_penalty(weights=values), (*each.options, *options))
        for options, values in weights.items()
        for each in forms
    ]
    if not fixed:
        forms += [Form(bare.with_loss(**each), (*each,)) for each in other_settings(bare.loss_function)]
    return sorted(forms, key=lambda form: len(form.options))
