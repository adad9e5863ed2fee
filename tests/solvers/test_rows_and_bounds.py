"""Sample weights, offsets and bounds in the paper's solvers and the libraries. test_peers.py has skglm's."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from peers import installed
from scipy import optimize, sparse
from sklearn.linear_model import ElasticNet
from with_extras import N, P, assert_optimal, made

import lassorace
from lassorace.errors import UnsupportedError
from lassorace.fitting.problem import Problem
from lassorace.racing.calling.driver import point_of
from lassorace.racing.plugins.model_specs import is_among
from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.solvers.lead_in import rough_lam_max

pytestmark = pytest.mark.filterwarnings("error")
either_storage = pytest.mark.parametrize("stored", [np.asarray, sparse.csc_array], ids=["dense", "sparse"])

SPECS = [
    "lasso",
    "lasso[intercept=true]",
    "elastic-net[l1_ratio=0.3]",
    "elastic-net[l1_ratio=0.3,intercept=true]",
    "logistic",
    "logistic[l1_ratio=0.3,intercept=true]",
    "poisson[intercept=true]",
    "tweedie[power=1.3,intercept=true]",
]
PAPER = ["cd", "cd-srrc", "cd-srrt", "cd-anderson", "sor", "fista"]
ROWS = ("sample_weight", "offset")
SINGLY = ("sample_weight", "offset", "positive", "box")
# What each solver offers, for squared loss and for any other that it takes.
OFFERS = {
    **dict.fromkeys([*PAPER, "r-glmnet", "glmstar", "adelie", "glum", "cvxpy", "lbfgsb"], (SINGLY, SINGLY)),
    "glmnet": (SINGLY, ("sample_weight", "positive", "box")),
    "sklearn": ((*ROWS, "positive"), ()),
    "celer": ((*ROWS, "positive"), ()),
    "skglm": ((*ROWS, "positive"), ("positive",)),
    "lars": (("offset",), ()),
    "sklearn-liblinear": ((), ("sample_weight",)),
    "sklearn-saga": ((), ("sample_weight",)),
    "liblinear": ((), ()),
}


def takes(name, problem):
    traits = SOLVERS.get(name).traits
    return not traits.refusal(problem.model, sparse=False, zero_lam=False, per_row=problem.per_row)


def offered(name, spec):
    return OFFERS[name][not spec.startswith(("lasso", "elastic-net"))]


def every_case():
    """Each extra by itself. Then all together, also beside free columns and in each variant."""
    for name, spec in itertools.product(OFFERS.keys() - {"skglm"}, SPECS):
        if not (singly := offered(name, spec)) or not takes(name, made(spec, ())):
            continue
        yield from ((name, spec, (each,)) for each in singly)
        if takes(name, made(spec, ("free",))):
            yield name, spec, (*singly, "free")
        problem = made(spec, singly)
        for variant, models in {"": [problem.model.name], **SOLVERS.get(name).traits.variants}.items():
            if len(singly) > 1 and is_among(problem.model, models, problem.per_row):
                yield f"{name}[{variant}]" if variant else name, spec, singly


def arguments_of(problem):
    model = problem.model
    bounds = {"lower_bounds": model.lower_bounds, "upper_bounds": model.upper_bounds}
    return {"model": replace(model, lower_bounds=None, upper_bounds=None), **bounds, **problem.per_row}


def iterates(solver, problem, count):
    steps = itertools.islice(SOLVERS.get(solver)(problem), count)
    return [(point_of(step, problem).copy(), getattr(step, "refinement_factor", None)) for step in steps]


@pytest.mark.parametrize(
    ("solver", "spec", "extras"), sorted(every_case()), ids=lambda v: v if isinstance(v, str) else "+".join(v)
)
def test_each_solver_reaches_the_certified_optimum(solver, spec, extras):
    assert_optimal(solver, spec, extras)
    lacks_sparse = solver.startswith(("lars", "sklearn[gram")) or (solver == "celer" and ROWS[0] in extras)
    # SAGA damps the intercept's step on sparse X a hundredfold, and then takes seconds.
    if not lacks_sparse and not (solver == "sklearn-saga" and "intercept" in spec):
        assert_optimal(solver, spec, extras, is_sparse=True)


@pytest.mark.parametrize("name", OFFERS)
def test_a_solver_takes_what_its_library_offers_and_refuses_the_rest_by_name(name):
    words = {"sample_weight": "no sample weights", "offset": "no offset"}
    for spec, extra in itertools.product(SPECS, SINGLY):
        if not takes(name, made(spec, ())):
            continue
        problem = made(spec, (extra,))
        assert takes(name, problem) == (extra in offered(name, spec)), (spec, extra)
        if extra not in offered(name, spec):
            with pytest.raises(ValueError, match=f"^{name} takes .*{words.get(extra, 'no bounds')}"):
                lassorace.solve(problem.X, problem.y, 1.0, solver=name, **arguments_of(problem))


@pytest.mark.parametrize(
    ("solver", "stored"),
    [("celer", sparse.csc_array), ("skglm", sparse.csc_array), ("skglm[gram=true]", np.asarray)],
)
def test_sample_weights_that_a_library_would_get_wrong_are_refused(solver, stored):
    installed(solver.partition("[")[0])
    problem = made("lasso", ("sample_weight",))
    with pytest.raises(UnsupportedError, match="sample weights"):
        lassorace.solve(stored(problem.X), problem.y, 1.0, solver=solver, **problem.per_row)


@pytest.mark.parametrize(
    ("name", "stored"), [("sklearn", np.array), ("sklearn", sparse.csc_array), ("celer", np.array)]
)
def test_sample_weights_are_taken_as_the_librarys_estimator_takes_them(name, stored):
    problem = made("elastic-net[intercept=true]", ("sample_weight",))
    X, y, weights = stored(problem.X), problem.y.copy(), problem.sample_weight.copy()
    kind = ElasticNet if name == "sklearn" else pytest.importorskip("celer").ElasticNet
    theirs = kind(alpha=problem.lam / weights.sum(), l1_ratio=0.5, tol=1e-3).fit(X, y, sample_weight=weights)
    ours = lassorace.solve(X, y, problem.lam, solver=name, tol=1e-3, **arguments_of(problem))
    assert_allclose([*ours.coef, ours.intercept], [*theirs.coef_, theirs.intercept_], atol=1e-12)
    assert ours.n_iter == theirs.n_iter_


@pytest.mark.parametrize("spec", ["lasso", "lasso[intercept=true]", "logistic", "poisson[intercept=true]"])
def test_a_librarys_lead_in_starts_at_lam_max(spec):
    for extras in [*((each,) for each in SINGLY), SINGLY]:
        problem = made(spec, extras)
        assert rough_lam_max(problem) == pytest.approx(problem.model.lam_max(problem), rel=1e-12)


def test_an_offset_that_saturates_a_row_is_no_sign_of_separation():
    problem = made("logistic", ())
    offset = np.append(40 * problem.y[0], np.zeros(N - 1))
    fitted, without_it = (
        lassorace.solve(X, y, problem.lam, solver="cd", model="logistic", offset=each, tol=1e-13).coef
        for X, y, each in ((problem.X, problem.y, offset), (problem.X[1:], problem.y[1:], None))
    )
    assert_allclose(fitted, without_it, atol=1e-5)


@pytest.mark.parametrize("spec", SPECS)
class TestThePapersSolvers:
    @pytest.fixture
    def names(self, spec):
        return [name for name in PAPER if takes(name, made(spec, ()))]

    def test_whole_weights_give_the_iterates_of_repeated_rows(self, spec, names):
        problem, counts = made(spec, ("offset", "box")), np.arange(N) % 4
        rows = problem.taken(np.repeat(np.arange(N), counts))
        repeated = Problem.on(rows, problem.lam, problem.model)
        # A row that has no weight must not overflow anything.
        X = np.where(counts[:, None], problem.X, 1e6)
        for name in names:
            weighted = iterates(name, replace(problem, X=X, sample_weight=counts.astype(float)), 4)
            for (ours, _), (theirs, _) in zip(weighted, iterates(name, repeated, 4), strict=True):
                assert_allclose(ours, theirs, atol=1e-9, err_msg=name)

    @either_storage
    def test_the_size_of_the_weights_changes_only_that_of_lam(self, spec, names, stored):
        problem = made(spec, SINGLY)
        problem = replace(problem, X=stored(problem.X))
        for name, size in itertools.product(names, (2.0**-60, 2.0**60)):
            scaled = replace(problem, lam=size * problem.lam, sample_weight=size * problem.sample_weight)
            assert_allclose(iterates(name, scaled, 5)[-1][0], iterates(name, problem, 5)[-1][0], atol=1e-9)

    @either_storage
    def test_every_iterate_is_within_the_bounds_and_full_precision_is_reached(self, spec, names, stored):
        problem = made(spec, SINGLY)
        problem = replace(problem, X=stored(problem.X), lam=0.1 * problem.lam)
        measure = problem.model.stopping_measure(problem, problem.lam)
        for name in names:
            points = [point for point, _ in iterates(name, problem, 300)]
            assert all(map(problem.model.is_within_bounds, points)), name
            assert measure(points[-1])[0] < 1e-12, name

    def test_lam_max_gives_zeros_at_once(self, spec, names):
        problem = made(spec, SINGLY)
        for name in names:
            point, _ = iterates(name, replace(problem, lam=10.000001 * problem.lam), 1)[0]
            assert_array_equal(point[:P], 0)

    def test_nan_in_a_row_that_has_no_weight_is_named(self, spec, names):
        problem = made(spec, ())
        X, weights = problem.X.copy(), np.arange(N, dtype=float)
        X[0, 3] = np.nan
        for name in names:
            with pytest.raises(ValueError, match=r"^X .*NaN"):
                iterates(name, replace(problem, X=X, sample_weight=weights), 1)


@given(st.sampled_from(SPECS), st.sampled_from([ROWS, (*ROWS, "positive"), SINGLY]), st.integers(0, 1000))
def test_the_ray_search_finds_the_brute_force_minimum_within_the_bounds(spec, extras, seed):
    problem = made(spec, extras, seed)
    problem, model = replace(problem, lam=0.1 * problem.lam), problem.model
    steps = iterates("cd-srrt", problem, 6)
    for (origin, _), (through, _), (_, alpha) in zip(steps, steps[1:], steps[2:], strict=False):
        change = through - origin
        (lower, upper), moving = model.limits(P), np.flatnonzero(change[:P])
        room = np.where(change[:P] > 0, upper, lower) - origin[:P]
        longest = (room[moving] / change[moving]).min(initial=np.inf)

        def along(alpha, origin=origin, change=change):
            unbounded = replace(model, lower_bounds=None, upper_bounds=None)
            return unbounded.objectives(problem, [problem.lam], [origin + alpha * change])[0]

        brute = optimize.minimize_scalar(
            along, bounds=(0, min(longest, 2 * alpha + 1)), options={"xatol": 1e-12}
        )
        assert alpha <= longest * (1 + 1e-12)
        assert along(alpha) <= brute.fun * (1 + 1e-12)
