"""The paper's solvers and the libraries on Cox's model, against the certified optimum."""

import base64
import functools
import hashlib
import itertools
import sys
from dataclasses import replace

import numpy as np
import pytest
from peers import installed, parameters_of
from scipy import sparse
from scipy.optimize import minimize_scalar

import lassorace
from lassorace.errors import MissingError, UnsupportedError
from lassorace.fitting.models.risk_sets import has_tied_events
from lassorace.fitting.problem import Problem
from lassorace.racing.calling.driver import call, call_path, prepared, set_up
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.solvers.glmnet_module import require_own_module

pytestmark = pytest.mark.filterwarnings("error")
N, P, LAMS = 70, 12, np.array([8.0, 4.0, 2.0])
RANDOM = np.random.RandomState(0)
X = np.asfortranarray((RANDOM.randn(N, P) + 0.5) * (RANDOM.rand(N, P) < 0.6))
TIMES, EVENTS = RANDOM.exponential(np.exp(X[:, 3] - X[:, 0])), RANDOM.rand(N) < 0.7
# Some are 0, and the rest too large for the 100 eps that glmnet 4 adds to a censored time.
TIED = np.column_stack([1000 * np.floor(3 * TIMES), EVENTS])
CASES = {
    "efron": ("cox", TIED),
    "breslow": ("cox[ties=breslow]", TIED),
    "untied": ("cox[l1_ratio=0.4]", np.column_stack([TIMES, EVENTS])),
}
PER_ROW = {
    "sample_weight": 0.7 * RANDOM.randint(0, 4, N),
    "offset": RANDOM.randn(N),
    "strata": RANDOM.choice([-1.0, 2.5, 7.0], N),
}
EXTRAS = (*PER_ROW, "bounds", "penalty_weights")
PAPER = ["cd", "cd-srrc", "cd-srrt[search=sort]", "cd-srrt[exact=false]", "cd-anderson", "fista"]
OFFERS = {
    **dict.fromkeys([*PAPER, "adelie", "glmstar", "r-glmnet"], EXTRAS),
    **dict.fromkeys(["sksurv", "skglm"], ("penalty_weights",)),
}
VARIANTS = [
    "adelie[points=7]",
    "sksurv[points=7]",
    *(f"{s}[points=7,centre=false]" for s in ("glmstar", "r-glmnet")),
]


def made(case, extras=(), X=X):
    spec, y = CASES[case]
    weights = np.append([0, 0], np.linspace(0.5, 3, P - 2)) if "penalty_weights" in extras else None
    model = model_from(spec).with_columns(weights, *((-0.2, 0.4) if "bounds" in extras else ()))
    return Problem(X, y, LAMS[-1], model=model, **{name: PER_ROW[name] for name in PER_ROW if name in extras})


@functools.cache
def least(case, extras):
    problem = made(case, extras)
    found = (problem.model.polish(problem, lam, np.zeros(P), width=1e-10, steps=100) for lam in LAMS)
    return [bounds.lower for bounds in found]


def has_only_breslow(name):
    return name == "sksurv" or (name == "r-glmnet" and _r_glmnet_version() < "5")


@functools.cache
def _r_glmnet_version():
    return SOLVERS.get("r-glmnet").program_versions({})["glmnet"]


def assert_optimal(spec, case, extras=(), X=X):
    plugin, parameters, problem = (
        installed(spec.partition("[")[0]),
        parameters_of(spec),
        made(case, extras, X),
    )
    tol = 1e-11 if plugin.traits.iterative else max(100 * plugin.traits.tol_floor, 1e-18)
    with prepared(plugin, parameters, problem) as ready, set_up(plugin):
        if case == "efron" and has_only_breslow(plugin.name):
            with pytest.raises(UnsupportedError, match=r"only Breslow's rule.*Use cox\[ties=breslow\]"):
                call(plugin, parameters, ready, tol, 10**5)
            return
        one = call(plugin, parameters, ready, tol, 10**5)
        path = call_path(plugin, parameters, ready, LAMS, tol, 10**5)
    values = problem.model.objectives(problem, [*LAMS, LAMS[-1]], np.vstack([path.coef, one.coef]))
    assert values == pytest.approx([*least(case, extras), least(case, extras)[-1]], rel=0, abs=1e-7)
    assert one.intercept == 0


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("spec", [spec for spec in OFFERS if spec != "skglm"])
def test_a_call_and_a_path_reach_the_optimum_with_each_option(spec, case):
    for extras in dict.fromkeys([(), *((each,) for each in OFFERS[spec]), OFFERS[spec]]):
        assert_optimal(spec, case, extras)
    if spec != "sksurv":
        assert_optimal(spec, case, OFFERS[spec], sparse.csc_array(X))


