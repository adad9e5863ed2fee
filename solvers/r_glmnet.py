"""R's glmnet, in an R process that holds the data and times each fit.

Its check for missing values can't be turned off, and is on its clock. It can also fit Tweedie loss from a
family object, but by a loop in R with a tolerance of its own, which is not offered here.
"""

import os
import shutil
import subprocess
import time
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import lassorace
from lassorace.errors import MissingError, UnsupportedError
from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.data import Data
from lassorace.fitting.models.risk_sets import has_tied_events
from lassorace.fitting.problem import Problem, Solution
from lassorace.racing.solvers.glmnet_scaling import excluding, glmnet_penalty, left_out, require_mode
from lassorace.racing.solvers.lead_in import POISSON_POINTS, completed, lams_down_to, without_signal
from lassorace.racing.solvers.r_process import RError, RProcess
from lassorace.racing.solvers.survival import may_be_times, ranked_times, refuse_efron

_SCRIPT = Path(__file__).with_suffix(".R")
FAMILIES = {
    "squared": "gaussian",
    "logistic": "binomial",
    "poisson": "poisson",
    "cox": "cox",
    "multi-task": "mgaussian",
    "multinomial": "multinomial",
}
_SQUARED = ("lasso", "elastic-net")
_PRINT_VERSIONS = """
glmnet <- if (nzchar(system.file(package = "glmnet"))) format(packageVersion("glmnet")) else "absent"
cat("", commandArgs(trailingOnly = TRUE), format(getRversion()), glmnet, "")
"""
_PROCESSES: dict[str, RProcess] = {}


@dataclass(frozen=True)
class DataInR:
    process: RProcess
    name: str
    has_efron: bool = False
    tied: bool = False
    """Whether any events tie."""


@lassorace.solver(
    "r-glmnet",
    # Most of its passes cover only the active columns, so they are not sweeps.
    unit="pass",
    sparse=True,
    # Its tol bounds the square of a step.
    tol_floor=1e-28,
    models=(*_SQUARED, "logistic", "poisson", "cox", "multi-task", "multinomial"),
    intercept=True,
    penalty_weights=True,
    sample_weight=True,
    offset=True,
    strata=True,
    bounds=True,
    allowed={"points": "[1, 1000]", "mode": ("auto", "naive", "covariance", "modified.Newton")},
    variants={
        "points=7": (*_SQUARED, "logistic", "cox", "multi-task", "multinomial"),
        "mode=naive": _SQUARED,
        "mode=covariance": _SQUARED,
        "mode=modified.Newton": ("logistic", "multinomial[grouped=false]"),
        "points=7,mode=modified.Newton": ("multinomial[grouped=false]",),
        "centre=false": ("cox",),
        "points=7,centre=false": ("cox",),
    },
    # Starting R in each of its workers would take the default suites past their two minutes.
    default_run=False,
    files=_SCRIPT.name,
)
def r_glmnet(
    problem: Problem,
    tol: float,
    max_iter: int,
    *,
    points: int | None = None,
    mode: str = "auto",
    centre: bool = True,
    rscript: str = "Rscript",
) -> Solution:
    """R's glmnet: coordinate descent with strong rules, cold or along a path of `points` lambdas."""
    started = time.perf_counter()
    lams = lams_down_to(problem, int(points or (POISSON_POINTS if problem.model.loss == "poisson" else 1)))
    solved = _solve(problem, lams, tol, max_iter, mode, centre, started)
    return replace(solved, coef=solved.coef[-1], intercept=solved.intercept[-1])


@r_glmnet.path
def path(
    problem: Problem,
    lams: Vector,
    tol: float,
    max_iter: int,
    *,
    mode: str = "auto",
    centre: bool = True,
    **others: object,
) -> Solution:
    return _solve(problem, lams, tol, max_iter, mode, centre, time.perf_counter())


@r_glmnet.prepare
def prepare(
    X: Matrix,
    y: Vector,
    *,
    sample_weight: Vector | None,
    offset: Vector | None,
    strata: Vector | None,
    rscript: str,
) -> Iterator[DataInR]:
    if X.shape[1] < 2:
        raise UnsupportedError("glmnet needs at least two columns.")
    if is_sparse(X) and X.nnz >= 2**31:
        raise UnsupportedError("R's sparse matrices hold fewer than 2^31 values.")
    if rscript not in _PROCESSES or not _PROCESSES[rscript].usable:
        _PROCESSES[rscript] = RProcess(_program(rscript), _SCRIPT)
    data = DataInR(_PROCESSES[rscript], uuid.uuid4().hex)
    try:
        has_efron = load(
            data.process, data.name, Data(X, y, sample_weight=sample_weight, offset=offset, strata=strata)
        )
    except RError:
        versions(rscript=rscript)  # Names what is missing. Asked beforehand, it would add to every warm-up.
        raise
    tied = may_be_times(y) and has_tied_events(y, sample_weight, strata)
    yield replace(data, has_efron=has_efron, tied=tied)
    if data.process.usable:
        data.process.ask("drop_data", data.name)


