"""The paper's solvers on groups, several responses and several classes."""

import tracemalloc
from dataclasses import replace
from itertools import islice, pairwise
from unittest import mock

import numpy as np
import pytest
from block_data import REFERENCES
from hard_inputs import frozen
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from own_models import Huber
from scipy import optimize, sparse

import lassorace
from lassorace.errors import UnsupportedError
from lassorace.fitting.data import Data
from lassorace.fitting.kernels.paper import gradient_step
from lassorace.fitting.kernels.paper.classes import centre_by_penalty
from lassorace.fitting.models.penalties.group import GroupPenalty
from lassorace.fitting.models.proximal import ScaledProblem
from lassorace.fitting.problem import Problem
from lassorace.racing.calling import driver
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.plugins.registry import SOLVERS

pytestmark = pytest.mark.filterwarnings("error")
either_storage = pytest.mark.parametrize(
    "stored", [np.asfortranarray, sparse.csc_array], ids=["dense", "sparse"]
)

NAMES = ["cd", "cd-srrc", "cd-srrt", "cd-anderson", "fista"]
SEVERAL = ["multi-task[]", "multinomial[]", "multinomial[grouped=true]"]
SPECS = ["lasso[]", "logistic[]", "poisson[]", "tweedie[]", "cox[]", *SEVERAL]
SEEDS = st.integers(0, 2**32 - 1)


def made(spec, X, groups, ratio=0.1, seed=0, *, intercept=True, **per_row):
    model, random = model_from(spec.removesuffix("[]")).with_groups(groups), np.random.RandomState(seed)
    model = replace(model, intercept=intercept and model.loss_function.takes_intercept)
    signal = X @ (random.randn(X.shape[1]) * (np.arange(X.shape[1]) < 5))
    y = model.loss_function.random_response((signal - signal.mean()) / (signal.std() or 1), random)
    return at_ratio(Problem(X, y, 1.0, model=model, **per_row), ratio)


def at_ratio(problem, ratio):
    return replace(problem, lam=ratio * problem.model.lam_max(problem))


def usual(spec, stored=np.asfortranarray):
    return made(spec, stored(np.random.RandomState(1).randn(30, 24)), np.arange(24) % 8)


def drawn(spec, seed):
    """With any mixture of what a model may have. A free group has a ridge of rows to keep a minimum."""
    random = np.random.RandomState(seed)
    n, p = random.randint(30, 50), random.randint(6, 16)
    X = (random.randn(n, p) + random.randn(n, 1) + random.randn(p)) * (
        random.rand(n, p) < random.choice([0.1, 0.5, 1])
    )
    X = sparse.csc_array(X) if random.rand() < 0.5 else np.asfortranarray(X)
    groups = (
        np.append(0, random.randint(5, size=p - 1)) if spec not in SEVERAL or random.rand() < 0.5 else None
    )
    problem = made(spec, X, groups, seed=seed, intercept=random.rand() < 0.6)
    model, loss = problem.model, problem.model.loss_function
    weights = random.choice([0.5, 2, np.inf, *[0] * loss.is_quadratic], p)
    weights[0] = 1
    if random.rand() < 0.5:
        model = model.with_columns(weights if groups is None else weights[groups])
    scales = random.uniform(0.5, 2, p) if random.rand() < 0.5 else None
    model = model.with_penalty(l1_ratio=random.choice([1, 0.5]), scales=scales)
    per_row = {
        "sample_weight": random.uniform(0.2, 3, n),
        "offset": 0.3 * random.randn(n, *model.intercept_shape(problem)),
        "strata": np.arange(n) % 2.0 if loss.has_times else None,
    }
    per_row = {name: values for name, values in per_row.items() if random.rand() < 0.5}
    return at_ratio(replace(problem, model=model, **per_row), random.choice([0.5, 0.1, 0.03]))


def first(count, problem, solver, **parameters):
    """Each step's point, and its refinement factor."""
    steps = islice(SOLVERS.get(solver)(problem, **parameters), count)
    return [(driver.point_of(step, problem).copy(), step.refinement_factor) for step in steps]


def f(problem, point):
    return problem.model.objectives(problem, [problem.lam], [point])[0]


def solved(problem, solver, tol=1e-9, **parameters):
    solution = driver.call(SOLVERS.get(solver), parameters, problem, tol, 20_000)
    assert solution.converged, solver
    return solution


