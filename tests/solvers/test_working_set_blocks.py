"""ws-srr on groups, several responses and several classes."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from block_data import REFERENCES, public_data
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from sklearn.linear_model import MultiTaskElasticNet, MultiTaskLasso
from threadpoolctl import threadpool_limits

import lassorace
from benchmarks.fuzz.cases import FORMS, Case
from benchmarks.fuzz.checks import check, fits_of, judge_of, solver_for
from lassorace.fitting.kernels.working_set import solver as lasso_solver
from lassorace.fitting.kernels.working_set import threads, workspace
from lassorace.fitting.kernels.working_set.memory import Memory

pytestmark = pytest.mark.filterwarnings("error")

# The loss, whether a block spans the responses, and the size of a group.
KINDS = {
    "groups": ("squared", False, 3),
    "logistic groups": ("logistic", False, 3),
    "poisson groups": ("poisson", False, 3),
    "cox groups": ("cox", False, 3),
    "multi-task": ("multi-task", True, 1),
    "multi-task groups": ("multi-task", True, 3),
    "multinomial": ("multinomial", False, 1),
    "multinomial groups": ("multinomial", False, 3),
    "grouped multinomial": ("multinomial", True, 1),
}
each_kind = pytest.mark.parametrize("kind", KINDS)
some_kinds = pytest.mark.parametrize("kind", ["groups", "multi-task", "multinomial"])


@pytest.mark.parametrize("seed", range(3))
def test_a_first_class_of_one_row_is_fitted(seed):
    random = np.random.default_rng(seed)
    X = random.standard_normal((3000, 4))
    labels = np.r_[0, 1 + (X[1:, :3] + random.gumbel(size=(2999, 3))).argmax(axis=1)]
    fit = lassorace.solve(X, labels, 20.0, model="multinomial[intercept=true]", tol=1e-10)
    residual = np.eye(4)[labels] - special.softmax(X @ fit.coef + fit.intercept, axis=1)
    assert fit.converged
    assert_allclose(residual.sum(axis=0), 0, atol=1e-8)
    assert_allclose((X.T @ residual)[fit.coef != 0], 20 * np.sign(fit.coef[fit.coef != 0]), rtol=1e-6)


def case_of(kind, n=50, p=30, count=4, seed=0, **others):
    """Groups are scattered. X has many zeros, and single precision holds it exactly."""
    (loss, grouped, size), random = KINDS[kind], np.random.default_rng(seed)
    X = (random.normal(0.3, 1, (n, p)) * (random.random((n, p)) < 0.6)).astype(np.float32).astype(float)
    z = X[:, :5] @ random.standard_normal((min(p, 5), count)) + random.gumbel(size=(n, count))
    labels = np.r_[:count, z.argmax(axis=1)[count:]]
    y = {
        "squared": z[:, 0],
        "logistic": np.where(z[:, 0] > np.median(z[:, 0]), 1.0, -1.0),
        "poisson": np.ceil(np.abs(z[:, 0])),
        "cox": np.column_stack([np.exp(-z[:, 0]).round(1), np.arange(n) % 4 < 3]),
        "multi-task": z,
        "multinomial": np.eye(count)[labels],
    }[loss]
    settings = {
        "intercept": loss != "cox",
        "grouped": grouped,
        "groups": random.permutation(p) // size if size > 1 else None,
        "of_loss": {"ties": "efron"} if loss == "cox" else {},
        "tol": 1e-9,
    }
    return Case(X, y, loss=loss, **settings | others)


def solved(case):
    solver = solver_for(case)
    return fits_of(case, solver, np.multiply(case.ratios, solver.lam_max))


def assert_certified(case):
    """By the fuzzer's judge."""
    verdict = check(case)
    assert (verdict.faults, verdict.converged) == ([], len(case.ratios))


class MemoryOfNans(Memory):
    def __init__(self):
        super().__init__()
        self.first = self.first[:0]

    def __call__(self, number):
        if number < 0:
            self._others[-number][:] = 255
            return 0
        self._others[address := super().__call__(number)][:] = 255
        return address


