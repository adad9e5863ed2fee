"""The paper's solvers beyond the plain Lasso."""

import tracemalloc
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np
import pytest
from hard_inputs import ARRAY_TYPES, frozen
from hypothesis import given
from hypothesis import strategies as st
from models.test_models import REFERENCE, f, optimum, problems, reference_problem
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse

import lassorace
from lassorace.errors import UnsupportedError
from lassorace.fitting.data import Data
from lassorace.fitting.problem import Problem
from lassorace.racing.calling import driver
from lassorace.racing.commands.paper import other_losses
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.plugins.registry import SOLVERS

pytestmark = pytest.mark.filterwarnings("error")
either_storage = pytest.mark.parametrize("stored", [np.asarray, sparse.csc_array], ids=["dense", "sparse"])

NAMES = ["cd", "cd-srrc", "cd-srrt", "cd-anderson", "fista"]
APPROXIMATE = ["cd-srrc[exact=false]", "cd-srrt[exact=false,search=sort]"]
SPECS = ["elastic-net[intercept=true]", "logistic[intercept=true]", "poisson[intercept=true]"]


def point_of(answer, model):
    return np.append(answer.coef, [answer.intercept] * model.intercept)


def first(count, model, X, y, lam, solver):
    return list(islice(lassorace.iterates(X, y, lam, solver=solver, model=model), count))


def made(spec, n=30, p=50, seed=0):
    """A model, its data, and a tenth of lam_max."""
    model, random = model_from(spec), np.random.RandomState(seed)
    X = random.randn(n, p)
    y = model.loss_function.random_response(X[:, 1] - X[:, 2], random)
    return model, X, y, 0.1 * model.lam_max(Data(X, y))


def solved(solver, model, X, y, lam, tol=1e-10):
    solution = lassorace.solve(X, y, lam, solver=solver, model=model, tol=tol, max_iter=20_000)
    assert solution.converged, solver
    return solution


def solvers_of(model):
    return NAMES + ["sor"] * (model.loss == "squared")


@pytest.mark.parametrize("row", REFERENCE, ids=[f"{row[0]}{', weighted' * row[1]}" for row in REFERENCE])
def test_every_solver_gives_the_reference_values(row):
    spec, weighted, lam_max, scale, least, nonzeros, c = row
    model, X, y = reference_problem(spec, weighted)
    X, lam = np.asfortranarray(X), 0.1 * model.lam_max(Data(X, y))
    assert lam == pytest.approx(0.1 * lam_max)
    for solver in solvers_of(model) + APPROXIMATE + ["cd[cautious=true]"] * (model.loss == "logistic"):
        solution = solved(solver, model, X, y, lam, 1e-8)
        assert f(model, X, y, lam, point_of(solution, model)) == pytest.approx(least, abs=2e-8 * scale), (
            solver
        )
        assert np.count_nonzero(solution.coef) == nonzeros, solver
        assert solution.intercept == pytest.approx(c, abs=5e-4), solver


@given(problems(), st.sampled_from([*NAMES, *APPROXIMATE, "sor"]))
def test_the_limit_meets_the_optimality_conditions_on_dense_and_sparse_x(problem, solver):
    model, X, y, lam, _ = problem
    solver = "cd" if solver == "sor" and model.loss != "squared" else solver
    X = X.toarray() if sparse.issparse(X) else X
    weights, a = lam * model.weights(X.shape[1]), model.l1_ratio
    for stored in (X, sparse.csc_array(X)):
        solution = solved(solver, model, stored, y, lam, 1e-13)
        coef, t = solution.coef, model.loss_function.residual(y, X @ solution.coef + solution.intercept)
        pull = X.T @ t - (1 - a) * weights * coef
        wanted = np.where(coef != 0, a * weights * np.sign(coef), pull.clip(-a * weights, a * weights))
        assert_allclose(pull, wanted, atol=1e-4 * np.abs(X.T @ y).max())
        assert abs(t.sum()) < 1e-4 * np.abs(y).sum() if model.intercept else solution.intercept == 0


