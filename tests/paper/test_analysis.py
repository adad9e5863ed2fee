"""The protocol, the rays and the modes, each against a plain restatement or a closed form."""

import math
from itertools import islice

import numpy as np
import pytest
from hard_inputs import f, gaussian, lam_max
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import lassorace
from lassorace.errors import InputError
from lassorace.fitting.kernels.paper.refinement import Refiner
from lassorace.fitting.kernels.paper.sweep import Sweeper
from lassorace.fitting.problem import Iterate, Problem
from lassorace.racing.commands.paper import analysis, modes, protocol, rays
from lassorace.racing.commands.paper.analysis import analyse_sweeps
from lassorace.racing.commands.paper.example import worked_example
from lassorace.racing.studies.sources import sources

seeds = st.integers(0, 10**6)
METHODS = ["cd", "cd-srrc", "cd-srrt"]


def first(count, X, y, lam, solver):
    return list(islice(lassorace.iterates(X, y, lam, solver=solver), count))


def made(*points):
    return [Iterate(np.array(point, float, ndmin=1)) for point in points]


@pytest.mark.parametrize("solver", METHODS)
@given(st.integers(3, 6), seeds)
def test_the_modes_predict_the_real_steps(solver, p, seed):
    X, y = gaussian(p + 2, p, seed)
    steps = first(12, X, y, 0.0, solver)
    real = np.diff([step.coef for step in steps], axis=0)
    assert_allclose(modes.predicted_steps(solver, X, steps), real, atol=1e-7 * np.abs(real).max())


def test_the_modes_predict_every_step_of_the_example():
    assert max(worked_example().prediction_errors.values()) < 1e-5


@given(st.integers(1, 15), st.integers(1, 15), seeds)
def test_no_eigenvalue_exceeds_one_and_only_dependent_columns_reach_it(n, p, seed):
    found = modes.magnitudes(gaussian(n, p, seed)[0])
    assert found[0] <= 1 + 1e-8
    assert (found > 1 - 1e-10).sum() == max(p - n, 0)


@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
def test_two_columns_have_the_square_of_their_cosine_as_eigenvalue(form):
    assert_allclose(modes.magnitudes(form([[2.0, 3], [0, 4]])), [0.36, 0], atol=1e-15)


def test_cd_stops_at_its_first_short_step_and_also_at_the_cap():
    halving = made(*(1 - 0.5**k for k in range(1, 40)))
    capped, final = protocol.stopping_points(halving, cap=5)
    assert (capped.sweeps, capped.cut_short, capped.coef[0]) == (5, True, 31 / 32)
    assert (final.sweeps, final.cut_short, final.rate) == (20, False, 0.5)  # 2^-20 < 1e-6 < 2^-19
    assert not protocol.stopping_points(halving, cap=20)[0].cut_short


def test_a_run_that_never_settles_is_cut_short(monkeypatch):
    monkeypatch.setattr(protocol, "MOST_SWEEPS", 7)
    final = protocol.stopping_points(made(*range(1, 99)))[1]
    assert (final.sweeps, final.cut_short) == (7, True)


def test_a_count_is_the_first_iterate_that_is_as_good_and_absent_if_none_is():
    problem = Problem(np.eye(1), np.ones(1), 0.0)
    stops = [protocol.StoppingPoint(1, np.array([value]), False, 0.0) for value in (0.5, 0.6, 0.9)]
    found = protocol.iterations_to_match(problem, made(0.2, 0.4, 0.6, 0.8), stops)
    assert_allclose(found, [3, 3, math.nan])


def test_rounding_is_forgiven_only_where_nothing_matches_outright():
    problem = Problem(np.eye(1), np.ones(1), 0.0)
    optimum = [protocol.StoppingPoint(1, np.ones(1), False, 0.0)]
    assert protocol.iterations_to_match(problem, made(0.5, 1 - 1e-9, 1), optimum) == [3]
    assert protocol.iterations_to_match(problem, made(0.5, 1 - 1e-9, 1 - 1e-9), optimum) == [2]


def test_continuation_counts_only_coordinates_that_moved():
    # Onwards, a little way back, back past the start, and at rest.
    watcher = rays.ContinuationCounter()
    list(watcher.watch(made([0, 0, 0, 1], [1, 1, 1, 1], [2, 0.5, -1, 5])))
    assert dict(watcher.tally) == {"moves": 3, "on_ray": 2, "beyond": 1, "early_moves": 3, "early_on_ray": 2}


