"""How a saved study spells its model."""

from dataclasses import replace

from lassorace.racing.plugins import specs


def with_intercept(model: str, value: specs.Value) -> str:
    spec = specs.single(model)
    return str(replace(spec, arguments={**spec.arguments, "intercept": value}))


def spec_as_measured(saved: str | None) -> str:
    """A study that was saved without naming the intercept had none, on any dataset."""
    model = saved or "lasso"
    return model if "intercept" in specs.single(model).arguments else with_intercept(model, False)