@pytest.mark.parametrize("solver", ["cd-srrc", "cd-srrt", *APPROXIMATE])
@given(problems(), st.sampled_from([1, 0.03]))
def test_neither_a_sweep_nor_a_ray_search_raises_f(solver, problem, share):
    model, X, y, lam, _ = problem
    lam, slack = (
        share * lam,
        1e-12 * (model.gap_scale(Data(X, y)) + abs(model.loss_function.perfect_value(y))),
    )
    history = search = model.null_point(Data(X, y))
    for step, following in pairwise(first(40, model, X, y, lam, solver)):
        result = point_of(step, model)
        assert f(model, X, y, lam, result) <= f(model, X, y, lam, search) + slack
        search = history + following.refinement_factor * (result - history)
        assert f(model, X, y, lam, search) <= f(model, X, y, lam, result) + slack
        history = search if "srrc" in solver else result


@given(problems(), st.sampled_from(["sort", "bisect"]))
def test_the_exact_search_finds_the_brute_force_minimum(problem, search):
    model, X, y, lam, _ = problem
    steps = first(5, model, X, y, 0.2 * lam, f"cd-srrt[search={search}]")
    points = [model.null_point(Data(X, y)), *(point_of(step, model) for step in steps)]
    for (origin, through), step in zip(pairwise(points), steps[1:], strict=False):

        def along(alpha, origin=origin, through=through):
            return f(model, X, y, 0.2 * lam, origin + alpha * (through - origin))

        alpha = step.refinement_factor
        brute = optimize.minimize_scalar(along, bounds=(0, 2 * alpha + 1), options={"xatol": 1e-12})
        assert along(alpha) <= brute.fun + 1e-12 * abs(brute.fun)


def test_the_approximate_search_minimises_the_expansion_at_the_sweeps_result():
    model, X, y, lam = made("logistic")
    steps = first(9, model, X, y, lam, "cd-srrt[exact=false]")
    for (origin, *_), (result, *_), (_, alpha, *_) in zip(steps, steps[1:], steps[2:], strict=False):
        change, chances = result - origin, 1 / (1 + np.exp(y * (X @ result)))
        slope, curvature = -(y * chances) @ X @ change, (chances * (1 - chances)) @ (X @ change) ** 2
        moves = np.linspace(-1, 9, 20_001)
        penalties = lam * np.abs(result + moves[:, None] * change).sum(axis=1)
        best = moves[np.argmin(slope * moves + curvature * moves**2 / 2 + penalties)]
        assert alpha == pytest.approx(1 + best, abs=5e-4)
    assert alpha != pytest.approx(first(9, model, X, y, lam, "cd-srrt")[-1].refinement_factor, abs=1e-6)


def test_the_cautious_step_is_4_over_the_squared_norm_and_poisson_has_none():
    model, X, y, lam = made("logistic")
    coef = np.zeros(50)
    for step in first(3, model, X, y, lam, "cd[cautious=true]"):
        for j, column in enumerate(X.T):
            length = 4 / (column @ column)
            target = coef[j] + length * column @ (y / (1 + np.exp(y * (X @ coef))))
            coef[j] = np.sign(target) * max(abs(target) - length * lam, 0)
        assert_allclose(step.coef, coef, atol=1e-12)
    with pytest.raises(UnsupportedError, match="poisson has none"):
        solved("cd[cautious=true]", *made("poisson"))


def test_the_sweeps_on_colon_are_those_of_an_independent_program_with_the_cautious_step():
    model, X, y = reference_problem("logistic", False)
    refined = [f"cd-{end}[cautious=true,exact={on}]" for end in ("srrc", "srrt") for on in ("true", "false")]
    problem = Problem(np.asfortranarray(X), y, 0.1 * model.lam_max(Data(X, y)), model=model)
    # Rounding steers a run of ray searches.
    wanted = [320, *(pytest.approx(count, rel=0.1) for count in (69, 64, 96, 98))]
    assert list(other_losses.sweeps_to_target(problem, ["cd[cautious=true]", *refined]).values()) == wanted