@pytest.mark.parametrize("spec", VARIANTS)
def test_a_variant_reaches_the_optimum(spec):
    assert_optimal(spec, "breslow")


# skglm compiles for seconds for each penalty and storage, so it has only this test.
@pytest.mark.parametrize("spec", OFFERS)
def test_column_means_are_no_obstacle(spec):
    for case in ("efron", "breslow"):
        assert_optimal(spec, case, X=X + 1000)


@pytest.mark.parametrize("spec", ["sksurv", "skglm"])
def test_what_a_library_lacks_is_refused(spec):
    for extra in EXTRAS:
        problem = made("breslow", (extra,))
        refusal = SOLVERS.get(spec).traits.refusal(
            problem.model, sparse=False, zero_lam=False, per_row=problem.per_row
        )
        assert (refusal is None) == (extra in OFFERS[spec])


def test_a_path_that_scikit_survival_ends_early_is_taken_up_again():
    plugin, lams = installed("sksurv"), np.geomspace(20, 1e-4, 60)
    problem = replace(made("breslow"), lam=lams[-1])
    with prepared(plugin, {}, problem) as ready, set_up(plugin):
        path = call_path(plugin, {}, ready, lams, 1e-20, 10**6)
    right = lassorace.solve(X, TIED, lams[-1], model=problem.model, tol=1e-12)
    assert path.coef[-1] == pytest.approx(right.coef, abs=1e-5)


def test_events_tie_only_within_a_stratum_and_with_some_weight():
    y = np.array([[1.0, 1], [1, 1], [1, 0], [2, 1]])
    assert has_tied_events(y)
    assert has_tied_events(y, None, np.array([3.0, 3, 1, 1]))
    assert not has_tied_events(y[1:])
    assert not has_tied_events(y, np.array([0.0, 1, 1, 1]))
    assert not has_tied_events(y, None, np.array([3.0, 1, 1, 1]))


@pytest.mark.parametrize("spec", PAPER[:-1])
def test_no_sweep_raises_f_even_on_a_column_with_outliers(spec):
    problem = made("efron", EXTRAS[:3], np.asfortranarray(X**5))
    steps = itertools.islice(SOLVERS.get(spec.partition("[")[0])(problem, **parameters_of(spec)), 30)
    points = np.array([np.zeros(P), *(step.coef.copy() for step in steps)])
    values = problem.model.objectives(problem, np.full(len(points), problem.lam), points)
    assert np.diff(values).max() < 1e-11 < values[0] - values[-1]


def test_the_exact_search_finds_the_best_point_on_the_ray():
    problem = made("efron", EXTRAS[:3])
    steps = SOLVERS.get("cd-srrc")(problem)
    first = next(steps).coef.copy()
    best = minimize_scalar(lambda alpha: problem.model.objectives(problem, [problem.lam], [alpha * first])[0])
    assert next(steps).refinement_factor == pytest.approx(best.x, rel=1e-6)


@pytest.mark.parametrize("spec", PAPER[:-1])
def test_a_column_that_is_constant_in_each_stratum_stays_at_zero_without_a_penalty(spec):
    columns = np.column_stack([X, 0.1 * PER_ROW["strata"]])
    found = lassorace.solve(columns, TIED, 0.0, solver=spec, model="cox", strata=PER_ROW["strata"], tol=1e-9)
    assert found.converged
    assert found.coef[-1] == 0


@pytest.mark.parametrize(("last", "first"), [("glmstar", "python-glmnet"), ("python-glmnet", "glmstar")])
def test_of_two_libraries_that_import_as_glmnet_the_overwritten_one_is_missing(
    tmp_path, monkeypatch, last, first
):
    (tmp_path / "glmnet").mkdir()
    for name in (first, last):
        (tmp_path / "glmnet/__init__.py").write_bytes(code := f"# {name}".encode())
        digest = base64.urlsafe_b64encode(hashlib.sha256(code).digest()).decode().rstrip("=")
        (info := tmp_path / f"{name.replace('-', '_')}-1.dist-info").mkdir()
        (info / "RECORD").write_text(f"glmnet/__init__.py,sha256={digest},{len(code)}\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "glmnet", raising=False)
    require_own_module(last)
    with pytest.raises(MissingError, match=f"^{first} is hidden by {last}"):
        require_own_module(first)
