"""How a saved study and its races spell their model."""

from collections.abc import Collection
from dataclasses import replace

from lassorace.racing.plugins import specs

# What a study holds in place of an array of sample weights, offsets or strata, which is the user's data.
FROM_PYTHON = "(array)"


def with_intercept(model: str, value: specs.Value) -> str:
    spec = specs.single(model)
    return str(replace(spec, arguments={**spec.arguments, "intercept": value}))


def with_per_row_marks(model: str, per_row: Collection[str]) -> str:
    """Such as `offset=true`. The values count in the data's fingerprint."""
    spec = specs.single(model)
    marks = dict.fromkeys(per_row, True)
    return str(replace(spec, arguments={**spec.arguments, **marks})) if marks else model


def spec_as_measured(saved: str | None) -> str:
    """A study that was saved without naming the intercept had none, on any dataset."""
    model = saved or "lasso"
    return model if "intercept" in specs.single(model).arguments else with_intercept(model, False)
