"""The parts of `ws-srr`, one at a time: its factor, its bounds, its choice of method and its switches."""

from collections import Counter

import numpy as np
import pytest
from hard_inputs import frozen, gaussian, lam_max
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse

import lassorace
from lassorace.plugins.registry import SOLVERS
from lassorace.solvers.kernels.columns import columns_of
from lassorace.solvers.working_set import cholesky, costs, gram_matrix, passes, rounds, rows
from lassorace.solvers.working_set.costs import IN_PLACE, ON_COPY, ON_GRAM, ON_SINGLE_GRAM
from lassorace.solvers.working_set.gram_descent import newton_steps
from lassorace.solvers.working_set.solver import WorkingSetSolver
from lassorace.solvers.working_set.state import STATE, Parts, initial_state

either_form = pytest.mark.parametrize("form", [frozen, sparse.csc_array], ids=["dense", "sparse"])
seeds = st.integers(0, 10_000)


def workspace(n, p, members, *, off=(), is_sparse=False):
    """`floats`, `indices` and the record, with the columns `members` as the working set."""
    state = initial_state(Parts(**dict.fromkeys(off, False)), sparse=is_sparse, centred=False, positive=False)
    record = np.frombuffer(bytearray(state), STATE)
    record["problem"]["n"], record["problem"]["p"], record["plan"]["size"] = n, p, len(members)
    floats, indices = np.zeros((rows.FLOAT_COUNT, p + 1)), np.full((rows.INDEX_COUNT, p + 1), -1, np.intp)
    indices[rows.COLUMNS, : len(members)], indices[rows.POSITIONS, members] = members, range(len(members))
    return floats, indices, record


class RecordFields:
    """A record's fields as attributes, as kernels see them. numpy's own view hides the field `size`."""

    def __init__(self, record):
        vars(self)["record"] = record

    def __getattr__(self, name):
        field = self.record[name]
        return RecordFields(field) if field.dtype.names else field.item()

    def __setattr__(self, name, value):
        self.record[name] = value


def correlated(n, p, share=0.8):
    X, y = gaussian(n, p)
    return frozen(np.sqrt(1 - share) * X + np.sqrt(share) * X[:, :1]), y


@pytest.fixture
def as_python(monkeypatch):
    """Let Python call a module's `inner` functions, which have no compiled entry for it."""

    def replace(module):
        for name, function in vars(module).items():
            if hasattr(function, "py_func"):
                monkeypatch.setattr(module, name, function.py_func)

    return replace


