"""What release a1fa2de offered. Every later version must pass these tests as they are."""

import importlib
import inspect
import re

import numpy as np
import pytest
from command import lassorace_command

import lassorace

SIGNATURES = {
    "Lasso": lambda alpha=1.0, *, fit_intercept=True, precompute=False, copy_X=True, max_iter=1000, tol=1e-4,
        warm_start=False, positive=False, random_state=None, selection="cyclic": None,
    "Results": lambda table, curves: None,
    "Solution": lambda coef, n_iter=None, converged=None: None,
    "dataset": lambda name, *, allowed=None: None,
    "iterates": lambda X, y, lam, *, solver="cd-srrc": None,
    "lasso_path": lambda X, y, *, eps=1e-3, n_alphas=100, alphas=None, precompute="auto", Xy=None,
        copy_X=True, coef_init=None, verbose=False, return_n_iter=False, positive=False, **params: None,
    "load": lambda dir="results": None,
    "load_dataset": lambda spec_or_path, *, response=None, standardize=False: None,
    "run": lambda datasets=None, solvers=None, lam_ratios=None, targets=None, out=None, *, lams=None,
        path=None, response=None, standardize=False, timeout=None, memory=None, threads=None, jobs=None,
        scheduler=None: None,
    "solve": lambda X, y, lam, *, solver="ws-srr", tol=1e-8, max_iter=None: None,
    "solver": lambda name, *, unit="iteration", layout="column-major", sparse=False, requires=(),
        warm_start=False, tol_floor=1e-16, zero_lam=True, problem="lasso", allowed=None, variants=(),
        default_run=True, checks_finite=False, known_faults=None: None,
}  # fmt: skip
MODULES = {
    "problem": "Dataset Iterate Matrix Problem Solution Vector dual_bound is_sparse lam_max objective "
    "scaled_dual",
    "errors": "InputError SetupError UnsupportedError printable unknown",
}
FLAGS = {
    "run": "-d --dataset -s --solver -r --lam-ratios --lam --path --targets --response --standardize "
    "--no-standardize --timeout --memory --threads --jobs --scheduler --config --dry-run --report "
    "--no-report -o --out",
    "report": "",
    "export": "--format -o --out",
    "compare": "--baseline --fail-if-slower",
    "publish": "--asv -o --out",
    "paper": "-d --dataset --response --standardize -o --out",
    "list": "",
    "new": "",
    "check": "--timeout",
}
BUILT_IN = {
    "adelie": "points=1",
    "cd": "",
    "cd-anderson": "depth=5",
    "cd-srrc": "search=bisect",
    "cd-srrt": "search=bisect",
    "celer": "",
    "cvxpy": "",
    "fista": "restart=true",
    "glmnet": "points=1",
    "lars": "gram=false",
    "lbfgsb": "",
    "skglm": "gram=false greedy=true",
    "sklearn": "gram=false screening=true",
    "sor": "omega=1.5",
    "ws-srr": "working_set=true refine=true gram=true newton=true skip=true single=true continuation=true",
    "correlated": "n=300 p=5000 rho=0.9 seed=0",
    "diabetes": "degree=3",
    "digits": "image=0",
    "gaussian": "n=500 p=1000 seed=0",
    **dict.fromkeys(("colon", "e2006", "example", "gisette", "leukemia"), ""),
    **dict.fromkeys(("news20-binary", "rcv1", "real-sim"), ""),
}
TABLE = (
    "problem dataset lam_ratio lam solver target status tol iterations unit iterations_exact seconds "
    "seconds_low seconds_high warmup_seconds convert_seconds peak_memory_mb objective objective_gap nonzeros "
    "message path_points machine run race"
)
CURVES = "dataset lam_ratio lam solver iteration seconds objective_gap unit exact race"
# To a gap of 1e-6, on each dataset at the ratios 0.5 and 0.1.
DATASETS = ["gaussian[n=40,p=60]", "gaussian[n=60,p=20,seed=1]", "example"]
ITERATIONS = {
    "cd": [5, 33, 2, 7, 1, 3],
    "cd-srrc": [5, 19, 2, 6, 1, 3],
    "cd-srrt": [5, 17, 2, 6, 1, 3],
    "sor": [7, 20, 8, 10, 9, 9],
    "fista": [13, 64, 9, 15, 6, 10],
    "cd-anderson": [5, 21, 2, 7, 1, 3],
}
PLUGINS = """
import numpy as np
import lassorace
from lassorace.errors import UnsupportedError
from lassorace.fitting.problem import Iterate, Problem, Solution

@lassorace.dataset("orthogonal", allowed={"p": "[1, 9]"})
def orthogonal(*, p: int = 3):
    return np.eye(p), np.arange(1.0, p + 1)

def shrunk(problem):
    return np.sign(problem.y) * np.maximum(np.abs(problem.y) - problem.lam, 0)

@lassorace.solver("yields", unit="half", allowed={"share": "(0, 1]"})
def yields(problem, *, share: float = 1.0):
    coef = np.zeros(problem.X.shape[1]) if problem.coef_init is None else problem.coef_init
    while True:
        coef = coef + share * (shrunk(problem) - coef)
        yield Iterate(coef)

@lassorace.solver("returns", tol_floor=10, problem="lasso")
def returns(problem, tol, max_iter):
    return Solution(shrunk(problem), 7, True)

@returns.path
def returns_path(problem, lams, tol, max_iter):
    return np.array([shrunk(Problem(problem.X, problem.y, lam)) for lam in lams])

@lassorace.solver("declines")
def declines(problem, tol, max_iter):
    raise UnsupportedError("not today")
"""