def assert_close(fits, expected):
    assert_allclose(fits.coef, expected.coef, atol=1e-4)
    assert_allclose(fits.intercept, expected.intercept, atol=1e-4)


@pytest.mark.parametrize("reference", REFERENCES, ids=lambda each: f"{each.name} {each.spec}")
def test_it_reaches_the_reference_values(reference):
    (X, y, groups), (model, data) = public_data(reference.name), reference.problem()
    lam = 0.1 * reference.lam_max
    solution = lassorace.solve(X, y, lam, model=reference.spec, feature_groups=groups, tol=1e-9)
    point = model.joined(solution.coef, solution.intercept)
    assert solution.converged
    assert model.objectives(data, [lam], [point])[0] == pytest.approx(reference.least, rel=1e-8)
    assert model.nonzeros(point, data) == reference.nonzeros


@each_kind
def test_lam_max_and_the_scale_are_the_judges(kind):
    case = case_of(kind, sample_weights=np.linspace(0, 7, 50), scales=np.linspace(1, 2, 30), l1_ratio=0.7)
    solver, judge = solver_for(case), judge_of(case)
    assert (solver.lam_max, solver.scale) == pytest.approx((judge.lam_max, judge.scale), rel=1e-10)
    fits = solver.solve([1.001 * judge.lam_max, 0.999 * judge.lam_max], 1e-10, 100)
    assert [each.any() for each in fits.coef] == [False, True]


@pytest.mark.parametrize("l1_ratio", [1, 0.4])
def test_one_response_gives_the_answer_of_the_elastic_net(l1_ratio):
    case = case_of("multi-task", count=1)
    spec = f"[l1_ratio={l1_ratio},intercept=true]"
    tasks = lassorace.solve(case.X, case.y, 5.0, model=f"multi-task{spec}", tol=1e-12)
    plain = lassorace.solve(case.X, case.y[:, 0], 5.0, model=f"elastic-net{spec}", tol=1e-12)
    assert_allclose(tasks.coef, plain.coef[:, None], atol=1e-5)
    assert_allclose(tasks.intercept, [plain.intercept], atol=1e-5)


@pytest.mark.parametrize("kind", ["groups", "logistic groups", "poisson groups", "cox groups"])
def test_groups_that_hold_a_column_twice_give_the_answer_of_the_lasso(kind):
    """Each copy takes half, so the penalty sqrt(2) ||(b / 2, b / 2)|| is |b|."""
    case = case_of(kind, groups=None, tol=1e-11)
    doubled = solved(replace(case, X=np.tile(case.X, 2), groups=np.arange(60) % 30))
    assert_close(doubled._replace(coef=2 * doubled.coef[:, :30]), solved(case))


def test_two_classes_give_the_answer_of_logistic_regression():
    case = case_of("multinomial", count=2, tol=1e-11)
    classes, plain = solved(case), solved(replace(case, loss="logistic", y=case.y @ [-1.0, 1.0]))
    assert_close(classes._replace(coef=classes.coef @ [-1, 1], intercept=classes.intercept @ [-1, 1]), plain)


@pytest.mark.parametrize("p", [30, 120])
@pytest.mark.parametrize(
    "peer",
    [MultiTaskLasso(0.2, tol=1e-12), MultiTaskElasticNet(0.2, l1_ratio=0.3, tol=1e-12)],
    ids=["l1", "net"],
)
def test_several_responses_give_the_answer_of_scikit_learn(peer, p):
    case = case_of("multi-task", p=p)
    model = f"multi-task[l1_ratio={peer.l1_ratio},intercept=true]"
    solution = lassorace.solve(case.X, case.y, 0.2 * 50, model=model, tol=1e-12)
    assert_allclose(solution.coef, peer.fit(case.X, case.y).coef_.T, atol=1e-6)
    assert_allclose(solution.intercept, peer.intercept_, atol=1e-6)


@each_kind
def test_each_form_of_x_gives_one_answer(kind):
    """The ridge makes it unique."""
    case = case_of(kind, l1_ratio=0.8, sample_weights=np.arange(50.0) % 3 + (np.arange(50) < 4))
    assert_certified(case)
    for form in FORMS:
        assert_close(solved(replace(case, form=form)), solved(case))


