"""The parts of `ws-srr`, one at a time: its factor, its bounds, its choice of method and its switches."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hard_inputs import frozen, gaussian, lam_max
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from working_set import solver_of, watch

import lassorace
from lassorace.fitting.data import Data
from lassorace.fitting.kernels.language.structs import array_in
from lassorace.fitting.kernels.working_set import matrices, whole_copies
from lassorace.fitting.kernels.working_set.parts import Parts
from lassorace.fitting.kernels.working_set.precise_product import precise_product
from lassorace.fitting.kernels.working_set.requests import COLUMNS_READ, STEP_TAKEN
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.plugins.registry import SOLVERS

FORMS = {
    "by columns": frozen,
    "by rows": np.ascontiguousarray,
    "sparse": sparse.csc_array,
    "float32 by columns": lambda X: np.asfortranarray(X, np.float32),
    "float32 by rows": lambda X: np.ascontiguousarray(X, np.float32),
}
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
seeds = st.integers(0, 10_000)


def correlated(n, p, share=0.8):
    X, y = gaussian(n, p)
    return frozen(np.sqrt(1 - share) * X + np.sqrt(share) * X[:, :1]), y


@pytest.mark.parametrize("l1_ratio", [1, 0.9])
@pytest.mark.parametrize("shape", [(60, 300), (400, 330)], ids=str)
def test_the_factor_stays_that_of_the_support_as_columns_come_and_go(monkeypatch, shape, l1_ratio):
    X, y = correlated(*shape)
    unit, sizes = X / np.linalg.norm(X, axis=0), []

    def look(solver):
        factor = solver._space.upper
        size = solver._space.state.factor.size
        columns = solver._space.factor_columns[:size]
        made = np.triu(factor[:size, :size]).T @ np.triu(factor[:size, :size])
        expected = unit[:, columns].T @ unit[:, columns]
        assert_allclose(np.triu(made, 1), np.triu(expected, 1), atol=1e-9)
        assert l1_ratio < 1 or np.allclose(made.diagonal(), 1, atol=1e-9)
        sizes.append(size)

    watch(monkeypatch, STEP_TAKEN, look)
    solver = solver_of(X, y, model_from(f"elastic-net[l1_ratio={l1_ratio}]"), parts=Parts(single=False))
    assert solver.solve(lam_max(X, y) * np.array([1e-3, 0.9e-3, 0.1, 0.09, 0.01]), 1e-10, 100).converged.all()
    assert min(np.diff(sizes)) < 0 < max(np.diff(sizes))


@each_form
@given(
    n=st.integers(2, 30), p=st.integers(20, 90), seed=seeds, intercept=st.booleans(), weighted=st.booleans()
)
@example(n=27, p=26, seed=1, intercept=True, weighted=True)
def test_no_skipped_column_passes_its_bound_or_the_threshold(form, n, p, seed, intercept, weighted):
    rng, (X, y) = np.random.default_rng(seed), gaussian(n, p, seed)
    X = X * (rng.random((n, p)) < rng.uniform(0.2, 2, p)) * 10 ** rng.uniform(-1, 1, p) + 9 * (
        rng.random(p) < 0.2
    )
    X = X.astype(np.float32).astype(np.float64)
    weights = rng.integers(1, 5, n) * (np.arange(n) != 2) / 2 if weighted else None
    checks = []

    def look(solver):
        checks.append(space := solver._space)
        true, point = X.T @ space.residual, space.state.point
        listed = np.isin(range(p), array_in(space.state.columns.listed)[: point.listed])
        assert listed[space.member_columns[: space.state.members.size]].all()
        assert_allclose(space.correlations[listed], true[listed], atol=1e-10)
        assert (np.abs(true[~listed]) <= np.abs(space.correlations[~listed]) + 1e-10).all()
        assert (np.abs(true[~listed]) <= point.threshold + 1e-10).all()

    with pytest.MonkeyPatch.context() as patch:
        watch(patch, COLUMNS_READ, look)
        # With the Gram matrix of every column, a path on tall X may never read X again.
        parts = Parts(gram=n < p)
        solver = solver_of(form(X), y, intercept=intercept, sample_weights=weights, parts=parts)
        assert solver.solve(solver.lam_max * np.geomspace(0.9, 0.05, 8), 1e-8, 100).converged.all()
    assert checks


@each_form
@given(seed=seeds, p=st.integers(1, 30), far=st.sampled_from([0, 1, 1e6]))
def test_a_precise_product_is_rounded_once_however_its_terms_cancel(form, seed, p, far):
    random = np.random.default_rng(seed)
    units = 10 ** random.uniform(-8, 8, p)
    X = form((random.normal(size=(9, 1)) + 1e-3 * random.normal(size=(9, p)) + far) * units)
    dense = np.asarray(X.toarray() if sparse.issparse(X) else X, np.float64)
    shifts = dense.mean(axis=0) * (far > 0)
    coef = random.normal(size=p)
    coef = 1e3 * (coef - coef.mean() + 1e-3) / units
    exactly = np.vectorize(Fraction)
    expected = ((exactly(dense) - exactly(shifts)) @ exactly(coef)).astype(float)
    found = precise_product(X, np.arange(p), shifts, np.linalg.norm(dense - shifts, axis=0), coef)
    assert_allclose(found, expected, rtol=0, atol=2.0**-52 * np.abs(expected).max())


@each_form
@pytest.mark.parametrize("name", ["elastic-net", "logistic", "poisson"])
@pytest.mark.parametrize("shape", [(45, 130), (700, 37)], ids=str)
def test_whole_weights_repeat_rows_in_every_form(form, name, shape):
    random, model = np.random.RandomState(0), model_from(f"{name}[intercept=true]")
    X = (random.randn(*shape) + 5 * random.rand(shape[1])).astype(np.float32).astype(np.float64)
    y, counts = (
        model.loss_function.random_response(X[:, :3].sum(axis=1), random),
        random.randint(4, size=len(X)),
    )
    long_X, long_y = X.repeat(counts, axis=0), y.repeat(counts)
    solver = solver_of(form(X), y, model, sample_weights=1.0 * counts)
    assert solver.lam_max == pytest.approx(model.lam_max(Data(long_X, long_y)), rel=1e-12)
    assert solver.scale == pytest.approx(model.gap_scale(Data(long_X, long_y)), rel=1e-12)
    fits = solver.solve([0.05 * solver.lam_max], 1e-11, 100)
    measure = model.stopping_measure(Data(long_X, long_y), 0.05 * solver.lam_max)
    assert fits.converged.all()
    assert measure(np.append(fits.coef, fits.intercept))[0] <= 1.01 * fits.gap[0] / solver.scale + 1e-14


@pytest.fixture
def work(monkeypatch):
    """Counts of what the rounds did."""
    counts, by_columns = Counter(), whole_copies.by_columns

    def stepped(solver):
        state = solver._space.state
        counts["gram"] += state.held.gram
        counts["single"] += state.held.single_copy
        counts["newton"] += state.factor.size > 0
        counts["working_set"] += state.members.size < state.problem.p
        counts["continuation"] += state.plan.raised > 1
        counts["whole copies"] += state.plan.copied >= 0
        counts["sweeps"] += state.plan.sweeps

    def checked(solver):
        counts.update(passes=1, skip=solver._space.state.point.listed < solver._space.p)

    def transposed(X):
        counts["transposed"] += 1
        return by_columns(X)

    watch(monkeypatch, STEP_TAKEN, stepped)
    watch(monkeypatch, COLUMNS_READ, checked)
    monkeypatch.setattr(whole_copies, "by_columns", transposed)
    return counts


def test_the_plugin_has_a_switch_for_each_part():
    assert tuple(each.name for each in SOLVERS.get("ws-srr").traits.parameters) == Parts._fields


@pytest.mark.parametrize("on", ["true", "false"])
@pytest.mark.parametrize("part", [part for part in Parts._fields if part not in ("refine", "interpolate")])
def test_a_part_runs_only_if_it_is_switched_on(work, part, on):
    X, y = correlated(300, 1500, share=0.0 if part in ("skip", "single") else 0.8)
    lassorace.solve(X, y, 0.02 * lam_max(X, y), solver=f"ws-srr[{part}={on}]", tol=1e-9)
    assert (work[part] > 0) == (on == "true")


@pytest.mark.parametrize("gram", [True, False])
def test_rays_save_sweeps_on_correlated_columns(work, gram):
    (X, y), sweeps = correlated(300, 60), {}
    for refine in (True, False):
        solver = solver_of(X, y, parts=Parts(refine=refine, gram=gram, newton=False))
        solver.solve([0.05 * lam_max(X, y)], 1e-6, 100)
        sweeps[refine] = work.pop("sweeps")
    assert 0 < sweeps[True] < sweeps[False]


def test_a_loose_tol_at_an_ordinary_lam_does_not_take_every_column(work):
    X, y = gaussian(40, 3000)
    assert lassorace.solve(X, y, 0.01 * lam_max(X, y), tol=0.2).converged
    assert work["working_set"] == work["whole copies"] > 0


def test_a_path_on_tall_data_stops_reading_it_once_the_gram_matrix_is_whole(work):
    X, y = correlated(3000, 40)
    assert solver_of(X, y).solve(lam_max(X, y) * np.geomspace(1, 0.01, 100), 1e-8, 100).converged.all()
    assert work["passes"] < 30 < work["gram"]


def test_tall_data_is_read_in_blocks_and_not_copied(work):
    X = np.random.default_rng(0).normal(size=(120_000, 40))
    y = X[:, :25].sum(axis=1)
    assert_array_equal(lassorace.solve(X, y, 0.3 * lam_max(X, y)).coef != 0, np.arange(40) < 25)
    assert (work["whole copies"], work["transposed"], work["gram"] > 0) == (0, 0, True)


@pytest.mark.parametrize(("points", "may_copy", "copies"), [(1, True, 0), (100, True, 1), (100, False, 0)])
def test_only_a_long_solve_transposes_row_major_data(work, points, may_copy, copies):
    X, y = gaussian(100, 2000)
    lams = lam_max(X, y) * np.geomspace(0.1, 1, points)[::-1]
    by_rows, by_columns = (
        solver_of(form(X), y, may_copy=may_copy).solve(lams, 1e-12, 100)
        for form in (np.ascontiguousarray, frozen)
    )
    assert work["transposed"] == copies
    assert_allclose(by_rows.coef, by_columns.coef, atol=1e-7)


def test_each_lam_of_a_path_is_solved_though_the_last_answer_passes_tol():
    X, y = correlated(40, 200)
    lams = lam_max(X, y) * np.geomspace(0.05, 0.01, 40)
    loose, exact = (solver_of(X, y).solve(lams, tol, 100).coef @ X.T for tol in (1e-3, 1e-12))
    errors, steps = np.linalg.norm(loose - exact, axis=1), np.linalg.norm(np.diff(exact, axis=0), axis=1)
    assert (np.diff(loose, axis=0) != 0).any(axis=1).all()
    assert np.median(errors[1:] / steps) < 0.5


@each_form
def test_a_compact_path_has_the_columns_and_values_of_the_whole_one(form):
    X, y = correlated(30, 300)
    lams, tols = lam_max(X, y) * np.array([2, 0.1, 0.01, 0.5]), np.array([1e-4, 1e-4, 1e-10, 1e-6])
    whole = solver_of(form(X), y, intercept=True).solve(lams, tols, 100)
    columns, compact = solver_of(form(X), y, intercept=True).solve_compactly(lams, tols, 100, len(lams))
    assert columns.tolist() == np.flatnonzero(whole.coef.any(axis=0)).tolist()
    assert_allclose(compact.coef, whole.coef[:, columns], rtol=1e-9)
    assert (whole.gap <= tols * y.var() * len(y) / 2).all()


def test_matrices_that_are_outgrown_are_let_go():
    X, y = correlated(600, 1500)
    solver = solver_of(X, y)
    assert solver.solve(lam_max(X, y) * np.geomspace(0.5, 1e-3, 30), 1e-6, 100).converged.all()
    # At most the members' arrays, their copy and their Gram matrix.
    assert 0 < len(solver._space.memory._others) <= 3


def test_a_deep_path_on_tall_x_reads_it_for_the_gram_matrix_alone(work):
    X, y = (np.ascontiguousarray(each) for each in gaussian(3000, 40))
    fits = solver_of(X, y).solve(lam_max(X, y) * np.geomspace(1, 0.01, 100), 1e-6, 100)
    assert fits.converged.all()
    assert work["passes"] <= 2
    assert not work["transposed"]


@pytest.mark.parametrize("known", [0, 100])
def test_a_gram_matrix_is_the_same_from_many_calls_to_blas(monkeypatch, known):
    block, gram = gaussian(300, 70)[0], np.full((303, 320), np.nan)
    monkeypatch.setattr(matrices, "_MOST_PRODUCTS", 10**6)
    matrices._multiply(block, gram, known, 300, single=False, adding=False)
    assert_allclose(gram[known:300, :300], block[known:] @ block.T, atol=1e-12)
