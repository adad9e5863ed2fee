"""The ways in which ws-srr spares work on large problems: each must leave the certificate true."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_svmlight_file
from sklearn.preprocessing import normalize
from working_set import solver_of

from lassorace.fitting.data import Data
from lassorace.fitting.estimator.solving import joined
from lassorace.fitting.kernels.working_set import sampled_start
from lassorace.fitting.kernels.working_set.parts import Parts
from lassorace.fitting.kernels.working_set.reading import Copies
from lassorace.fitting.kernels.working_set.solver import WorkingSetSolver
from lassorace.fitting.kernels.working_set.whole_copies import by_columns
from lassorace.racing.plugins.model_specs import model_from


def filling(n, p, seed=0):
    """Hundreds of columns enter along its path."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(n, p)) * (random.random((n, p)) < 0.5) + random.random(p) * (seed % 2)
    return X, X @ random.normal(size=p) + 5 * random.normal(size=n)


@pytest.mark.parametrize("shape", [(200, 500), (500, 200)], ids=str)
def test_an_interpolated_answer_has_the_gap_of_its_neighbours_dual_points(shape):
    X, y = filling(*shape)
    solver = solver_of(X, y)
    lams = solver.lam_max * np.geomspace(1, 1e-3, 100)
    fits = solver.solve(lams, 1e-4, 100)
    solved, residuals = np.flatnonzero(fits.n_iter), y - fits.coef @ X.T
    duals = residuals * np.minimum(1, lams / np.abs(residuals @ X).max(axis=1))[:, None]
    bridged = np.setdiff1d(np.arange(solved[0], 100), solved)
    assert len(bridged) > 20
    for k in bridged:
        before, after = solved[solved < k][-1], solved[solved > k][0]
        mix = (lams[k] - lams[after]) / (lams[before] - lams[after])
        dual = mix * duals[before] + (1 - mix) * duals[after]
        value = 0.5 * residuals[k] @ residuals[k] + lams[k] * np.abs(fits.coef[k]).sum()
        assert np.abs(dual @ X).max() <= lams[k] * (1 + 1e-12)
        assert fits.gap[k] == pytest.approx(value - (y @ dual - 0.5 * dual @ dual), abs=1e-9 * solver.scale)
    assert fits.converged.all()
    assert fits.gap.max() <= 1e-4 * solver.scale


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from([(160, 400), (400, 260)]),
    form=st.sampled_from([np.ascontiguousarray, np.asfortranarray, sparse.csc_array]),
    l1_ratio=st.sampled_from([1, 0.95, 0.3]),
    extra=st.sampled_from(["", "intercept", "positive", "free", "sample weights"]),
    tol=st.sampled_from([1e-2, 1e-4, 1e-6]),
    even=st.booleans(),
)
def test_no_point_of_a_path_is_further_from_optimal_than_it_says(
    seed, shape, form, l1_ratio, extra, tol, even
):
    (X, y), random = filling(*shape, seed), np.random.default_rng(seed)
    model = model_from(f"elastic-net[l1_ratio={l1_ratio},intercept={str(bool(extra)).lower()}]")
    if extra == "free":
        model = model.with_penalty(weights=random.uniform(0.5, 2, shape[1]) * (np.arange(shape[1]) > 2))
    weights = random.uniform(0.2, 1.8, len(y)) if extra == "sample weights" else None
    options = {"positive": extra == "positive", "sample_weights": weights}
    solver = solver_of(form(X), y, model, **options)
    lams = solver.lam_max * (np.geomspace(1, 3e-3, 60) if even else np.sort(300 ** -random.random(60))[::-1])
    fits = solver.solve(lams, tol, 200)
    exact = solver_of(X, y, model, parts=Parts(interpolate=False), **options).solve(lams, 1e-11, 200)
    data = Data(X, y, sample_weight=weights)
    found, least = (
        model.objectives(data, lams, model.joined(each.coef, each.intercept)) for each in (fits, exact)
    )
    assert fits.converged.all()
    assert (found - least <= fits.gap + 1e-12 * solver.scale).all()
    assert fits.gap.max() <= tol * solver.scale
    assert extra != "positive" or fits.coef.min() == 0