class TestFactor:
    @pytest.mark.parametrize("seed", range(4))
    def test_stays_the_cholesky_factor_as_columns_come_and_go(self, as_python, seed):
        as_python(cholesky)
        rng, (X, _) = np.random.default_rng(seed), correlated(40, 24)
        factor, order, coef, factored = np.full((24, 24), np.nan), np.empty(24, np.intp), np.ones(24), 0
        # Few leaving are rotated out, and many are cut off.
        for changes in [0, 1, 2, 1, 12, 1, 3, 20, 2]:
            flipped = rng.choice(24, changes, replace=False)
            coef[flipped] = 1 - coef[flipped]
            members = rng.permutation(np.flatnonzero((coef != 0) | (rng.random(24) < 0.5)))
            floats, indices, record = workspace(40, 24, members)
            floats[rows.COEF, : len(members)], record["path"]["factored"] = coef[members], factored
            cholesky.update(
                X[:, members].T @ X[:, members], factor, order, floats, indices, RecordFields(record)
            )
            factored = record["path"]["factored"][0]
            columns = order[:factored]
            assert sorted(columns) == list(np.flatnonzero(coef))
            assert_array_equal(members[indices[rows.FACTOR_POSITIONS, :factored]], columns)
            expected = linalg.cholesky(X[:, columns].T @ X[:, columns])
            assert_allclose(np.triu(factor[:factored, :factored]), expected, atol=1e-9)

    @given(size=st.integers(1, 13), seed=seeds)
    def test_solves_agree_with_scipy(self, size, seed):
        X, y = gaussian(30, size, seed)
        factor = linalg.cholesky(X.T @ X)
        for solve, transposed in ((cholesky.solve, "N"), (cholesky.solve_transposed, "T")):
            vector = y[:size].copy()
            solve.py_func(factor, vector)
            assert_allclose(vector, linalg.solve_triangular(factor, y[:size], trans=transposed), atol=1e-12)

    def test_a_repeated_column_gets_the_ridge_as_its_pivot(self, as_python):
        as_python(cholesky)
        floats, indices, record = workspace(1, 2, [0, 1])
        floats[rows.COEF], factor = 1, np.zeros((2, 2))
        cholesky.update(
            np.full((2, 2), 4.0), factor, np.empty(2, np.intp), floats, indices, RecordFields(record)
        )
        assert_allclose(factor, [[2, 2], [0, np.sqrt(8 * cholesky.RIDGE)]], rtol=1e-3)

    @given(p=st.integers(1, 14), seed=seeds)
    def test_newton_steps_end_at_the_minimum_for_the_signs_that_are_left(self, p, seed):
        X, y = gaussian(30, p, seed)
        lam, gram, start = 0.2 * lam_max(X, y), X.T @ X, np.linalg.lstsq(X, y, rcond=None)[0]
        floats, indices, record = workspace(30, p, range(p))
        floats[rows.COEF, :p], floats[rows.MEMBER_NORMS, :p] = start, np.linalg.norm(X, axis=0)
        record["plan"]["lam"], factor, order = lam, np.empty((p, p)), np.empty(p, np.intp)
        newton_steps(gram, factor, order, floats, indices, record)
        coef = floats[rows.COEF, :p]
        kept = X[:, coef != 0]
        expected = np.linalg.solve(kept.T @ kept, kept.T @ y - lam * np.sign(coef[coef != 0]))
        assert_allclose(coef[coef != 0], expected, atol=1e-9)
        assert_allclose(floats[rows.MEMBER_CORRELATIONS, :p], X.T @ (y - X @ coef), atol=1e-9)


class TestBounds:
    @staticmethod
    def start(X, y, members, threshold):
        """The arguments of `refresh`, at b = 0."""
        (n, p), columns = X.shape, columns_of(X)
        floats, indices, record = workspace(n, p, members, is_sparse=sparse.issparse(X))
        vectors = np.tile(y, (rows.VECTOR_COUNT, 1))
        passes.first_pass(columns, vectors[rows.Y], floats, indices, 0, p)
        indices[rows.POSITIONS, members], record["solve"]["threshold"] = range(len(members)), threshold
        record["point"]["exact"] = p
        return columns, vectors, floats, indices, record

    @either_form
    @given(n=st.integers(1, 30), p=st.integers(3, 60), seed=seeds, ratio=st.floats(0, 1.5))
    def test_no_skipped_column_passes_its_bound_or_the_threshold(self, form, n, p, seed, ratio):
        rng, (X, y) = np.random.default_rng(seed), gaussian(n, p, seed)
        X *= (rng.random((n, p)) < 0.4) * 10 ** rng.uniform(-2, 2, p)
        members, threshold = rng.choice(p, 3, replace=False), ratio * np.median(np.abs(X.T @ y))
        columns, vectors, floats, indices, _ = arguments = self.start(form(X), y, members, threshold)
        for _ in range(6):
            floats[rows.COEF, :3] += rng.normal(size=3) * 10 ** rng.uniform(-6, 0)
            count = passes.refresh(*arguments)
            passes.correlate(columns, vectors[rows.RESIDUAL], floats, indices, 0, count)
            true, held = X.T @ (y - X[:, members] @ floats[rows.COEF, :3]), floats[rows.CORRELATIONS, :p]
            exact = np.isin(range(p), indices[rows.EXACT_COLUMNS, :count])
            assert exact[members].all()
            assert_allclose(held[exact], true[exact], atol=1e-9)
            assert (np.abs(true[~exact]) <= held[~exact]).all()
            assert (held[~exact] <= threshold).all()

    @either_form
    def test_are_those_of_projecting_on_the_last_residual(self, form):
        X, y = gaussian(40, 50)
        X[np.abs(X) < 1.5], X[:, 0] = 0, 1
        residual = y - 0.1 * X[:, 0]
        share = residual @ y / (y @ y)
        rest = residual - share * y
        change = np.linalg.norm(X, axis=0) * np.linalg.norm(rest)
        if form is not frozen:
            change = np.minimum(change, np.abs(X).sum(axis=0) * np.abs(rest).max())
        expected = abs(share) * np.abs(X.T @ y) + change
        _, _, floats, indices, _ = arguments = self.start(form(X), y, [0], np.median(expected))
        floats[rows.COEF, 0] = 0.1
        count = passes.refresh(*arguments)
        assert_allclose(floats[rows.CORRELATIONS, :50], expected, atol=1e-10)
        assert set(indices[rows.EXACT_COLUMNS, :count]) == {
            0,
            *np.flatnonzero(expected > np.median(expected)),
        }