@pytest.mark.parametrize("row", REFERENCES, ids=lambda row: f"{row.name}, {row.spec}")
def test_every_solver_gives_the_reference_values(row):
    model, data = row.problem()
    problem = at_ratio(Problem(np.asfortranarray(data.X), data.y, 1.0, model=model), 0.1)
    for solver in NAMES:
        solution = solved(problem, solver, 1e-7)
        point = driver.point_of(solution, problem)
        assert f(problem, point) == pytest.approx(row.least, abs=1e-7 * row.scale), solver
        assert model.nonzeros(point, problem) == row.nonzeros, solver
        assert not model.loss_function.has_classes or abs(solution.intercept.sum()) < 1e-12


@pytest.mark.parametrize("spec", SPECS)
@settings(max_examples=12)
@given(SEEDS)
def test_every_solver_ends_where_a_proximal_gradient_step_stands_still(spec, seed):
    problem = drawn(spec, seed)
    model, X = problem.model, problem.X
    kept = model.limits(X.shape[1])[1] > 0
    for solver in NAMES:
        solution = solved(problem, solver, 1e-11)
        residual = problem.loss.residual(
            problem.y, model.predictor(problem, driver.point_of(solution, problem))
        )
        moved = model.penalty.prox(solution.coef + X.T @ residual, problem.lam)
        assert_allclose(moved[kept], solution.coef[kept], atol=1e-3, err_msg=solver)
        assert_array_equal(solution.coef[~kept], 0)
        assert_allclose(residual.sum(axis=0) if model.intercept else solution.intercept, 0, atol=1e-3)


@pytest.mark.parametrize("spec", SPECS)
@settings(max_examples=12)
@given(SEEDS, st.sampled_from(["cd-srrc", "cd-srrt"]), st.sampled_from(["sort", "bisect"]), st.booleans())
def test_f_never_rises_and_the_exact_search_finds_the_brute_force_minimum(spec, seed, solver, search, exact):
    problem = drawn(spec, seed)
    history = start = problem.model.null_point(problem)
    slack = 1e-12 * f(problem, start)
    for count, ((result, _), (_, alpha)) in enumerate(
        pairwise(first(15, problem, solver, search=search, exact=exact))
    ):
        assert f(problem, result) <= f(problem, start) + slack
        start = history + alpha * (result - history)
        assert f(problem, start) <= f(problem, result) + slack
        if exact and count < 3:

            def along(alpha, origin=history, through=result):
                return f(problem, origin + alpha * (through - origin))

            brute = optimize.minimize_scalar(along, bounds=(0, 2 * alpha + 1), options={"xatol": 1e-10})
            assert f(problem, start) <= brute.fun + slack
        history = start if solver == "cd-srrc" else result


@either_storage
@pytest.mark.parametrize("spec", ["elastic-net", "logistic", "poisson"])
def test_groups_of_one_column_give_the_iterates_of_the_ungrouped_model(spec, stored):
    random = np.random.RandomState(0)
    plain = made(spec, stored(random.randn(40, 30) * (random.rand(40, 30) < 0.15)), None)
    alone = GroupPenalty(plain.model.l1_ratio, groups=np.arange(30))
    grouped = replace(plain, model=replace(plain.model, penalty=alone))
    for solver in NAMES:
        ours, theirs = (np.array([point for point, _ in first(8, each, solver)]) for each in (grouped, plain))
        assert_allclose(ours, theirs, atol=1e-7, err_msg=solver)


@either_storage
@pytest.mark.parametrize("spec", ["lasso", "multi-task"])
def test_one_sweep_solves_a_single_group_of_nearly_equal_columns(spec, stored):
    random = np.random.RandomState(0)
    X = np.maximum(random.randn(60, 1) + 0.01 * random.randn(60, 40), 0)
    assert solved(made(spec, stored(X), np.zeros(40), 1e-3), "cd", 1e-11).n_iter == 1


@pytest.mark.parametrize("spec", ["logistic", "multinomial", "multinomial[grouped=true]"])
def test_the_cautious_step_reaches_the_same_f_in_more_sweeps(spec):
    problem = usual(spec)
    newton, cautious = (solved(problem, "cd", cautious=each) for each in (False, True))
    assert f(problem, driver.point_of(cautious, problem)) == pytest.approx(
        f(problem, driver.point_of(newton, problem))
    )
    assert cautious.n_iter > newton.n_iter


def test_groups_on_a_users_loss_are_for_fista_alone():
    problem = usual("lasso")
    options = {"model": Huber, "feature_groups": 4}
    assert lassorace.solve(problem.X, problem.y, 5.0, solver="fista", tol=1e-6, **options).converged
    with pytest.raises(UnsupportedError, match="use fista"):
        lassorace.solve(problem.X, problem.y, 5.0, solver="cd-srrc", **options)