def test_a_dense_spell_ends_where_alpha_is_one():
    results = [[1, 1], [2, 0], [3, 0], [4, 0], [5, 1], [6, 0], [7, 0]]
    alphas = [None, 1.0, 1.5, 1.5, 1.0, 1.0, 3.0]
    chain = rays.SearchPointCounter()
    list(chain.watch(Iterate(np.array(b, float), alpha) for b, alpha in zip(results, alphas, strict=True)))
    assert chain.nonzeros == [(2, 2), (1, 2), (1, 2), (1, 1), (2, 2), (1, 2)]
    assert chain.tally == {
        **{"searches": 6, "unit_factors": 3, "dense": 3},
        **{"spells": 2, "recoveries": 1, "longest_spell": 2, "fill": 2},
    }


@given(seeds, st.sampled_from([0.01, 0.1]))
def test_rebuilt_search_points_have_the_non_zeros_of_the_real_ones(seed, ratio):
    X, y = gaussian(15, 40, seed)
    problem = Problem(np.asfortranarray(X), y, ratio * lam_max(X, y))
    chain = rays.SearchPointCounter()
    list(chain.watch(first(41, X, y, problem.lam, "cd-srrc")))
    sweeper = Sweeper(problem)
    ray = Refiner(problem, sweeper, chain=True, bisect=True)
    for _, rebuilt in chain.nonzeros:
        ray.refine(sweeper.sweep(ray.history, ray.moved))
        assert rebuilt == np.count_nonzero(sweeper.coef)


@given(seeds)
def test_the_subgradient_integrates_to_the_objective(seed):
    X, y = gaussian(6, 8, seed)
    history, result = np.random.default_rng(seed).normal(size=(2, 8))
    alpha, slope = np.transpose(rays.subgradient(Problem(X, y, 0.7), history, result, 3.0))
    rise = f(X, y, 0.7, history + 3 * (result - history)) - f(X, y, 0.7, history)
    assert np.diff(alpha) @ (slope[1:] + slope[:-1]) / 2 == pytest.approx(rise)


def test_the_drawn_ray_has_a_jump_and_crosses_zero_at_the_solvers_alpha():
    example = worked_example()
    corners = example.subgradient
    assert corners["alpha"].duplicated().any()
    assert np.interp(0, corners["slope"], corners["alpha"]) == pytest.approx(example.ray_factor)


def test_a_cap_changes_what_srr_must_match_and_both_counts_are_kept():
    X, y = gaussian(20, 40, 3)
    lam = 0.01 * lam_max(X, y)
    found = analyse_sweeps(
        sources("gaussian[n=20,p=40,seed=3]"), print, ratios=[0.01], caps={"gaussian[n=20,p=40]": 30}
    )
    cd = [step.coef for step in first(5000, X, y, lam, "cd")]
    end = 2 + int(np.argmax(np.linalg.norm(np.diff(cd, axis=0), axis=1) <= 1e-6))
    values = np.array([f(X, y, lam, step.coef) for step in first(end, X, y, lam, "cd-srrt")])
    for frame, sweeps in ((found.counts, 30), (found.uncapped, end)):
        matched = 1 + np.argmax(values <= f(X, y, lam, cd[sweeps - 1]))
        assert frame[["cd", "cd-srrt"]].to_numpy().tolist() == [[sweeps, matched]]


def test_sparse_data_gives_what_dense_data_does():
    X, y = gaussian(40, 25, 1)
    X[np.abs(X) < 1.3] = 0
    dense, thin = (analyse_sweeps(sources((form(X), y)), print) for form in (np.array, sparse.csc_array))
    assert_allclose(thin.counts[[*METHODS, "zeros"]], dense.counts[[*METHODS, "zeros"]])
    assert_allclose(thin.spectra["radius"], dense.spectra["radius"], atol=1e-9)


def test_cd_ends_at_the_rate_of_the_supports_slowest_mode():
    spectra = analyse_sweeps(sources("diabetes", standardize=True), print, ratios=[0.01]).spectra
    assert spectra["rate"].item() == pytest.approx(spectra["radius"].item(), rel=0.02)


def test_too_large_a_support_has_no_spectrum(monkeypatch):
    monkeypatch.setattr(analysis, "LARGEST_SUPPORT", 10)
    spectra = analyse_sweeps(sources("gaussian[n=40,p=20]"), print).spectra
    assert spectra["radius"].isna().tolist() == (spectra["support"] > 10).tolist()
    assert spectra["radius"].isna().any()


def test_a_response_that_no_column_explains_is_refused():
    with pytest.raises(InputError, match="b = 0 is optimal"):
        analyse_sweeps(sources((np.array([[1.0], [1], [0]]), np.array([1.0, -1, 2]))), print)
