"""The versions that a study was measured with, for each interpreter, as pip reads them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from lassorace.errors import InputError
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.commands.bundling.inputs import Inputs, RacedSolver
from lassorace.racing.measuring.workers.host import SolverHost
from lassorace.racing.measuring.workers.process import ask_once
from lassorace.racing.plugins import origins
from lassorace.racing.plugins.origins import normalised
from lassorace.racing.sharing.anonymous import hidden_path

# These load and prepare the data, and run the solver that proposes f*.
_HARNESS_MODULES = ("lassorace", "numpy", "scipy", "sklearn", "pandas", "pyarrow")


@dataclass(frozen=True)
class Environment:
    """`python` is the interpreter's path in the bundle's study, or None for lassorace's own.

    `pins` come from a package index, and `unlisted` from a folder or an address. `programs` are what plugins
    gave the versions of, and `loose` the modules that belong to no distribution.
    """

    python: str | None
    file: str
    python_version: str
    pins: Sequence[str]
    unlisted: Sequence[str]
    programs: Sequence[str]
    loose: Sequence[str]

    def text(self) -> str:
        # Not as requirements: an index may have a stranger's package of that name.
        others = [
            f"# {pin} did not come from a package index. Install it from its source." for pin in self.unlisted
        ]
        return "\n".join([f"# Python {self.python_version}", *others, *self.pins, ""])


def environments_of(inputs: Inputs, lassorace_version: str, python_version: str) -> Iterator[Environment]:
    """First lassorace's own. Stored versions come first, and others are those installed now."""
    by_python: dict[str | None, list[RacedSolver]] = defaultdict(list, {None: []})
    for raced in inputs.solvers:
        by_python[raced.solver.python].append(raced)
    for number, (python, solvers) in enumerate(by_python.items(), 1):
        measured = {"lassorace": lassorace_version} if python is None else {}
        programs = {}
        for raced in solvers:
            traits = raced.solver.traits
            requires, files = (traits.requires, traits.files) if traits else ((), {})
            for name, version in raced.versions.items():
                if version is not None and name in ("numpy", "scipy", *requires):
                    measured[normalised(name)] = version
                elif version is not None and name not in files:
                    programs[name] = version
        loaded = {name.partition(".")[0] for raced in solvers for name in raced.modules} - {"lassorace"}
        named = {name for raced in solvers for name in raced.named} - {"lassorace"}
        named |= set() if python else {*_HARNESS_MODULES, *inputs.dataset_modules}
        found = _distributions(python, sorted(loaded | named), list(measured))
        versions = {normalised(each.name): each.version for each in found} | measured
        unlisted = {normalised(each.name) for each in found if not each.from_index}
        owned = {module for each in found for module in each.modules}
        pins = {name: f"{name}=={versions[name]}" for name in sorted(versions)}
        yield Environment(
            python=python and hidden_path(python),
            file="requirements.txt" if python is None else f"requirements-{number}.txt",
            python_version=programs.pop("python", python_version),
            pins=[pin for name, pin in pins.items() if name not in unlisted],
            unlisted=[pin for name, pin in pins.items() if name in unlisted],
            programs=[f"{name} {version}" for name, version in programs.items()],
            loose=sorted(name for name in loaded - owned if not name.startswith("_")),
        )


def _distributions(python: str | None, modules: list[str], names: list[str]) -> list[origins.Distribution]:
    if python is None:
        return origins.distributions(modules, names)
    try:
        return ask_once(python, SolverHost.distributions, modules, names)
    except SolverError as error:
        raise InputError(f"{python} can't list its packages: {error}") from None