@pytest.mark.parametrize("name", SIGNATURES)
def test_each_public_name_takes_its_arguments(name):
    assert name in lassorace.__all__
    now = inspect.signature(getattr(lassorace, name)).parameters
    then = inspect.signature(SIGNATURES[name]).parameters
    for position, old in enumerate(then.values()):
        assert (now[old.name].kind, now[old.name].default) == (old.kind, old.default)
        assert old.kind is not old.POSITIONAL_OR_KEYWORD or list(now)[position] == old.name
    assert all(new.default is not new.empty for new in now.values() if new.name not in then)


@pytest.mark.parametrize("module", MODULES)
def test_the_modules_that_plugins_import_keep_their_names(module):
    assert set(MODULES[module].split()) <= set(dir(importlib.import_module(f"lassorace.{module}")))


def test_the_formulas_that_plugins_import_keep_their_values():
    from lassorace.fitting.models.losses.squared import lasso_lam_max, lasso_objective
    from lassorace.fitting.problem import dual_bound

    y, coef = np.array([3.0, -1.0]), np.array([2.0, 0.0])
    assert lasso_lam_max(np.eye(2), y) == 3
    assert lasso_objective(y - coef, coef, 1.0) == dual_bound(y, y - coef, 1.0, 1.0) == 3


@pytest.mark.parametrize("command", FLAGS)
def test_each_command_takes_its_flags(command, tmp_path):
    done = lassorace_command(command, "--help", cwd=tmp_path)
    assert done.returncode == 0
    assert set(FLAGS[command].split()) <= set(re.findall(r"(?<![\w-])--?[a-z-]+", done.stdout))


def test_each_built_in_plugin_keeps_its_parameters_and_defaults(tmp_path):
    listing = lassorace_command("list", cwd=tmp_path).stdout
    found = {block.split()[0]: block for block in re.split(r"\n  (?=\S)", listing)}
    for name, parameters in BUILT_IN.items():
        assert set(parameters.split()) <= set(re.findall(r"\w+=[\w.]+", found[name]))


def test_the_columns_and_the_iteration_counts_stay():
    results = lassorace.run(DATASETS, list(ITERATIONS), [0.5, 0.1], [1e-6])
    assert set(TABLE.split()) <= set(results.table)
    assert set(CURVES.split()) <= set(results.curves)
    assert results.table.groupby("solver").iterations.apply(list).to_dict() == ITERATIONS
    assert set(results.table.problem) == {"lasso"}


def test_both_forms_of_plugin_race_from_a_study_file(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGINS)
    (tmp_path / "study.toml").write_text(
        'datasets = ["mine.py[p=2]"]\nsolvers = ["mine.py[share=0.5]"]\nlams = [0.5]\nlam_ratios = []\n'
        "targets = [1e-6]\nstandardize = false\ntimeout = 30\nmemory = 4\nthreads = 1\njobs = 1\n"
        'report = false\nout = "out"\n'
    )
    done = lassorace_command("run", "--config", "study.toml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    table = lassorace.load(tmp_path / "out").table
    assert list(table.status) == ["reached", "reached", "unsupported"]
    # The gap after k halvings is 4^-k ||b*||^2 / ||y||^2, and that ratio is 1/2.
    assert list(table.iterations[:2]) == [10, 7]
    assert table.objective[1] == pytest.approx(1.25)

    assert lassorace_command("run", "--config", "study.toml", "--path", 3, cwd=tmp_path).returncode == 0
    assert list(lassorace.load(tmp_path / "out").table.status) == ["reached", "reached", "unsupported"]


def test_solve_and_iterates_give_their_fields():
    solution = lassorace.solve(np.eye(3), np.ones(3), 0.1)
    assert solution.coef == pytest.approx([0.9] * 3)
    assert solution.converged
    assert solution.n_iter >= 1
    coef, refinement_factor = first = next(lassorace.iterates(np.eye(3), np.ones(3), 0.1))
    assert first.coef is coef
    assert coef == pytest.approx([0.9] * 3)
    assert first.refinement_factor is refinement_factor is None
