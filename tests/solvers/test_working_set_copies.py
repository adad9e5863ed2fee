"""Narrow copies, idle rows and the single pass: each must leave the answers and their gaps true."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits
from working_set import solver_of, watch

from lassorace.fitting.data import Data
from lassorace.fitting.kernels.language.structs import array_in
from lassorace.fitting.kernels.working_set import passes, whole_copies
from lassorace.fitting.kernels.working_set import solver as solver_module
from lassorace.fitting.kernels.working_set.parts import Parts
from lassorace.fitting.kernels.working_set.reading import Copies
from lassorace.fitting.kernels.working_set.requests import COLUMNS_READ, STEP_TAKEN
from lassorace.racing.plugins.model_specs import model_from

each_model = pytest.mark.parametrize("name", ["lasso", "elastic-net", "logistic", "poisson"])


def problem(name, n, p, seed=0):
    random = np.random.default_rng(seed)
    X = random.normal(size=(n, p)) + 0.5 * random.normal(size=(n, 1)) + random.random(p)
    z = (X[:, :20] - X[:, :20].mean(axis=0)) @ random.normal(size=20) / 5 + random.normal(size=n) / 2
    y = {"logistic": np.sign(z), "poisson": 1.0 * random.poisson(np.exp(z))}.get(name, z)
    return X, y, model_from(f"{name}[intercept=true]")


def assert_gaps_hold(fits, X, y, model, lams):
    """Against a plain solve, which is too tight for any of these."""
    exact = solver_of(np.asfortranarray(X), y, model)
    found, least = (
        model.objectives(Data(X, y), lams, model.joined(each.coef, each.intercept))
        for each in (fits, exact.solve(lams, 1e-12, 200))
    )
    assert fits.converged.all()
    assert (found - least <= fits.gap + 1e-12 * exact.scale).all()


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(1, 70),
    unit=st.sampled_from([1e-200, 1e-8, 1, 1e30]),
    mean=st.sampled_from([0, 3, 1e9]),
)
def test_shorts_hold_each_value_to_half_a_unit(seed, n, unit, mean):
    X = np.asfortranarray((np.random.default_rng(seed).standard_t(2, (n, 5)) + mean) * unit)
    X[:, 0] = X[0, 0]
    table, units, centres = whole_copies.shorts_of(X)
    assert (np.abs(table.view(np.int16)[:, :n].T * units - (X - centres)) <= 0.501 * units).all()
    assert (units <= np.ptp(X, axis=0) / 65_000 + 1e-18 * np.abs(X[0]) + 1e-290).all()


@each_model
def test_an_estimate_is_within_its_error_and_never_stands_for_a_violator(monkeypatch, name):
    (X, y, model), estimated = problem(name, 150, 400), []
    shorts = whole_copies.shorts_of(X := np.asfortranarray(X))

    def look(solver):
        space, own = solver._space, solver._space.state.columns.estimates
        if own.lam and not space.state.plan.members_only:
            listed = array_in(space.state.columns.listed)[: space.state.point.listed]
            exact = (X - space.shifts).T @ space.residual
            errors = np.abs(space.correlations - exact)[listed]
            rough = listed[errors > 1e-11 * np.abs(exact).max()]
            assert (errors <= own.error * shorts.units[listed]).all()
            assert (np.abs(exact[rough]) < own.lam).all()
            assert not np.isin(rough, space.member_columns[: space.state.members.size]).any()
            estimated.append(len(rough))

    watch(monkeypatch, COLUMNS_READ, look)
    solver = solver_of(X, y, model)
    solver.read_copies(Copies(None, shorts))
    fits = solver.solve(lams := solver.lam_max * np.geomspace(1, 0.02, 15), 1e-4, 100)
    assert sum(estimated) > 1000
    assert_gaps_hold(fits, X, y, model, lams)


@each_model
def test_sweeps_on_a_short_copy_reach_the_optimum(monkeypatch, name):
    (X, y, model), short = problem(name, 131, 300), []
    watch(monkeypatch, STEP_TAKEN, lambda solver: short.append(solver._space.state.held.short_copy))
    solver = solver_of(X, y, model, parts=Parts(gram=False))
    solver._space.state.problem.cached = 0.0
    fits = solver.solve(lams := solver.lam_max * np.geomspace(0.5, 0.02, 8), 1e-5, 100)
    assert np.mean(short) > 0.5
    assert_gaps_hold(fits, X, y, model, lams)


@each_model
@pytest.mark.parametrize("parts", [Parts(), Parts(gram=False)], ids=["gram", "sweeps"])
@pytest.mark.parametrize("idle", [slice(0, 150), slice(70, 203), slice(260, 400)], ids=str)
def test_passing_over_rows_with_no_weight_is_the_same_as_leaving_them_out(name, parts, idle):
    (X, y, model), weights = problem(name, 400, 60), np.ones(400)
    weights[idle] = 0.0
    solver = solver_of(np.asfortranarray(X), y, model, sample_weights=weights, parts=parts)
    solver.pass_over_idle_rows()
    lams, kept = solver.lam_max * np.geomspace(0.5, 0.01, 4), weights > 0
    fits, plain = (each.solve(lams, 1e-12, 200) for each in (solver, solver_of(X[kept], y[kept], model)))
    assert solver._space.state.problem.idle >= 96
    assert_allclose(fits.coef, plain.coef, atol=1e-5)


@pytest.mark.parametrize("idle", [slice(0, 9000), slice(9000, 21_000)], ids=str)
def test_threads_that_share_a_tall_gram_matrix_pass_over_the_same_rows(idle):
    (X, y, model), weights = problem("lasso", 40_000, 110), np.ones(40_000)
    weights[idle] = 0.0
    solver = solver_of(np.asfortranarray(X), y, model, sample_weights=weights)
    solver.pass_over_idle_rows()
    with threadpool_limits(2):
        fits = solver.solve([1e-9 * solver.lam_max], 1e-12, 20)
    ones = np.column_stack([X, np.ones(len(y))])[weights > 0]
    assert fits.n_iter[0] < 5
    assert_allclose(fits.coef[0], np.linalg.lstsq(ones, y[weights > 0])[0][:-1], atol=1e-7)


@each_model
@pytest.mark.parametrize("threads", [1, 2])
def test_one_pass_gives_the_correlations_of_two(monkeypatch, name, threads):
    (X, y, model), taken = problem(name, 1013, 37), []

    def look(solver):
        space = solver._space
        if space.state.current.task == passes.ONE_PASS:
            errors = np.abs(space.correlations - (X - space.shifts).T @ space.residual)
            assert (errors <= (space.state.point.gram_noise + 1e-13) * space.norms).all()
            taken.append(space.state.solve.rounds)

    watch(monkeypatch, COLUMNS_READ, look)
    monkeypatch.setattr(solver_module.threads, "VALUES_FOR_A_THREAD", 5000)
    with threadpool_limits(threads):
        solver = solver_of(X, y, model, parts=Parts(gram=False))
        solver._space.state.problem.cached = 0.0
        fits = solver.solve(lams := solver.lam_max * np.array([0.05, 0.03]), 1e-6, 100)
    assert taken
    assert_gaps_hold(fits, X, y, model, lams)


@pytest.mark.parametrize("max_iter", [4, 100])
def test_every_round_counts_though_x_is_rounded_half_way(monkeypatch, max_iter):
    (X, y, model), steps = problem("lasso", 200, 900), []
    monkeypatch.setattr(whole_copies, "WORTH_NARROWING", 0)
    watch(monkeypatch, STEP_TAKEN, lambda solver: steps.append(solver._space.state.problem.rounding))
    solver = solver_of(X, y, model)
    solver._space.state.path.waste = 11.9  # Nearly enough for a copy.
    fits = solver.solve([0.01 * solver.lam_max], 1e-4, max_iter)
    assert (steps[0] == 0, steps[-1] > 0) == (True, True)
    assert fits.n_iter[0] == len(steps) <= max_iter


@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray])
def test_a_value_too_large_for_single_precision_leaves_x_unrounded(layout):
    X = layout(np.random.default_rng(0).normal(size=(37, 11)))
    assert_array_equal(whole_copies.rounded(X), X.astype(np.float32))
    X[30, 4] = 1e39
    assert whole_copies.rounded(X) is None


def test_rows_are_transposed_in_the_order_given():
    random = np.random.default_rng(0)
    X, order = random.normal(size=(1100, 1000)), random.permutation(1100)
    assert_array_equal(whole_copies.by_columns(X, order=order), X[order])