@pytest.mark.parametrize("form", ["columns", "rows", "sparse"])
@some_kinds
def test_threads_give_the_same_answer(monkeypatch, kind, form):
    case = case_of(kind, p=200, form=form, l1_ratio=0.8)
    expected = solved(case)
    monkeypatch.setattr(threads, "VALUES_FOR_A_THREAD", 100)
    with threadpool_limits(2):
        assert_close(solved(case), expected)


@pytest.mark.parametrize("form", ["rows", "sparse"])
@pytest.mark.parametrize("width", [96, 97, 250])
@pytest.mark.parametrize("kind", ["groups", "logistic groups", "multi-task groups"])
def test_a_wide_group_enters_as_a_whole(kind, width, form):
    case = case_of(kind, n=80, p=260, form=form, groups=np.maximum(np.arange(260) - width + 1, 0), tol=1e-7)
    case = replace(case, l1_weights=(weights := np.where(case.groups, 1, 0.2)), l2_weights=weights)
    assert_certified(case)
    assert solved(case).coef[0, :width].all()


@pytest.mark.parametrize("form", ["rows", "columns", "sparse"])
@pytest.mark.parametrize("kind", ["multi-task", "multinomial", "grouped multinomial"])
def test_dozens_of_responses_are_certified(kind, form):
    assert_certified(case_of(kind, n=200, count=37, form=form, tol=1e-6))


@each_kind
def test_each_lam_of_a_path_is_certified_whichever_way_it_runs(kind):
    falling = tuple(np.geomspace(1.2, 0.03, 12))
    assert_certified(case_of(kind, p=60, ratios=falling + falling[::-2], tol=1e-7))


@each_kind
def test_a_path_in_compact_pieces_is_the_whole_path(kind):
    case = case_of(kind, p=60, l1_ratio=0.8, ratios=tuple(np.geomspace(1, 0.1, 8)), tol=1e-10)
    assert_close(solved(replace(case, compactly=3)), solved(case))


@each_kind
def test_a_start_at_the_answer_needs_no_round(kind):
    case = case_of(kind)
    cold = solved(case)
    warm = solved(replace(case, start=cold.coef[0], start_intercept=cold.intercept[0], tol=1e-8))
    assert (cold.n_iter[0] > 0, warm.n_iter[0], warm.converged[0]) == (True, 0, True)
    assert_allclose(warm.coef, cold.coef, rtol=1e-12)


@each_kind
def test_a_huge_start_is_dropped(kind):
    case = case_of(kind, used_before=True, tol=1e-7)
    assert_certified(replace(case, start=1e200 * np.cos(1 + solved(case).coef[0])))


@each_kind
def test_a_free_group_is_always_in_and_one_left_out_never(kind):
    case = case_of(kind, n=120, ratios=(2.0, 0.1), tol=1e-7)
    groups = np.arange(30) if case.groups is None else case.groups
    is_free, upper = groups == groups[-1], np.where(groups == groups[0], 0.0, np.inf)
    weights = 1.0 - is_free
    case = replace(case, l1_weights=weights, l2_weights=weights, bounds=(0.0 - upper, upper))
    assert_certified(case)
    null, later = solved(case).coef.reshape(2, 30, -1).any(axis=2)
    assert_array_equal(null, is_free)
    assert later[is_free].all()
    assert not later[upper == 0].any()


def test_the_mean_chance_of_each_class_is_its_share_and_the_intercepts_sum_to_0():
    case = case_of("multinomial", offset=np.sin(np.arange(200.0)).reshape(50, 4))
    fits = solved(case)
    chances = special.softmax(case.X @ fits.coef[0] + fits.intercept[0] + case.offset, axis=1)
    assert_allclose(chances.mean(axis=0), case.y.mean(axis=0), rtol=1e-12)
    assert fits.intercept.sum() == pytest.approx(0, abs=1e-14)