@settings(max_examples=30)
@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from([(60, 150), (300, 40)]),
    form=st.sampled_from([np.asfortranarray, sparse.csc_array]),
    name=st.sampled_from(["logistic", "poisson", "tweedie"]),
    l1_ratio=st.sampled_from([1, 0.3]),
    extra=st.sampled_from(["", "positive", "free", "sample weights", "offset"]),
    tol=st.sampled_from([1e-3, 1e-4]),
)
def test_a_curved_loss_is_interpolated_on_request_with_true_gaps_across_calls(
    seed, shape, form, name, l1_ratio, extra, tol
):
    (X, y), random = filling(*shape, seed), np.random.default_rng(seed)
    y = (y - y.mean()) / y.std()
    y = {"logistic": np.sign(y), "poisson": np.floor(np.exp(y)), "tweedie": np.exp(y)}[name]
    model = model_from(f"{name}[intercept=true]").with_penalty(l1_ratio=l1_ratio)
    if extra == "free":
        model = model.with_penalty(weights=random.uniform(0.5, 2, shape[1]) * (np.arange(shape[1]) > 2))
    model = replace(model, lower_bounds=0.0 if extra == "positive" else None)
    weights = random.choice([0, 0.5, 2.5], len(y)) if extra == "sample weights" else None
    data = Data(
        form(X), y, sample_weight=weights, offset=random.random(len(y)) if extra == "offset" else None
    )
    solver = WorkingSetSolver(model, data)
    solver.interpolate_from(1)
    lams = solver.lam_max * np.geomspace(0.99, 1e-2, 100)
    fits = joined([solver.solve(each, tol, 200) for each in np.split(lams, 10)])
    exact = WorkingSetSolver(model, data).solve(lams, 1e-11, 200)
    found, least = (
        model.objectives(data, lams, model.joined(each.coef, each.intercept)) for each in (fits, exact)
    )
    assert fits.converged.all()
    assert tol < 1e-3 or (fits.n_iter == 0).sum() > 10
    assert (found - least <= fits.gap + 1e-12 * solver.scale).all()
    assert fits.gap.max() <= tol * solver.scale


@pytest.mark.parametrize("name", ["lasso", "elastic-net", "logistic", "poisson"])
@pytest.mark.parametrize("shape", [(60, 150), (300, 40)], ids=str)
@pytest.mark.parametrize(("tol", "is_kept"), [(1e-4, True), (1e-10, False)])
def test_a_rounded_copy_gives_the_gaps_of_x_itself_or_is_given_up(name, shape, tol, is_kept):
    (X, y), model = filling(*shape, 1), model_from(f"{name}[intercept=true]")
    X, y = np.asfortranarray(X), {"logistic": np.sign(y - y.mean()), "poisson": np.abs(y)}.get(name, y)
    solver = solver_of(X, y, model)
    solver.interpolate_from(1)
    solver.read_copies(Copies(X.astype(np.float32)))
    lams = solver.lam_max * np.geomspace(1, 1e-2, 40)
    fits, exact = solver.solve(lams, tol, 200), solver_of(X, y, model).solve(lams, 1e-12, 200)
    found, least = (
        model.objectives(Data(X, y), lams, model.joined(each.coef, each.intercept)) for each in (fits, exact)
    )
    assert fits.converged.all()
    assert (found - least <= fits.gap + 1e-12 * solver.scale).all()
    assert fits.gap.max() <= tol * solver.scale
    # A ridge squares the rounding, which may then be slight enough for either tol.
    assert bool(solver._space.state.problem.rounding) == is_kept or name == "elastic-net"


@pytest.mark.parametrize("spoil", [lambda X: X + 1e4, lambda X: X * 1e-44], ids=["far means", "underflow"])
def test_a_copy_that_rounding_has_spoilt_is_not_read(spoil):
    X, y = filling(100, 30)
    X = np.asfortranarray(spoil(X))
    solver, plain = solver_of(X, y, intercept=True), solver_of(X, y, intercept=True)
    solver.read_copies(Copies(X.astype(np.float32)))
    assert_array_equal(*(each.solve([0.1 * each.lam_max], 1e-4, 100).coef for each in (solver, plain)))