@r_glmnet.versions
def versions(*, rscript: str) -> dict[str, str]:
    program = _program(rscript)
    done = subprocess.run(
        # R itself takes -e too, but only Rscript passes an argument on.
        [program, "-e", _PRINT_VERSIONS.strip().replace("\n", "; "), "versions"],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode or " versions " not in done.stdout:
        said = " ".join(done.stderr.split())[-200:] or "no message"
        raise MissingError(f"{program} does not run R ({said}). Give the path of an Rscript in rscript=.")
    r, glmnet = done.stdout.rpartition(" versions ")[2].split()[:2]
    if glmnet == "absent":
        raise MissingError(f"""R's glmnet is not installed: {rscript} -e 'install.packages("glmnet")'""")
    return {"R": r, "glmnet": glmnet}


def load(process: RProcess, name: str, data: Data) -> bool:
    """Sends it to R, and tells whether that glmnet has Efron's rule. Raises RError."""
    X, y = data.X, data.y
    values, *indices = (X.data, X.indices, X.indptr) if is_sparse(X) else (X, [], [])
    shape, rows, starts = (np.asarray(each, dtype=np.int32) for each in ((*X.shape, *y.shape[1:]), *indices))
    times, events = (ranked_times(y), y[:, 1]) if may_be_times(y) else (None, None)
    per_row = map(_or_empty, (y, times, events, data.strata, data.sample_weight, data.offset))
    ((has_efron,),) = process.ask("load_data", name, shape, *per_row, values, rows, starts)
    return bool(has_efron)


def _program(rscript: str) -> str:
    found = shutil.which(os.path.expanduser(rscript))  # noqa: PTH111
    if found is None:
        raise MissingError(
            f"R is not installed, since {rscript} is not a program: apt-get install r-cran-glmnet, or "
            "conda install -c conda-forge r-glmnet. To use an R that is elsewhere, give rscript=PATH."
        )
    return found


def _or_empty(values: ArrayLike | None) -> Vector:
    return np.asarray(() if values is None else values, dtype=np.float64)


def _solve(
    problem: Problem,
    lams: Sequence[float] | Vector,
    tol: float,
    max_iter: int,
    mode: str,
    centre: bool,
    started: float,
) -> Solution:
    """Its time is that since `started`, up to the request, and then that of the glmnet call in R."""
    problem = excluding(problem, excluded := left_out(problem))
    data, model, p = problem.prepared, problem.model, problem.X.shape[1]
    tied = data.tied and model.loss_function.has_times
    require_mode("r-glmnet", mode, problem)
    if tied and not data.has_efron:
        refuse_efron("glmnet before version 5", model, "a newer glmnet")
    if zeros := without_signal(problem, len(lams)):
        return zeros
    alpha, lambdas = glmnet_penalty(problem, lams, centred=model.intercept)
    seconds = time.perf_counter() - started
    efron = tied and model.loss_function.parameters["ties"] == "efron"
    settings = np.array(
        [alpha, model.intercept, efron, model.grouped, centre, tol, max_iter],
        dtype=np.float64,
    )
    by_column = (model.penalty_weights, model.lower_bounds, model.upper_bounds, excluded + 1)
    try:
        (in_r, passes, solved), intercepts, values, rows, starts = data.process.ask(
            "fit_path", data.name, FAMILIES[model.loss], mode, settings, lambdas, *map(_or_empty, by_column)
        )
    except RError as error:
        if "zero variance" not in str(error):
            raise
        return completed(problem, np.empty((0, p)), np.empty(0), len(lams))  # It drops constant columns.
    coefs = np.zeros((len(starts) - 1, *model.coef_shape(problem)))
    points = np.repeat(np.arange(len(coefs)), np.diff(starts).astype(int))
    responses, columns = np.divmod(rows.astype(int), p)
    coefs.reshape(len(coefs), p, -1)[points, columns, responses] = values
    intercepts = intercepts if len(intercepts) else np.zeros(len(coefs))  # A Cox fit has none.
    intercepts = intercepts.reshape(-1, *model.intercept_shape(problem))
    found = completed(problem, coefs[: int(solved)], intercepts[: int(solved)], len(lams))
    return replace(found, n_iter=int(passes), seconds=seconds + float(in_r))
