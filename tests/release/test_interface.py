"""The names, arguments, flags and defaults in the user docs of lassorace 0.2.

A line here changes only together with an upgrade step in CHANGELOG.md.
"""

import inspect
import re

import pytest
from command import lassorace_command

import lassorace
from lassorace.racing.commands.cli.main import commands

_FIT = "fit_intercept=True, max_iter=1000, penalty_weights=None, standardize=False"
_SKLEARN = f"{_FIT}, tol=1e-4, copy_X=True, positive=False, random_state=None, selection='cyclic'"
_CV = "alphas=100, cv=None, verbose=0, n_jobs=None, rule='min', scoring=None"
_PATH = (
    "eps=1e-3, n_alphas=100, alphas=None, precompute='auto', Xy=None, copy_X=True, coef_init=None, "
    "verbose=False, return_n_iter=False, positive=False, penalty_weights=None, standardize=False, **params"
)
_MODEL = "model='lasso', penalty_weights=None, unpenalized=None"
_GLM = f"alpha=0.01, *, l1_ratio=1.0, tol=1e-10, warm_start=False, {_FIT}"
_GLM_CV = f"*, l1_ratio=1.0, eps=None, tol=1e-4, {_FIT}, {_CV}".replace("alphas=100", "alphas=None")
SIGNATURES = {
    "run": "datasets=None, solvers=None, lam_ratios=None, targets=None, out=None, *, model=None, "
    "unpenalized=None, penalty_weights=None, lams=None, path=None, response=None, standardize=False, "
    "timeout=None, memory=None, threads=None, jobs=None, scheduler=None, fresh=False, keep_coefs=False",
    "load": "dir='results'",
    "Results": "table, curves",
    "Results.plot": "self, figure=None, *, against=None, measure=None, solvers=None, datasets=None, "
    "target=None, rename=None, colors=None, width=None, style=None",
    "Results.solution": "self, row",
    "load_dataset": "spec_or_path, *, response=None, standardize=False, model='lasso'",
    "solve": f"X, y, lam, *, solver='ws-srr', tol=1e-8, max_iter=None, {_MODEL}",
    "Solution": "coef, n_iter=None, converged=None, intercept=0.0, seconds=None",
    "iterates": f"X, y, lam, *, solver='cd-srrc', {_MODEL}",
    "solver": "name, *, unit='iteration', layout='column-major', sparse=False, requires=(), "
    "warm_start=False, tol_floor=1e-16, zero_lam=True, allowed=None, variants=(), default_run=True, "
    "checks_finite=False, known_faults=None, files=(), models=None, intercept=False, penalty_weights=False",
    "dataset": "name, *, allowed=None",
    "AsvSuite": "",
    "Lasso": f"alpha=1.0, *, precompute=False, warm_start=False, {_SKLEARN}",
    "Lasso.regularization_path": "self, X, y, sample_weight=None, *, alphas=100, eps=1e-3",
    "ElasticNet": f"alpha=1.0, *, l1_ratio=0.5, precompute=False, warm_start=False, {_SKLEARN}",
    "LassoCV": f"*, eps=1e-3, precompute='auto', {_SKLEARN}, {_CV}",
    "ElasticNetCV": f"*, l1_ratio=0.5, eps=1e-3, precompute='auto', {_SKLEARN}, {_CV}",
    "SparseLogisticRegression": _GLM,
    "SparsePoissonRegression": _GLM,
    "SparseLogisticRegressionCV": _GLM_CV,
    "SparsePoissonRegressionCV": _GLM_CV,
    "lasso_path": f"X, y, *, {_PATH}",
    "enet_path": f"X, y, *, l1_ratio=0.5, check_input=True, {_PATH}",
}
_RUN = (
    "-d --dataset -s --solver -r --lam-ratios --model --unpenalized --penalty-weights --lam --path --targets "
    "--response --standardize --no-standardize --timeout --memory --threads --jobs --scheduler --fresh "
    "--no-fresh --keep-coefs --no-keep-coefs --report --no-report -o --out --config --dry-run"
)
FLAGS = {
    "run": f"{_RUN} --details",
    "list": "",
    "report": "",
    "export": "--format -o --out --solver --dataset --target --rename --fragment --figure --against "
    "--measure --color --width --style",
    "compare": "--baseline --fail-if-slower --format",
    "revisions": f"{_RUN} --fail-if-slower --format",
    "publish": "-o --out --asv",
    "bundle": "-o --out --with-data",
    "new": "--asv",
    "check": "--timeout --model",
    "paper": "-d --dataset --response --standardize -o --out",
}
BUILT_IN = {
    "adelie": "points=1 gram=false",
    "cd": "cautious=false",
    "cd-anderson": "depth=5",
    "cd-srrc": "search=bisect exact=true cautious=false",
    "cd-srrt": "search=bisect exact=true cautious=false",
    "celer": "newton=true prune=true",
    "fista": "restart=true",
    "glmnet": "points=1",
    "lars": "gram=false",
    "r-glmnet": "mode=auto rscript=Rscript",
    "skglm": "gram=false greedy=true newton=true",
    "sklearn": "gram=false screening=true",
    "sor": "omega=1.5",
    "ws-srr": "working_set=true refine=true gram=true newton=true skip=true single=true continuation=true",
    **dict.fromkeys(("cvxpy", "glum", "lbfgsb", "liblinear", "sklearn-liblinear", "sklearn-saga"), ""),
    "elastic-net": "l1_ratio=0.5",
    "logistic": "l1_ratio=1",
    "poisson": "l1_ratio=1",
    "breast-cancer": "degree=1",
    "correlated": "n=300 p=5000 rho=0.9 seed=0 response=numbers snr=3 nonzeros=none",
    "diabetes": "degree=3 response=centred",
    "digit-pair": "first=3 second=8",
    "digits": "image=0",
    "gaussian": "n=500 p=1000 seed=0",
    **dict.fromkeys(("colon", "e2006", "example", "gisette", "leukemia"), ""),
    **dict.fromkeys(("news20-binary", "rcv1", "real-sim"), ""),
}
ASV_DEFAULTS = {
    "lam_ratios": (0.1,), "models": None, "target": 1e-6, "options": {}, "reference": None, "retries": 2,
    "timeout": 1800,
}  # fmt: skip