def test_a_curved_loss_is_solved_at_every_lam_by_default():
    X, y = filling(400, 300)
    solver = solver_of(X, np.sign(y), model_from("logistic"))
    assert solver.solve(solver.lam_max * np.geomspace(0.9, 1e-2, 100), 1e-4, 100).n_iter.all()


@pytest.mark.parametrize(("parts", "p"), [(Parts(interpolate=False), 500), (Parts(), 60)])
def test_every_lam_is_solved_if_the_model_is_small_or_that_is_asked_for(parts, p):
    solver = solver_of(*filling(200, p), parts=parts)
    assert solver.solve(solver.lam_max * np.geomspace(0.9, 1e-3, 100), 1e-4, 100).n_iter.all()


@pytest.mark.parametrize("form", [np.asfortranarray, sparse.csc_array])
@pytest.mark.parametrize("name", ["lasso", "elastic-net", "logistic"])
def test_shuffled_sweeps_reach_the_optimum(form, name):
    (X, y), model = filling(150, 400, 1), model_from(f"{name}[intercept=true]")
    y = np.sign(y - y.mean())
    solver = solver_of(form(X), y, model, parts=Parts(gram=False))
    solver._space.state.path.shuffles, lam = True, 0.02 * solver.lam_max
    fits = solver.solve([lam], 1e-10, 200)
    assert solver._space.state.path.seed
    assert model.stopping_measure(Data(X, y), lam)(np.append(fits.coef, fits.intercept))[0] <= 1e-10


def test_the_order_is_shuffled_on_text_and_not_on_independent_columns(shared_file):
    text, labels = load_svmlight_file(str(shared_file("libsvm/news20.bz2")))
    text = sparse.csc_array(normalize(text, axis=0))
    random = np.random.default_rng(0)
    scattered = sparse.random_array((9000, 12000), density=0.002, format="csc", rng=random)
    shuffled = []
    for X, y in ((text, 1.0 * (labels <= 10)), (scattered, random.normal(size=9000))):
        solver = solver_of(X, y, intercept=True)
        assert solver.solve([0.02 * solver.lam_max], 1e-5, 100).converged.all()
        shuffled.append(solver._space.state.path.shuffles)
    assert shuffled == [True, False]


@pytest.mark.parametrize("rows", ["as drawn", "sorted", "one of a class", "weighted"])
def test_a_start_from_a_sample_leaves_the_optimum_as_it_is(monkeypatch, rows):
    random, model, samples = np.random.default_rng(0), model_from("logistic[intercept=true]"), []
    X = random.normal(size=(40_000, 6))
    y = np.sign(X[:, 0] - X[:, 1] + random.logistic(size=len(X)))
    if rows == "sorted":
        X, y = X[y.argsort()], np.sort(y)
    y = np.where(np.arange(len(y)) == 7, 1.0, -1.0) if rows == "one of a class" else y
    weights = 2.0 * (np.arange(len(y)) % 2) if rows == "weighted" else None
    sample_of = sampled_start.sample_of
    monkeypatch.setattr(
        sampled_start, "sample_of", lambda *given: samples.append(sample_of(*given)) or samples[-1]
    )
    solvers = [
        solver_of(X, y, model, sample_weights=weights, parts=Parts(continuation=on)) for on in (True, False)
    ]
    started, cold = (each.solve([0.05 * each.lam_max], 1e-11, 100) for each in solvers)
    assert [each is None for each in samples] == [rows == "one of a class"]
    assert started.converged.all()
    assert_allclose(started.coef, cold.coef, atol=1e-5)


@pytest.mark.parametrize(
    ("last", "kind"), [(3.0, np.float32), (0.1, np.float64), (2.0**200, np.float64), (2.0**-200, np.float64)]
)
def test_a_copy_by_columns_is_narrow_only_if_no_value_is_rounded(last, kind):
    X = np.arange(37.0 * 11).reshape(37, 11)
    X[-1, -1] = last
    copy = by_columns(X)
    assert (copy.dtype, copy.flags.f_contiguous) == (kind, True)
    assert_array_equal(copy, X)
