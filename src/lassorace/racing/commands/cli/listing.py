"""`lassorace list`."""

import shutil
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from lassorace.errors import printable

if TYPE_CHECKING:
    from lassorace.racing.plugins.declare import SolverTraits
    from lassorace.racing.plugins.parameters import Parameter

_LIMITS = {
    "intercept=false": "no intercept",
    "penalty_weights=false": "no penalty weights",
    "penalty_weights=positive": "penalty weights above 0",
    "sample_weight=false": "no sample weights",
    "offset=false": "no offset",
    "strata=false": "no strata",
    "bounds=false": "no bounds",
    "bounds=positive": "no bounds but a lower one of 0",
    "feature_groups=false": "no feature groups",
}


@click.command("list")
@click.argument("solvers", metavar="[SOLVER]...", nargs=-1)
def list_plugins(solvers: tuple[str, ...]) -> None:
    """Show the solvers, models and datasets, or just these solvers, and what each takes and needs."""
    if solvers:
        _list_chosen(solvers)
        return
    from lassorace.fitting.models.named import MODELS
    from lassorace.racing.plugins.registry import DATASETS, LOSSES, PENALTIES, SOLVERS

    click.secho("Solvers", bold=True)
    for name, solver in SOLVERS.all().items():
        traits = solver.traits
        _show(
            name,
            traits.summary,
            _parameters(traits.parameters),
            _models(traits),
            f"It has limits on some models: see lassorace list {name}" * bool(_limits(traits)),
            _abilities(traits, paths=solver.path_function is not None),
            _libraries(traits.requires),
        )
    click.secho("\nModels", bold=True)
    for name, model in MODELS.items():
        _show(name, model.loss_function.__doc__ or "", _parameters(_in_a_race(name)))
    for name, loss in LOSSES.all().items():
        _show(name, loss.summary, _parameters([*loss.parameters, *_in_a_race("logistic")]))
    if PENALTIES.all():
        click.secho("\nPenalties", bold=True)
    for name, penalty in PENALTIES.all().items():
        _show(name, penalty.summary, _parameters(penalty.parameters))
    click.secho("\nDatasets", bold=True)
    for name, dataset in DATASETS.all().items():
        _show(name, dataset.summary, _parameters(dataset.parameters))
    for name, failure in (
        pair for each in (SOLVERS, DATASETS, LOSSES, PENALTIES) for pair in each.failures.items()
    ):
        click.echo(printable(f"{name}: {failure}"), err=True)


def _list_chosen(choices: Sequence[str]) -> None:
    """Each as a run would race it, so a grid is spelt out."""
    from lassorace.racing.plugins.registry import SOLVERS
    from lassorace.racing.studies.solvers import resolve_solvers

    for solver in resolve_solvers(choices):
        click.secho(printable(solver.name), bold=True)
        lines = [solver.unavailable.message] if solver.unavailable else []
        if traits := solver.traits:
            known = SOLVERS.all().get(traits.name)
            paths = known is not None and known.path_function is not None
            parameters = [
                replace(each, required=False, default=solver.parameters[each.name])
                for each in traits.parameters
            ]
            lines += [
                traits.summary,
                _parameters(parameters),
                _models(traits),
                *_limits(traits),
                _abilities(traits, paths=paths),
            ]
            versions = [
                f"{name} {solver.versions[name]}" for name in traits.requires if solver.versions[name]
            ]
            lines += [f"library: {', '.join(versions)}"] if versions else []
        _show("", *lines)


def _show(name: str, *lines: str) -> None:
    width = max(shutil.get_terminal_size().columns - 1, 40)
    lead = f"  {name:<13} "
    for line in [line for line in lines if line] or ["(no description)"]:
        click.echo(
            textwrap.fill(
                printable(line),
                width,
                break_on_hyphens=False,
                initial_indent=lead,
                subsequent_indent=" " * 18,
            )
        )
        lead = " " * 16


def _parameters(parameters: Sequence["Parameter"]) -> str:
    from lassorace.racing.plugins.specs import spell

    def described(parameter: "Parameter") -> str:
        allowed = parameter.allowed
        rule = f" in {allowed}" if isinstance(allowed, str) else ""
        if allowed is not None and not rule:
            rule = f" ({' or '.join(map(spell, allowed))})"
        return f"{parameter.name}={'(required)' if parameter.required else spell(parameter.default)}{rule}"

    return f"parameters: {', '.join(map(described, parameters))}" if parameters else ""


def _in_a_race(model: str) -> list["Parameter"]:
    from lassorace.racing.plugins.model_specs import model_parameters
    from lassorace.racing.studies.model_choice import AUTO

    return [
        replace(each, default=AUTO, allowed=(AUTO, True, False)) if each.name == "intercept" else each
        for each in model_parameters(model)
    ]


def _models(traits: "SolverTraits") -> str:
    options = ["an intercept"] * traits.intercept + ["penalty weights"] * traits.penalty_weights
    options += [
        {"sample_weight": "sample weights", "offset": "an offset", "strata": "strata"}[name]
        for name in traits.per_row
    ]
    options += ["a lower bound of 0" if traits.bounds == "positive" else "bounds"] * bool(traits.bounds)
    options += ["feature groups"] * bool({"group", "any"} & {*traits.penalties})
    penalties = f"; penalties: {', '.join(traits.penalties)}" * ({*traits.penalties} - {"group"} != {"l1"})
    models = ", ".join(_narrowings(traits))
    return f"models: {models}{penalties}" + (f"; with {_joined(options)}" if options else "")


def _narrowings(traits: "SolverTraits") -> dict[str, list[str]]:
    """By model, the words for each form of it that the solver takes. They are empty for the whole model."""
    from lassorace.racing.plugins.specs import single, spell

    forms: dict[str, list[str]] = {}
    for spec in map(single, traits.models):
        pairs = (f"{key}={spell(value)}" for key, value in spec.arguments.items())
        name = "any of one response" if spec.name == "any" else spec.name
        forms.setdefault(name, []).append(_joined([_LIMITS.get(pair, pair) for pair in pairs]))
    return forms


def _limits(traits: "SolverTraits") -> list[str]:
    narrowed = {name: forms for name, forms in _narrowings(traits).items() if all(forms)}
    return [f"{name}: only with {'; or with '.join(forms)}" for name, forms in narrowed.items()]


def _joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _abilities(traits: "SolverTraits", *, paths: bool) -> str:
    abilities = {
        "dense X": True,
        "sparse X": traits.sparse,
        "lam = 0": traits.zero_lam,
        "warm starts": traits.warm_start,
        "its own paths": paths,
    }
    return f"supports: {', '.join(name for name, able in abilities.items() if able)}; unit: {traits.unit}"


def _libraries(requires: Sequence[str]) -> str:
    from lassorace.racing.plugins.origins import versions
    from lassorace.racing.studies.solvers import install_command

    found = versions(requires)
    absent = [name for name, version in found.items() if version is None]
    if absent:
        return f"not installed: {install_command(absent)}"
    return f"library: {', '.join(f'{name} {version}' for name, version in found.items())}" if found else ""
