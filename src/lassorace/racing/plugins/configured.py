"""A solver as a race takes it: a plugin with a value for each parameter."""

import importlib.util
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from lassorace.fitting.models.model import Model
from lassorace.racing.plugins.declare import SolverTraits
from lassorace.racing.plugins.failures import missing_module
from lassorace.racing.plugins.origins import Origin
from lassorace.racing.plugins.specs import Value
from lassorace.racing.status import Status


@dataclass(frozen=True)
class Unavailable:
    """Why a solver can't run."""

    status: Status
    message: str
    traceback: str = ""


@dataclass(frozen=True)
class ConfiguredSolver:
    """`traits` is None only if it could not be imported.

    `name` is its name in results, and `spec` is the text that selects it again. `versions` has those
    of its libraries, and a digest of each of its `files`.
    """

    name: str
    spec: str
    origin: Origin
    traits: SolverTraits | None
    parameters: Mapping[str, Value] = field(default_factory=dict)
    fixed_tol: float | None = None
    python: str | None = None
    fingerprint: str = ""
    versions: Mapping[str, str | None] = field(default_factory=dict)
    unavailable: Unavailable | None = None

    @property
    def settings(self) -> dict[str, Value]:
        """Every parameter, and those of the harness's own that change what is measured."""
        own = {"tol": self.fixed_tol, "python": self.python}
        return {**self.parameters, **{key: value for key, value in own.items() if value is not None}}

    def unavailable_for(
        self, model: Model, *, sparse: bool, zero_lam: bool, per_row: Collection[str] = ()
    ) -> Unavailable | None:
        if self.unavailable is not None or self.traits is None:
            return self.unavailable
        refusal = self.traits.refusal(model, sparse=sparse, zero_lam=zero_lam, per_row=per_row)
        return Unavailable(Status.UNSUPPORTED, refusal) if refusal else None

    def module_found_here(self, failure: str) -> str | None:
        """The module that `failure` calls missing, if the solver's interpreter is this one and has it."""
        name = missing_module(failure)
        looks_here = self.python is None and self.unavailable is None
        return name if name and looks_here and importlib.util.find_spec(name) else None
