"""`lassorace list`."""

import shutil
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from lassorace.errors import printable

if TYPE_CHECKING:
    from lassorace.plugins.declare import SolverPlugin
    from lassorace.plugins.parameters import Parameter


@click.command("list")
def list_plugins() -> None:
    """Show the solvers, models and datasets, and what each takes and needs."""
    from lassorace.plugins.model_specs import model_classes
    from lassorace.plugins.registry import DATASETS, SOLVERS
    from lassorace.plugins.specs import spell

    click.secho("Solvers", bold=True)
    for name, solver in SOLVERS.all().items():
        traits = solver.traits
        _show(
            name,
            traits.summary,
            _parameters(traits.parameters),
            _models(solver),
            _abilities(solver),
            _libraries(traits.requires),
        )
    click.secho("\nModels", bold=True)
    for name, kind in model_classes().items():
        defaults = ", ".join(f"{each}={spell(getattr(kind, each))}" for each in kind.parameters)
        _show(name, (kind.__doc__ or "").partition("\n")[0], f"parameters: {defaults}")
    click.secho("\nDatasets", bold=True)
    for name, dataset in DATASETS.all().items():
        _show(name, dataset.summary, _parameters(dataset.parameters))
    for name, failure in (*SOLVERS.failures.items(), *DATASETS.failures.items()):
        click.echo(printable(f"{name}: {failure}"), err=True)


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
    from lassorace.plugins.specs import spell

    def described(parameter: "Parameter") -> str:
        allowed = parameter.allowed
        rule = f" in {allowed}" if isinstance(allowed, str) else ""
        if allowed is not None and not rule:
            rule = f" ({' or '.join(map(spell, allowed))})"
        return f"{parameter.name}={'(required)' if parameter.required else spell(parameter.default)}{rule}"

    return f"parameters: {', '.join(map(described, parameters))}" if parameters else ""


def _models(solver: "SolverPlugin") -> str:
    traits = solver.traits
    options = ["an intercept"] * traits.intercept + ["penalty weights"] * traits.penalty_weights
    return f"models: {', '.join(traits.models)}" + (f"; with {' and '.join(options)}" if options else "")


def _abilities(solver: "SolverPlugin") -> str:
    traits = solver.traits
    abilities = {
        "dense X": True,
        "sparse X": traits.sparse,
        "lam = 0": traits.zero_lam,
        "warm starts": traits.warm_start,
        "its own paths": solver.path_function is not None,
    }
    return f"supports: {', '.join(name for name, able in abilities.items() if able)}; unit: {traits.unit}"


def _libraries(requires: Sequence[str]) -> str:
    from lassorace.plugins.origins import versions
    from lassorace.studies.solvers import install_command

    found = versions(requires)
    absent = [name for name, version in found.items() if version is None]
    if absent:
        return f"not installed: {install_command(absent)}"
    return f"library: {', '.join(f'{name} {version}' for name, version in found.items())}" if found else ""
