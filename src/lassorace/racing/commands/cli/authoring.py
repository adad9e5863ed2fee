"""The commands for a plugin's author: `new` and `check`."""

import os
import shutil
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lassorace.errors import InputError, printable
from lassorace.racing.commands.cli.run import number
from lassorace.racing.commands.cli.templates import TEMPLATES

if TYPE_CHECKING:
    from lassorace.racing.commands.checking.suite import Finding


@click.command()
@click.argument("name")
@click.option("--asv", is_flag=True, help="Also set up asv to track it over this repository's commits.")
@click.option("--loss", is_flag=True, help="Write a loss, not a solver.")
@click.option("--penalty", is_flag=True, help="Write a penalty, not a solver.")
def new(name: str, asv: bool, loss: bool, penalty: bool) -> None:
    """Write NAME.py, a working solver, loss or penalty to start from."""
    import importlib.util
    import keyword
    import re

    from lassorace.racing.commands.asv_suite.scaffold import asv_files, own_requirement
    from lassorace.racing.plugins.declare import require_name
    from lassorace.racing.plugins.declare_models import require_free_name
    from lassorace.racing.plugins.registry import SOLVERS

    name = name.removesuffix(".py")
    if asv + loss + penalty > 1:
        raise InputError("--asv, --loss and --penalty exclude each other. Write one file at a time.")
    kind = "loss" if loss else "penalty" if penalty else "solver"
    require_name(kind, name)
    path = Path(f"{name}.py")
    if path.exists():
        raise InputError(f"{path} exists already, and was left as it is. Choose another name.")
    if kind != "solver":
        require_free_name(kind, name)
    elif name in SOLVERS.all():
        raise InputError(f'there is already a solver named "{name}". Choose another name.')
    if name.isidentifier() and getattr(importlib.util.find_spec(name), "origin", None):
        raise InputError(
            f"{path} would hide the Python module {name}. Choose another name, such as my-{name}."
        )
    function = re.sub(r"\W", "_", name) if kind == "solver" else re.sub(r"[\W_]", "", name.title())
    if not function.isidentifier() or keyword.iskeyword(function) or function == "np":
        function = f"solver_{function}" if kind == "solver" else f"Own{function}"
    files = {path: TEMPLATES[kind].format(name=name, function=function)}
    if not asv:
        _create(files)
        click.echo(f"Wrote {path}. Put your {'method' if kind == 'solver' else kind} in it, and then:\n")
        flags = {
            "solver": f"-s ./{path} -s celer",
            "loss": f"--model ./{path} -s fista -s cd-srrt -d digits -r 0.1",
            "penalty": f"--penalty ./{path} -d digits -r 0.1",
        }
        click.echo(f"  lassorace check ./{path}\n  lassorace run {flags[kind]}")
        return
    requirement = own_requirement()
    _create(files := files | asv_files(path, requirement))
    click.echo(f"Wrote {', '.join(map(str, files))}.")
    click.echo(printable(f"asv will install {requirement}, so that must stay within its reach."))
    if not (Path(".git").exists() and (Path("pyproject.toml").exists() or Path("setup.py").exists())):
        click.echo("asv needs this folder to be the top of a git repository that pip can build.")
    click.echo(f"Make {path} call your library, have git ignore .asv/, and then:\n")
    click.echo("  asv machine --yes\n  asv run\n  lassorace publish --asv .asv/results -o site")


def _create(files: dict[Path, str]) -> None:
    """All of them, or none if one is in the way."""
    for path in files:
        blocked = (each for each in path.parents if os.path.lexists(each) and not each.is_dir())
        if obstacle := path if os.path.lexists(path) else next(blocked, None):
            raise InputError(f"{obstacle} exists already, so nothing was written. Move it away first.")
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)


@click.command()
@click.argument("plugins", metavar="PLUGIN...", nargs=-1, required=True)
@click.option(
    "--timeout", callback=number, default="10", metavar="SECONDS", help="For one call.  [default: 10]"
)
@click.option(
    "--model", metavar="SPEC", help="Check only this one.  [default: every model that the solver declares]"
)
@click.option("--penalty", metavar="SPEC", help="Check a solver with this penalty of your own.")
@click.option(
    "-d", "--dataset", metavar="DATASET", help="Check a loss or a penalty on this, not on random data."
)
def check(
    plugins: tuple[str, ...], timeout: Any, model: str | None, penalty: str | None, dataset: str | None
) -> int:
    """Test a solver, a loss or a penalty, or all that a file has, for the usual mistakes."""
    from lassorace.fitting.arguments import number_in
    from lassorace.racing.calling.limits import Limits
    from lassorace.racing.commands.checking import own_models, suite
    from lassorace.racing.plugins.own_models import chosen_model, definitions
    from lassorace.racing.studies.own_models import portable
    from lassorace.racing.studies.solvers import resolve_solvers
    from lassorace.racing.studies.sources import load_dataset

    limits = Limits(timeout=number_in("timeout (seconds)", timeout, "(0, inf)"))
    only = None if model is penalty is None else portable(chosen_model(model or "lasso", penalty))
    models, solvers = own_models.models_and_solvers(plugins)
    if dataset is not None and not models:
        raise InputError("--dataset is for a loss or a penalty. To try a solver on your data, race it.")
    failed = False
    for each in models:
        (own,) = definitions(each)
        data = None if dataset is None else load_dataset(dataset, model=each)
        name = f"{own.name}[{','.join(own.arguments())}]" if own.parameters else own.name
        failed |= _fails(name, own_models.check(each, data))
    for solver in resolve_solvers(solvers):
        failed |= _fails(solver.name, suite.check(solver, limits, only))
    return int(failed)


def _fails(name: str, findings: Iterable["Finding"]) -> bool:
    """Prints each finding as it comes, and then the outcome."""
    from lassorace.racing.commands.checking.suite import Verdict

    width = max(shutil.get_terminal_size().columns - 1, 60)
    verdicts, heading = [], None
    for finding in findings:
        if heading != (heading := f"{name} on {finding.model}" if finding.model else name):
            click.secho(printable(heading), bold=True)
        verdicts.append(finding.verdict)
        lead = f"  {finding.verdict:<12}{finding.check:<19}"
        words = printable(finding.words)
        wrapped = textwrap.wrap(words, width - len(lead), break_long_words=False, break_on_hyphens=False)
        # A fault stays on one line, where it can be searched for.
        lines = [words] if finding.verdict is Verdict.FAILED else wrapped
        click.echo((lead + f"\n{' ' * len(lead)}".join(lines)).rstrip())
    faults = verdicts.count(Verdict.FAILED)
    known = " apart from known faults" if Verdict.KNOWN in verdicts else ""
    outcome = f"failed {faults} of {len(verdicts)} checks" if faults else f"passed{known}"
    if set(verdicts) == {Verdict.SKIPPED}:
        outcome = "was not checked: it declined every problem"
    click.echo(printable(f"{name} {outcome}.\n"))
    return bool(faults)