@pytest.mark.parametrize("solver", ["cd", "cd-srrc", "cd-srrt", "sor"])
def test_on_sparse_x_an_intercept_gives_the_sweeps_of_the_lasso_on_centred_data(solver):
    model, X, y, lam = made("lasso[intercept=true]")
    X = np.maximum(X, 0) + 7 * (np.arange(50) < 3)
    centred = first(8, "lasso", X - X.mean(axis=0), y - y.mean(), lam / 2, solver)
    for ours, theirs in zip(first(8, model, sparse.csc_array(X), y, lam / 2, solver), centred, strict=True):
        assert_allclose(ours.coef, theirs.coef, atol=1e-10)
        assert ours.intercept == pytest.approx((y - X @ ours.coef).mean())


@pytest.mark.parametrize("spec", SPECS)
def test_thin_sparse_columns_take_about_as_many_sweeps_as_dense_ones(spec):
    model, X, _, _ = made(spec, 400, 100)
    X = (X > 1.0) * 1.0
    y = model.loss_function.random_response(X.sum(axis=1) - X.sum(axis=1).mean(), np.random.RandomState(1))
    lam = 0.02 * model.lam_max(Data(X, y))
    dense, thin = (solved("cd", model, each, y, lam) for each in (X, sparse.csc_array(X)))
    assert_allclose(thin.coef, dense.coef, atol=1e-4)
    assert thin.n_iter <= 2 * dense.n_iter


@pytest.mark.parametrize("spec", SPECS)
class TestHardInputs:
    @either_storage
    def test_large_means_change_only_the_intercept(self, spec, stored):
        model, X, y, lam = made(spec)
        for solver in solvers_of(model):
            usual, shifted = (solved(solver, model, stored(X + mean), y, lam, 1e-7) for mean in (0, 1e4))
            assert_allclose(shifted.coef, usual.coef, atol=1e-3)
            assert shifted.n_iter <= 1.5 * usual.n_iter, solver

    def test_the_scale_of_x_changes_only_that_of_the_coefficients(self, spec):
        model, X, y, lam = made(spec.replace("elastic-net", "lasso"))
        for solver in solvers_of(model):
            usual = solved(solver, model, X, y, lam, 1e-8)
            for scale in (2.0**-40, 2.0**40):
                scaled = solved(solver, model, scale * X, y, scale * lam, 1e-8)
                assert_allclose(scale * scaled.coef, usual.coef, atol=1e-9)
                assert scaled.n_iter == usual.n_iter, solver

    @either_storage
    def test_a_large_penalty_or_nothing_to_fit_gives_the_null_model_at_once(self, spec, stored):
        for seed in range(5):
            model, X, y, _ = made(spec, seed=seed)
            cases = [(X, model.lam_max(Data(X, y))), (X, 1e6), (0 * X, 0.1), (0 * X + 0.1, 0.1)]
            for solver, (data, lam) in ((s, case) for s in solvers_of(model) for case in cases):
                solution = solved(solver, model, stored(data), y, lam)
                assert_array_equal(solution.coef, 0)
                assert (solution.n_iter, solution.intercept) == (
                    1,
                    pytest.approx(model.loss_function.best_constant(y)),
                )

    @either_storage
    def test_zero_constant_and_duplicate_columns_leave_the_optimal_value(self, spec, stored):
        model, X, y, lam = made(spec.replace("elastic-net", "lasso"))
        wider = np.c_[np.zeros(30), np.full(30, 0.3), X, X[:, [1, 1]]]
        for solver in solvers_of(model):
            solution = solved(solver, model, stored(wider), y, lam)
            assert_array_equal(solution.coef[:2], 0)
            value = f(model, wider, y, lam, point_of(solution, model)) - model.loss_function.perfect_value(y)
            assert value == pytest.approx(optimum(model, X, y, lam).lower, rel=1e-8), solver

    def test_no_penalty_gives_the_unpenalised_fit(self, spec):
        model, X, y, _ = made(spec, 200, 4)
        best = optimize.minimize(lambda point: f(model, X, y, 0, point), np.zeros(5), tol=1e-12).x
        for solver in solvers_of(model):
            assert_allclose(point_of(solved(solver, model, X, y, 0.0), model), best, atol=1e-5)

    def test_full_precision_is_reached_and_kept(self, spec):
        model, X, y, lam = made(spec)
        for solver in solvers_of(model):
            solution = lassorace.solve(X, y, lam, solver=solver, model=model, tol=0)
            assert model.stopping_measure(Data(X, y), lam)(point_of(solution, model))[0] < 1e-12, solver

    @either_storage
    @pytest.mark.parametrize(("bad", "word"), [(np.nan, "NaN"), (np.inf, "inf"), (1e200, "overflow")])
    def test_values_that_are_not_finite_are_named(self, spec, stored, bad, word):
        model, X, y, lam = made(spec)
        X[:, 3] = bad
        for solver in solvers_of(model):
            with pytest.raises(ValueError, match=f"^X .*{word}"):
                solved(solver, model, stored(X), y, lam)

    @either_storage
    def test_a_warm_start_is_used_unless_it_is_worse_than_the_null_model(self, spec, stored):
        model, X, y, _ = made(spec)
        X = np.asfortranarray(X + 2)
        cold = Problem(stored(X), y, 0.1 * model.lam_max(Data(X, y)), model=model)
        best = solved("cd", model, X, y, cold.lam, 1e-13)
        warm = replace(cold, coef_init=frozen(best.coef), intercept_init=best.intercept)
        absurd = replace(cold, coef_init=frozen(np.full(50, 1e3)))
        for plugin in map(SOLVERS.get, solvers_of(model)):
            assert_allclose(driver.call(plugin, {}, warm, 1e-8, 1).coef, best.coef, atol=1e-6)
            assert_array_equal(*(driver.call(plugin, {}, each, 1e-8, 3).coef for each in (absurd, cold)))

    def test_a_path_has_each_points_own_answer(self, spec):
        model, X, y, lam = made(spec)
        X, lams = np.asfortranarray(X), lam * np.array([10, 5, 2, 1])
        for solver in solvers_of(model):
            path = driver.call_path(
                SOLVERS.get(solver), {}, Problem(X, y, lam, model=model), lams, 1e-10, 9999
            )
            values = model.objectives(Data(X, y), lams, np.c_[path.coef, path.intercept])
            assert_allclose(values, [optimum(model, X, y, each).lower for each in lams], rtol=1e-8)

    def test_memory_beside_sparse_x_is_a_few_vectors(self, spec):
        model, random = model_from(spec), np.random.RandomState(0)
        X = sparse.random_array((1000, 2000), density=0.2, format="csc", rng=0)
        y = model.loss_function.random_response(X[:, :5].sum(axis=1) - 0.5, random)
        problem = Problem(X, y, 0.1 * model.lam_max(Data(X, y)), model=model)
        for plugin in map(SOLVERS.get, solvers_of(model)):
            list(islice(plugin(problem), 7))
            tracemalloc.start()
            steps = sum(1 for _ in islice(plugin(problem), 7))
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert steps == 7
            assert peak < 25 * 8 * sum(X.shape) < X.data.nbytes / 5, plugin.name


