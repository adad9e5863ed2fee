"""What asv tracks for each commit: races of the Lasso and of other models, and the rules of measuring.

It imports the installed commit, so measure one of 0.2 or earlier from a checkout of that version.
"""

from typing import Any, ClassVar

import lassorace
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.studies.solvers import default_solvers

# Written out, since asv runs a case by its index: the lists must not depend on which commit is installed.
_OURS = ("cd", "cd-anderson", "cd-srrc", "cd-srrt", "fista", "sor", "ws-srr")
_PEERS = ("celer", "sklearn", "sklearn[gram=true]")


def _in_the_default_run(suite: lassorace.AsvSuite, model: str) -> list[str]:
    available = default_solvers(model_from(model))
    return [name for name in suite.solvers if name in available]


class Race(lassorace.AsvSuite):
    """The plain Lasso."""

    solvers = (*_OURS, *_PEERS, "lars", "lars[gram=true]")
    datasets = ("gaussian[n=300,p=300]", "diabetes", "digits")
    lam_ratios = (0.5, 0.1, 0.01)

    _solvers_for = _in_the_default_run


class ModelRace(lassorace.AsvSuite):
    """One problem of each other model. The classes are the signs of the dataset's y."""

    solvers = (*_OURS, *_PEERS)
    models = ("logistic[intercept=true]", "elastic-net[l1_ratio=0.5,intercept=true]")
    datasets = ("correlated[n=200,p=300,rho=0.5]",)
    lam_ratios = (0.1,)

    _solvers_for = _in_the_default_run

    def _data(self, dataset: str, model: str) -> Any:
        data = lassorace.load_dataset(dataset)
        return data.X, 2.0 * (data.y > 0) - 1 if model.startswith("logistic") else data.y


class BlockRace(lassorace.AsvSuite):
    """Groups of columns, with one response, with several, and with classes."""

    solvers = ("cd", "cd-srrc", "cd-srrt", "fista", "ws-srr")
    models = ("lasso[intercept=true]", "multi-task[intercept=true]", "multinomial[intercept=true]")
    datasets = ("correlated-groups[n=100,groups=50]",)
    options: ClassVar = {"feature_groups": "columns"}

    def _data(self, dataset: str, model: str) -> Any:
        response = {"multi-task": "several", "multinomial": "classes"}.get(model.partition("[")[0], "numbers")
        return f"{dataset[:-1]},response={response}]"


Rules = lassorace.AsvSuite.Rules