@pytest.mark.parametrize("name", SIGNATURES)
def test_each_public_name_takes_its_arguments(name):
    now = inspect.signature(eval(f"lassorace.{name}")).parameters
    then = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    for position, old in enumerate(then.values()):
        assert (now[old.name].kind, now[old.name].default) == (old.kind, old.default)
        assert old.kind is not old.POSITIONAL_OR_KEYWORD or list(now)[position] == old.name
    added = [new for new in now.values() if new.name not in then]
    assert all(new.default is not new.empty or new.kind is new.VAR_POSITIONAL for new in added)


@pytest.mark.parametrize("command", FLAGS)
def test_each_command_takes_its_flags(command):
    options = commands.commands[command].params
    assert set(FLAGS[command].split()) <= {flag for o in options for flag in (*o.opts, *o.secondary_opts)}


def test_each_built_in_plugin_and_model_keeps_its_parameters_and_defaults(tmp_path):
    listing = lassorace_command("list", cwd=tmp_path).stdout
    found = {block.split()[0]: block for block in re.split(r"\n  (?=\S)", listing)}
    for name, parameters in BUILT_IN.items():
        now = {each.removesuffix(".0") for each in re.findall(r"\w+=[\w.]+", found[name])}
        assert set(parameters.split()) <= now, name


def test_an_asv_suite_keeps_its_defaults_and_benchmarks():
    class Race(lassorace.AsvSuite):
        solvers, datasets = ["./mine.py"], ["digits"]

    assert {name: getattr(Race, name) for name in ASV_DEFAULTS} == ASV_DEFAULTS
    tracked = ("seconds", "relative_time", "iterations", "objective_gap", "peak_memory", "busy")
    assert {f"track_{each}" for each in tracked} <= set(dir(Race))
    assert lassorace.AsvSuite.Rules().track_version() >= 2
