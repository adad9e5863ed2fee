"""The commands for a solver's author: `new` and `check`."""

import os
import shutil
import textwrap
from pathlib import Path
from typing import Any

import click

from lassorace.errors import InputError, printable
from lassorace.racing.commands.cli.run import number

_TEMPLATE = """\
import numpy as np
import lassorace

@lassorace.solver("{name}", unit="gradient step", models=["lasso"])  # `lassorace list` has the others.
def {function}(problem):
    X, y, lam = problem.X, problem.y, problem.lam  # Minimise 1/2 ||X b - y||^2 + lam ||b||_1.
    step = 1 / (np.linalg.norm(X, 2) ** 2 or 1.0)  # This is ISTA: put your method in its place.
    coef = np.zeros(X.shape[1])
    while True:  # Yield after each iteration. The harness decides when to stop.
        moved = coef + step * (X.T @ (y - X @ coef))
        coef = np.sign(moved) * np.maximum(np.abs(moved) - step * lam, 0)
        yield coef
"""


@click.command()
@click.argument("name")
@click.option("--asv", is_flag=True, help="Also set up asv to track it over this repository's commits.")
def new(name: str, asv: bool) -> None:
    """Write NAME.py, a working solver to start from."""
    import importlib.util
    import keyword
    import re

    from lassorace.racing.commands.asv_suite.scaffold import asv_files, own_requirement
    from lassorace.racing.plugins.declare import require_name
    from lassorace.racing.plugins.registry import SOLVERS

    name = name.removesuffix(".py")
    require_name("solver", name)
    path = Path(f"{name}.py")
    if path.exists():
        raise InputError(f"{path} exists already, and was left as it is. Choose another name.")
    if name in SOLVERS.all():
        raise InputError(f'there is already a solver named "{name}". Choose another name.')
    if name.isidentifier() and getattr(importlib.util.find_spec(name), "origin", None):
        raise InputError(
            f"{path} would hide the Python module {name}. Choose another name, such as my-{name}."
        )
    function = re.sub(r"\W", "_", name)
    if not function.isidentifier() or keyword.iskeyword(function) or function == "np":
        function = f"solver_{function}"
    files = {path: _TEMPLATE.format(name=name, function=function)}
    if not asv:
        _create(files)
        click.echo(f"Wrote {path}. Put your method in it, and then:\n")
        click.echo(f"  lassorace check ./{path}\n  lassorace run -s ./{path} -s celer")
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
@click.argument("solvers", metavar="SOLVER...", nargs=-1, required=True)
@click.option(
    "--timeout", callback=number, default="10", metavar="SECONDS", help="For one call.  [default: 10]"
)
@click.option(
    "--model", metavar="SPEC", help="Check only this one.  [default: every model that the solver declares]"
)
def check(solvers: tuple[str, ...], timeout: Any, model: str | None) -> int:
    """Test a solver, or every solver in a file, for the usual mistakes."""
    from lassorace.fitting.arguments import number_in
    from lassorace.racing.calling.limits import Limits
    from lassorace.racing.commands.checking import suite
    from lassorace.racing.plugins.model_specs import model_from
    from lassorace.racing.studies.solvers import resolve_solvers

    limits = Limits(timeout=number_in("timeout (seconds)", timeout, "(0, inf)"))
    only = None if model is None else model_from(model)
    width = max(shutil.get_terminal_size().columns - 1, 60)
    failed = False
    for solver in resolve_solvers(solvers):
        verdicts, heading = [], None
        for finding in suite.check(solver, limits, only):
            if heading != (heading := f"{solver.name} on {finding.model}" if finding.model else solver.name):
                click.secho(printable(heading), bold=True)
            verdicts.append(finding.verdict)
            lead = f"  {finding.verdict:<12}{finding.check:<19}"
            words = printable(finding.words)
            wrapped = textwrap.wrap(words, width - len(lead), break_long_words=False, break_on_hyphens=False)
            # A fault stays on one line, where it can be searched for.
            lines = [words] if finding.verdict is suite.Verdict.FAILED else wrapped
            click.echo((lead + f"\n{' ' * len(lead)}".join(lines)).rstrip())
        faults = verdicts.count(suite.Verdict.FAILED)
        known = " apart from known faults" if suite.Verdict.KNOWN in verdicts else ""
        outcome = f"failed {faults} of {len(verdicts)} checks" if faults else f"passed{known}"
        if set(verdicts) == {suite.Verdict.SKIPPED}:
            outcome = "was not checked: it declined every problem"
        click.echo(printable(f"{solver.name} {outcome}.\n"))
        failed |= bool(faults)
    return int(failed)
