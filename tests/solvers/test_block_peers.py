"""The libraries on groups, several responses and several classes, against the certified optimum."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest
from block_data import REFERENCES
from hard_inputs import frozen
from peers import installed, parameters_of
from scipy import sparse

from lassorace.errors import UnsupportedError
from lassorace.fitting.problem import NO_ITERATION_LIMIT, Problem
from lassorace.racing.calling.driver import call, call_path, point_of, prepared, set_up
from lassorace.racing.plugins.model_specs import is_among, model_from
from lassorace.racing.plugins.registry import SOLVERS

pytestmark = pytest.mark.filterwarnings("error")
N, P, K = 60, 12, 3
RANDOM = np.random.RandomState(0)
X = frozen(np.asfortranarray((RANDOM.randn(N, P) + 0.5) * (RANDOM.rand(N, P) < 0.6)))
SIGNAL = 1 + X[:, [0, 3, 5, 7]] @ RANDOM.randn(4, K)
GROUPS = np.array([2, 0, 0, 1, 2, 3, 1, 1, 4, 4, 5, 2])  # Of three sizes, and not side by side.
SAMPLE_WEIGHT, OFFSET = frozen(0.7 * RANDOM.randint(1, 4, N)), frozen(RANDOM.randn(N, K) / 2)
GROUPED = "multinomial[grouped=true]"
ONE_RESPONSE = ("lasso", "logistic", "poisson", "cox")
EXTRAS = ("intercept", "ridge", "weights", "free", "left out", "sample_weight", "offset", "groups")
OF_GLMNET = dict.fromkeys(("multi-task", "multinomial", GROUPED), EXTRAS[:-1])
# What each library takes beside the bare model. A model of one response always has groups here.
OFFERS = {
    "r-glmnet": OF_GLMNET,
    "glmstar": OF_GLMNET,
    "adelie": dict.fromkeys((*ONE_RESPONSE, "multi-task", GROUPED), EXTRAS),
    "glmnet": {"multinomial": ("intercept", "ridge", "weights", "free", "sample_weight")},
    "sklearn": {"multi-task": ("intercept", "ridge", "sample_weight", "offset")},
    "sklearn-saga": {"multinomial": ("intercept", "ridge", "sample_weight")},
    "celer": {
        "lasso": ("intercept", "weights", "sample_weight", "offset", "groups"),
        "multi-task": ("intercept", "sample_weight", "offset"),
    },
    "skglm": {
        "lasso": ("intercept", "weights", "free", "offset", "groups"),
        "logistic": ("intercept", "weights", "free", "groups"),
        "poisson": ("intercept", "weights", "free", "groups"),
        "multi-task": ("intercept", "offset"),
    },
}
# skglm compiles for seconds for each solver and storage, so only this is solved.
SKGLM_CASES = [("skglm", "multi-task")]
CASES = [(name, spec) for name in OFFERS for spec in OFFERS[name] if name != "skglm"] + SKGLM_CASES


def made(spec, extras, signal=SIGNAL):
    model = model_from("elastic-net" if spec == "lasso" and "ridge" in extras else spec)
    model = model.with_penalty(l1_ratio=0.6 if "ridge" in extras else 1.0)
    several = model.loss_function.has_responses
    model = replace(model, intercept="intercept" in extras and spec != "cox")
    weights = 0.5 + GROUPS / 2 if "weights" in extras else np.ones(P)
    weights[GROUPS == 3] *= "free" not in extras
    weights[GROUPS == 1] *= np.inf if "left out" in extras else 1
    model = model.with_groups(GROUPS if "groups" in extras or not several else None).with_columns(weights)
    y = model.loss_function.random_response(signal if several else signal[:, 0], np.random.RandomState(1))
    per_row = {"sample_weight": SAMPLE_WEIGHT, "offset": OFFSET if several else OFFSET[:, 0].copy()}
    problem = Problem(X, frozen(y), 1.0, model=model, **{k: v for k, v in per_row.items() if k in extras})
    return replace(problem, lam=0.1 * model.lam_max(problem))


@functools.cache
def certified(spec, extras, responses=K):
    """The problem, three lambdas that end at its own, and f* at each."""
    problem = made(spec, extras, SIGNAL[:, :responses])
    model, lams = problem.model, problem.lam * np.array([11.0, 3, 1])
    found = [model.polish(problem, lam, model.null_point(problem), width=1e-9, steps=200) for lam in lams]
    assert max(each.width for each in found) <= 1e-9
    return problem, lams, [each.lower for each in found]


def solved(solver, problem, lams):
    plugin, parameters = installed(solver.partition("[")[0]), parameters_of(solver)
    tol = max(100 * plugin.traits.tol_floor, 1e-16)
    with prepared(plugin, parameters, problem) as ready, set_up(plugin):
        return point_of(
            call_path(plugin, parameters, ready, lams, tol, NO_ITERATION_LIMIT), problem, len(lams)
        )


def assert_optimal(solver, spec, extras, *, storage=np.asarray, responses=K):
    problem, lams, least = certified(spec, extras, responses)
    stored = replace(problem, X=storage(X))
    # SAGA's stopping test leaves the intercept out, so it stops short above lam_max.
    first = int(solver == "sklearn-saga")
    points = np.vstack([solved(solver, stored, lams[first:]), solved(solver, stored, lams[-1:])])
    values = problem.model.objectives(problem, [*lams[first:], lams[-1]], points)
    assert values == pytest.approx([*least[first:], least[-1]], rel=0, abs=1e-7), extras


@pytest.mark.parametrize(("name", "spec"), CASES)
def test_a_call_and_a_path_reach_the_optimum_bare_and_with_every_option(name, spec):
    for extras in ((), ("intercept",), OFFERS[name][spec]):
        assert_optimal(name, spec, extras)


@pytest.mark.parametrize(("name", "spec"), [case for case in CASES if case[0] != "skglm"])
def test_sparse_x_gives_the_same_optimum(name, spec):
    # celer would ignore sample weights there, and SAGA damps the intercept's step a hundredfold.
    lacked = {"celer": "sample_weight", "sklearn-saga": "intercept"}.get(name)
    extras = tuple(each for each in OFFERS[name][spec] if each != lacked)
    if (name, spec) == ("celer", "multi-task"):
        with pytest.raises(UnsupportedError, match="several responses only on dense X"):
            assert_optimal(name, spec, extras, storage=sparse.csc_array)
    else:
        assert_optimal(name, spec, extras, storage=sparse.csc_array)


@pytest.mark.parametrize(("name", "spec"), CASES)
def test_each_variant_that_is_raced_reaches_the_optimum(name, spec):
    for variant, models in installed(name).traits.variants.items():
        if is_among(made(spec, ()).model, models):
            assert_optimal(f"{name}[{variant}]", spec, ())


@pytest.mark.parametrize(("name", "spec"), [case for case in CASES if SOLVERS.get(case[0]).traits.warm_start])
def test_a_warm_start_at_the_optimum_stays_there(name, spec):
    plugin, (problem, lams, least) = installed(name), certified(spec, ("intercept",))
    coef, intercept = problem.model.split(frozen(solved(name, problem, lams[-1:])), problem)
    warm = replace(problem, coef_init=coef, intercept_init=intercept)
    with prepared(plugin, {}, warm) as ready, set_up(plugin):
        # SAGA's memory of the gradients starts empty, so it first moves away.
        point = point_of(
            call(plugin, {}, ready, *((1e-9, 10**5) if name == "sklearn-saga" else (0.1, 1))), problem
        )
    assert problem.model.objectives(problem, lams[-1:], [point]) == pytest.approx(least[-1], rel=1e-4)


@pytest.mark.parametrize("name", [*OFFERS, "lars", "cvxpy", "glum", "lbfgsb", "liblinear", "sksurv"])
def test_what_a_library_lacks_is_refused(name):
    for spec, extra in itertools.product((*ONE_RESPONSE, "tweedie", *OF_GLMNET), EXTRAS):
        problem = made(spec, (extra,))
        refusal = SOLVERS.get(name).traits.refusal(
            problem.model, sparse=False, zero_lam=False, per_row=problem.per_row
        )
        assert (refusal is None) == (extra in OFFERS.get(name, {}).get(spec, ())), (spec, extra)


@pytest.mark.parametrize(("name", "spec"), [case for case in CASES if case[1] not in ONE_RESPONSE])
def test_the_fewest_responses_or_classes_are_solved_or_refused(name, spec):
    responses = 1 if spec == "multi-task" else 2
    if name in ("glmnet", "sklearn-saga") or (name, responses) == ("glmstar", 1):
        with pytest.raises(UnsupportedError, match=r"Use (lasso|logistic)\."):
            assert_optimal(name, spec, ("intercept",), responses=responses)
    elif name != "skglm":  # One column is in both orders, for which it would compile again.
        assert_optimal(name, spec, ("intercept",), responses=responses)


@pytest.mark.parametrize("name", ["r-glmnet", "glmstar", "adelie", "sklearn", "celer", "skglm"])
def test_constant_responses_are_fitted_by_the_intercepts(name):
    problem = replace(made("multi-task", ("intercept",)), y=np.tile([1.0, -2, 3], (N, 1)))
    coef, intercept = problem.model.split(solved(name, problem, np.array([problem.lam])), problem)
    assert not coef.any()
    assert intercept == pytest.approx([1, -2, 3])


@pytest.mark.parametrize("reference", REFERENCES, ids=lambda each: f"{each.name} {each.spec}")
@pytest.mark.parametrize(
    "solver", ["r-glmnet[points=7]", "glmstar[points=7]", "adelie", "glmnet", "sklearn", "celer"]
)
def test_a_library_reaches_the_reference_values(solver, reference):
    model, data = reference.problem()
    problem = Problem(np.asfortranarray(data.X), data.y, 0.1 * model.lam_max(data), model=model)
    if not SOLVERS.get(solver.partition("[")[0]).traits.refusal(model, sparse=False, zero_lam=False):
        point = solved(solver, problem, np.array([problem.lam]))
        assert model.objectives(problem, [problem.lam], [point])[0] == pytest.approx(
            reference.least, rel=1e-8
        )
        assert model.nonzeros(point, problem) == reference.nonzeros
