"""What asv tracks for each commit: races of the Lasso and of two other models, and the rules of measuring."""

import inspect
import json
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from typing import TYPE_CHECKING, Any

_SOURCE = Path(__file__).resolve().parents[1] / "src"
MODELS = ("logistic[intercept=true]", "elastic-net[l1_ratio=0.5,intercept=true]")

if TYPE_CHECKING:
    from lassorace.racing.commands.asv_suite import suite
else:
    # The checkout's, since the installed commit may be an older one.
    _spec = spec_from_file_location(
        "suite_of_the_checkout", _SOURCE / "lassorace/racing/commands/asv_suite/suite.py"
    )
    suite = sys.modules[_spec.name] = module_from_spec(_spec)
    _spec.loader.exec_module(suite)

_LIST_SOLVERS = """
import json, sys
sys.path.insert(0, sys.argv[1])
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.studies.solvers import default_solvers
print(json.dumps({model: default_solvers(model_from(model)) for model in sys.argv[2:]}))
"""


def _solvers_of_the_checkout() -> dict[str, list[str]]:
    """By model. asv runs a case by its index, so the lists must not depend on which commit is installed."""
    words = [sys.executable, "-c", _LIST_SOLVERS, str(_SOURCE), "lasso", *MODELS]
    return dict(json.loads(subprocess.check_output(words)))


SOLVERS = _solvers_of_the_checkout()


class Race(suite.AsvSuite):
    """The plain Lasso."""

    solvers = SOLVERS["lasso"]
    datasets = ("gaussian[n=300,p=300]", "diabetes", "digits")
    lam_ratios = (0.5, 0.1, 0.01)

    def _solvers_for(self, model: str) -> list[str]:
        # The installed commit may be an old one, which has this function in another module.
        home = "studies.solvers" if find_spec("lassorace.racing.studies") else "contenders"
        installed = import_module(f"lassorace.{home}").default_solvers()
        return [name for name in self.solvers if name in installed]


class ModelRace(suite.AsvSuite):
    """One problem of each other model. The classes are the signs of the dataset's y."""

    solvers = tuple(dict.fromkeys(name for model in MODELS for name in SOLVERS[model]))
    models = MODELS
    datasets = ("correlated[n=200,p=300,rho=0.5]",)
    lam_ratios = (0.1,)

    def _solvers_for(self, model: str) -> list[str]:
        import lassorace

        if "model" not in inspect.signature(lassorace.run).parameters:
            return []
        from lassorace.racing.plugins.model_specs import model_from
        from lassorace.racing.studies.solvers import default_solvers

        installed = default_solvers(model_from(model))
        return [name for name in self.solvers if name in installed and name in SOLVERS[model]]

    def _data(self, dataset: str, model: str) -> Any:
        import lassorace

        data = lassorace.load_dataset(dataset)
        return data.X, 2.0 * (data.y > 0) - 1 if model.startswith("logistic") else data.y


Rules = suite.AsvSuite.Rules