@pytest.mark.parametrize("kind", ARRAY_TYPES)
def test_array_type_changes_nothing(kind):
    model, X, y, lam = made("poisson[intercept=true]", 30, 20)
    X = np.asfortranarray(X.round())
    found, usual = (
        solved("cd-srrt", model, each, frozen(y), lam, 1e-13) for each in (ARRAY_TYPES[kind](X), X)
    )
    assert_allclose(found.coef, usual.coef, atol=1e-6)


@pytest.mark.parametrize("solver", NAMES + APPROXIMATE)
def test_separable_classes_with_a_far_row_overflow_nothing(solver):
    model, X, _, _ = made("logistic[intercept=true]", 30, 5)
    y = np.sign(X[:, 0])
    X[0, 0] *= 300
    solution = solved(solver, model, X, y, 1e-4)
    assert np.abs(X @ solution.coef).max() > 1000


@pytest.mark.parametrize("solver", NAMES + APPROXIMATE)
@pytest.mark.parametrize("spec", ["poisson", "poisson[intercept=true]"])
def test_huge_counts_overflow_nothing(solver, spec):
    model, X, _, _ = made(spec, 40, 6)
    y = np.round(1e12 * np.exp(X[:, 1])) * (X[:, 2] > -1)
    X[:, 0] = 1 + 0.1 * X[:, 0]
    solved(solver, model, X, y, 0.01 * model.lam_max(Data(X, y)))