class TestMethod:
    @pytest.fixture
    def choose(self, as_python):
        as_python(costs)

        def choose(n, size, *, entries=None, stayed=0, spent=0, off=(), **path):
            floats, indices, record = workspace(n, size, range(size), off=off, is_sparse=bool(entries))
            floats[rows.ENTRY_COUNTS] = entries or np.nan
            record["plan"]["stayed"], record["solve"]["spent"] = stayed, spent
            for name, value in path.items():
                record["path"][name] = value
            return costs.choose_method(floats, indices, state := RecordFields(record)), state.plan

        return choose

    @pytest.mark.parametrize(
        ("n", "size", "facts", "method"),
        [
            pytest.param(100, 20, {}, IN_PLACE, id="small enough for the caches"),
            pytest.param(500, 200, {}, ON_COPY, id="worth a copy"),
            pytest.param(500, 200, {"off": ["single"]}, IN_PLACE, id="single switched off"),
            pytest.param(500, 200, {"double_only": True}, IN_PLACE, id="single has failed"),
            pytest.param(500, 200, {"entries": 400}, IN_PLACE, id="sparse"),
            pytest.param(32_000, 1000, {}, ON_COPY, id="32 rows for a column"),
            pytest.param(32_001, 1000, {}, IN_PLACE, id="more rows than that"),
            pytest.param(8001, 8000, {}, IN_PLACE, id="a copy over 256 MB"),
            pytest.param(300, 200, {"forecast": 1e3}, ON_GRAM, id="many sweeps to come"),
            pytest.param(5000, 200, {"forecast": 1e3}, ON_SINGLE_GRAM, id="and tall"),
            pytest.param(5000, 200, {"forecast": 1e3, "off": ["single"]}, ON_GRAM, id="and single off"),
            pytest.param(300, 200, {"forecast": 1e9, "off": ["gram"]}, ON_COPY, id="gram switched off"),
            pytest.param(50, 4000, {"forecast": 1e9}, ON_GRAM, id="a Gram matrix at its cap"),
            pytest.param(50, 4001, {"forecast": 1e9}, IN_PLACE, id="and over it"),
            pytest.param(50, 500, {"forecast": 1e9, "off": ["newton"]}, IN_PLACE, id="dearer Gram sweeps"),
        ],
    )
    def test_suits_the_working_set(self, choose, n, size, facts, method):
        assert choose(n, size, **facts)[0] == method

    def test_changes_where_the_forecast_meets_the_break_even(self, choose):
        sweeps = choose(300, 200)[1].break_even
        assert [choose(300, 200, forecast=share * sweeps)[0] for share in (0.99, 1)] == [ON_COPY, ON_GRAM]

    @pytest.mark.parametrize(
        "reason", [{"holds_gram": True}, {"lams_left": 50}, {"spent": 1e5}], ids=lambda each: next(iter(each))
    )
    def test_the_gram_matrix_pays_sooner_given(self, choose, reason):
        assert (
            choose(300, 200, stayed=150, **reason)[1].break_even < choose(300, 200, stayed=150)[1].break_even
        )

    @pytest.mark.parametrize(
        ("held", "forecast", "known"),
        [("holds_gram", 1e3, 150), ("holds_gram", 0, 0), ("holds_copy", 0, 150), ("holds_copy", 1e3, 0)],
    )
    def test_members_are_known_only_to_the_matrix_that_holds_them(self, choose, held, forecast, known):
        assert choose(300, 200, stayed=150, forecast=forecast, **{held: True})[1].known == known