@pytest.mark.parametrize(
    ("model", "owner", "trial"), [(Huber, ScaledProblem, "prox"), ("logistic", gradient_step, "trial_step")]
)
def test_fista_counts_every_trial_as_a_step(model, owner, trial):
    problem = usual("logistic")
    steps = lassorace.iterates(problem.X, problem.y, 1.0, solver="fista", model=model)
    with mock.patch.object(owner, trial, autospec=True, side_effect=getattr(owner, trial)) as trials:
        seen = [(tuple(step.coef), trials.call_count) for step in islice(steps, 30)]
    moves = [(count, made) for count, ((old, _), (new, made)) in enumerate(pairwise(seen), 2) if new != old]
    assert 10 < len(moves) < 29
    assert all(count == made for count, made in moves)


@given(SEEDS, st.sampled_from([0, 0.1, 10]))
def test_the_shift_that_the_classes_share_lowers_the_penalty_the_most(seed, l2):
    random = np.random.RandomState(seed)
    before = (random.randn(random.randint(2, 6), 1) + 1).clip(0)
    after = before.copy()
    centre_by_penalty(after, np.ones(1), np.full(1, l2))
    shifted = np.column_stack([after, before - np.linspace(-1, 6, 701)])
    penalties = (np.abs(shifted) + l2 * shifted**2 / 2).sum(axis=0)
    assert penalties[0] <= penalties.min() + 1e-12
    assert np.ptp(after - before) < 1e-14


@pytest.mark.parametrize("spec", SPECS)
class TestHardInputs:
    @either_storage
    def test_a_wide_group_beside_narrow_ones_is_solved(self, spec, stored):
        random = np.random.RandomState(0)
        X = (random.randn(40, 150) + random.randn(40, 1)) * (random.rand(40, 150) < 0.3)
        problem = made(spec, stored(X), np.arange(150).clip(139) // 2)
        for solver in ("cd", "cd-srrt"):
            assert solved(problem, solver).coef[0].any()

    @either_storage
    def test_full_factors_and_useless_columns_reach_full_precision(self, spec, stored):
        random = np.random.RandomState(0)
        indicators = np.eye(4)[random.randint(4, size=(60, 3))].reshape(60, 12)
        X = np.c_[indicators, np.zeros(60), indicators[:, :2], np.zeros((60, 5))]
        problem = made(spec, stored(X), np.arange(20) // 4)
        for solver in NAMES:
            assert_array_equal(solved(problem, solver, 1e-13).coef[[12, 15, 19]], 0)

    def test_lam_max_gives_the_null_model_at_once(self, spec):
        for solver in NAMES:
            solution = solved(at_ratio(usual(spec), 1.0), solver)
            assert (solution.n_iter, solution.coef.any()) == (1, False), solver

    def test_the_scale_of_x_changes_only_that_of_the_coefficients(self, spec):
        problem = usual(spec)
        for solver in ("cd-srrt", "fista"):
            coef = solved(problem, solver, 1e-6).coef
            for scale in (2.0**-60, 2.0**60):
                scaled = replace(problem, X=scale * problem.X, lam=scale * problem.lam)
                assert_allclose(scale * solved(scaled, solver, 1e-6).coef, coef, atol=1e-9)

    def test_a_warm_start_at_the_optimum_stays_there(self, spec):
        cold = usual(spec)
        cold = replace(cold, X=cold.X + 3)
        best = solved(cold, "cd-srrt", 1e-13)
        warm = replace(cold, coef_init=frozen(best.coef), intercept_init=best.intercept)
        assert [solved(warm, solver, 1e-9).n_iter for solver in NAMES] == [1] * len(NAMES)

    def test_no_penalty_leaves_no_slope_even_where_a_group_has_dependent_columns(self, spec):
        X = np.random.RandomState(0).randn(200, 4)
        problem = made(spec, np.asfortranarray(np.c_[X, 3 * X[:, 0]]), [0, 0, 1, 1, 0], 0.0)
        for solver in NAMES:
            assert np.abs(solved(problem, solver).coef).max() < 10


@pytest.mark.parametrize("spec", ["lasso", "logistic", *SEVERAL])
def test_memory_beside_sparse_x_is_a_few_arrays_even_for_one_wide_group(spec):
    X = sparse.random_array((1000, 2000), density=0.05, format="csc", rng=0)
    problem = made(spec, X, np.arange(2000).clip(1900))
    size = 8 * sum(X.shape) * np.prod(problem.model.intercept_shape(Data(X, problem.y)))
    for plugin in map(SOLVERS.get, NAMES):
        next(plugin(problem))
        tracemalloc.start()
        steps = sum(1 for _ in islice(plugin(problem), 7))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert steps == 7
        assert peak < 40 * size, plugin.name