@each_kind
def test_what_a_watcher_raises_ends_the_solve_at_any_moment(monkeypatch, kind):
    """Ctrl-C arrives in the same way."""
    monkeypatch.setattr(lasso_solver, "_PATIENCE", 1.0)
    case = case_of(kind, ratios=(0.5, 0.2, 0.1))
    solver, seen = solver_for(case), []
    lams, solver.watcher = np.multiply(case.ratios, solver.lam_max), seen.append
    expected = solver.solve(lams, case.tol, 100)
    assert seen == sorted(seen)
    assert set(seen) == {0, 1, 2}
    for calls in np.linspace(0, len(seen) - 1, 6).astype(int):
        solver, left = solver_for(case), iter(range(calls))

        def interrupt(_, left=left):
            if next(left, None) is None:
                raise KeyboardInterrupt

        solver.watcher = interrupt
        with pytest.raises(KeyboardInterrupt):
            solver.solve(lams, case.tol, 100)
    assert_array_equal(solver_for(case).solve(lams, case.tol, 100).coef, expected.coef)


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("form", FORMS)
@some_kinds
def test_x_that_is_not_finite_is_refused(kind, form, value):
    case = case_of(kind)
    case.X[17, 29] = value
    with pytest.raises(ValueError, match=r"X .*(NaN|inf)"):
        lassorace.solve(FORMS[form](case.X), case.y, 1e9, model=case.model)


@pytest.mark.parametrize("form", ["rows", "columns", "sparse"])
@some_kinds
def test_inputs_are_left_unchanged(kind, form):
    case = case_of(kind, count=1 if kind == "multi-task" else 4)
    X, extras = FORMS[form](case.X), {"sample_weight": np.linspace(1, 2, 50), "offset": np.cos(case.y)}
    arrays = [X.data if form == "sparse" else X, case.y, *extras.values()]
    copies = [each.copy() for each in arrays]
    assert lassorace.solve(X, case.y, 3.0, model=case.model, **extras).coef.any()
    for array, copy in zip(arrays, copies, strict=True):
        assert_array_equal(array, copy)


@pytest.mark.parametrize("form", ["rows", "columns", "sparse"])
@pytest.mark.parametrize("kind", ["multi-task", "multinomial", "grouped multinomial"])
def test_memory_beside_x_is_a_few_tables_and_the_working_set(kind, form):
    """With 10 responses, that comes to less than one more X."""
    case = case_of(kind, n=600, p=3000, count=10, form=form)
    X = FORMS[form](case.X)
    tracemalloc.start()
    try:
        solver = solver_for(case, X)
        fits = solver.solve([0.5 * solver.lam_max], 1e-6, 100)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert fits.converged.all()
    assert peak < 0.7 * case.X.nbytes


@pytest.mark.parametrize("form", ["rows", "sparse"])
@each_kind
def test_no_answer_depends_on_memory_that_is_fresh_or_has_been_let_go(monkeypatch, kind, form):
    case = case_of(kind, p=120, form=form, ratios=(0.7, 0.3, 0.1, 0.05, 0.8, 0.1), tol=1e-7)
    expected = solved(case)
    monkeypatch.setattr(workspace, "Memory", MemoryOfNans)
    assert_array_equal(solved(case).coef, expected.coef)


@given(
    kind=st.sampled_from(list(KINDS)),
    form=st.sampled_from(list(FORMS)),
    shape=st.tuples(st.integers(10, 40), st.integers(1, 40), st.integers(2, 9)),
    seed=st.integers(0, 1000),
    ratio=st.floats(0.05, 0.95),
)
def test_the_order_of_rows_columns_and_responses_changes_nothing(kind, form, shape, seed, ratio):
    case = case_of(kind, *shape, seed, form=form, l1_ratio=0.5, ratios=(ratio,), tol=1e-10)
    rows, columns, responses = map(np.random.default_rng(seed).permutation, shape)
    y, groups = case.y[rows], None if case.groups is None else case.groups[columns]
    expected = solved(case).coef[0, columns]
    if case.has_responses:
        y, expected = y[:, responses], expected[:, responses]
    shuffled = replace(case, X=case.X[rows][:, columns], y=y, groups=groups)
    assert_allclose(solved(shuffled).coef[0], expected, atol=1e-4)