@pytest.fixture
def work(monkeypatch):
    """Counts of what the rounds did."""
    counts, decide, refresh = Counter(), rounds.decide, passes.refresh

    def counted_decide(floats, indices, record):
        task, *_ = result = decide(floats, indices, record)
        state, floats[rows.BREAKPOINTS + 1] = RecordFields(record), np.nan
        counts["gram"] += task in (ON_GRAM, ON_SINGLE_GRAM)
        counts["single"] += task in (ON_COPY, ON_SINGLE_GRAM)
        counts["working_set"] += task >= 0 and state.plan.size < state.problem.p
        counts["continuation"] += task >= 0 and state.plan.lam > state.solve.lam
        return result

    def counted_refresh(X, vectors, floats, indices, record):
        # Only a ray search writes to the second row of the breakpoints.
        counts["searches"] += not np.isnan(floats[rows.BREAKPOINTS + 1]).all()
        count = refresh(X, vectors, floats, indices, record)
        counts["skip"] += count < record["problem"]["p"][0]
        return count

    def counted_newton(*arguments):
        counts["newton"] += 1
        newton_steps(*arguments)

    monkeypatch.setattr(rounds, "decide", counted_decide)
    monkeypatch.setattr(passes, "refresh", counted_refresh)
    monkeypatch.setattr(gram_matrix, "newton_steps", counted_newton)
    return counts


def test_the_plugin_has_a_switch_for_each_part():
    assert tuple(each.name for each in SOLVERS.get("ws-srr").traits.parameters) == Parts._fields


@pytest.mark.parametrize("on", ["true", "false"])
@pytest.mark.parametrize("part", [part for part in Parts._fields if part != "refine"])
def test_a_part_runs_only_if_it_is_switched_on(work, part, on):
    X, y = correlated(300, 1500)
    lassorace.solve(X, y, 0.05 * lam_max(X, y), solver=f"ws-srr[{part}={on}]", tol=1e-9)
    assert (work[part] > 0) == (on == "true")


@pytest.mark.parametrize("on", ["true", "false"])
@pytest.mark.parametrize("gram", ["true", "false"])
def test_sweeps_search_rays_only_if_refine_is_switched_on(work, gram, on):
    X, y = correlated(300, 60)
    solver = f"ws-srr[refine={on},gram={gram},newton=false]"
    lassorace.solve(X, y, 0.05 * lam_max(X, y), solver=solver, tol=1e-6)
    assert (work["searches"] > 0, work["gram"] > 0) == (on == "true", gram == "true")


@either_form
@pytest.mark.parametrize("shape", [(300, 600), (2000, 100)], ids=str)
def test_temporary_rows_hold_nothing_between_kernels(monkeypatch, form, shape):
    X, y = correlated(*shape)

    def path():
        solver = WorkingSetSolver(form(X), y, points=8)
        lams = lam_max(X, y) * np.geomspace(1, 0.02, 8)
        return [(solver.solve(lam, 1e-9, 100), solver.coef().tolist()) for lam in lams]

    def spoiling(kernel):
        def call(*arguments):
            result, (floats, indices, _) = kernel(*arguments), arguments[-3:]
            floats[rows.TEMPORARY_FLOATS], indices[rows.TEMPORARY_INDICES] = np.nan, 0
            return result

        return call

    expected = path()
    for module, name in ((rounds, "decide"), (passes, "refresh"), (gram_matrix, "newton_steps")):
        monkeypatch.setattr(module, name, spoiling(getattr(module, name)))
    assert path() == expected
