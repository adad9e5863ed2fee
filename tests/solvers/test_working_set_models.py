"""`ws-srr` on every model. Its claims are checked by the model's certificate."""

import numpy as np
import pytest
from hard_inputs import frozen
from hypothesis import given, settings
from hypothesis import strategies as st
from models.test_models import REFERENCE, reference_problem
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import ElasticNet

import lassorace
from lassorace.fitting.data import Data
from lassorace.fitting.kernels.working_set import solver as solver_module
from lassorace.fitting.kernels.working_set.parts import Parts
from lassorace.fitting.problem import Problem
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.plugins.registry import SOLVERS

pytestmark = pytest.mark.filterwarnings("error")
WS_SRR = SOLVERS.get("ws-srr")
NAMES = ["elastic-net", "logistic", "poisson"]
ROUNDS = 1000

either_form = pytest.mark.parametrize(
    "form", [frozen, np.ascontiguousarray, sparse.csc_array], ids=["by columns", "by rows", "sparse"]
)
each_loss = pytest.mark.parametrize("name", NAMES)


def data(spec, n=60, p=100, seed=0):
    random, model = np.random.RandomState(seed), model_from(spec)
    X = random.randn(n, p)
    return model, X, model.loss_function.random_response(X[:, :3].sum(axis=1), random), random


def gap(model, X, y, lam, coef, intercept):
    return model.stopping_measure(Data(X, y), lam)(
        np.append(coef, intercept)[: model.point_size(Data(X, y))]
    )[0]


def solved(model, X, y, lam, tol=1e-13, solver="ws-srr"):
    solution = lassorace.solve(X, y, lam, model=model, tol=tol, solver=solver)
    assert solution.converged
    assert gap(model, X, y, lam, solution.coef, solution.intercept) <= tol + 2e-14
    return solution


@either_form
@pytest.mark.parametrize(("spec", "weighted", "lam_max", "scale", "least", "nonzeros", "c"), REFERENCE)
def test_the_reference_values(form, spec, weighted, lam_max, scale, least, nonzeros, c):
    model, X, y = reference_problem(spec, weighted)
    lam = 0.1 * model.lam_max(Data(X, y))
    solution = solved(model, form(X), y, lam)
    value = model.loss_function.value(y, X @ solution.coef + solution.intercept) + lam * model.penalty.value(
        solution.coef
    )
    assert value + model.loss_function.perfect_value(y) == pytest.approx(least, rel=1e-9)
    assert (np.count_nonzero(solution.coef), solution.intercept) == (nonzeros, pytest.approx(c, abs=1e-5))


@st.composite
def problems(draw):
    name, l1_ratio = draw(st.sampled_from(NAMES)), draw(st.sampled_from([1, 0.5, 0.02]))
    spec = f"{name}[l1_ratio={l1_ratio},intercept={draw(st.booleans())}]"
    model, X, y, random = data(spec, 50, draw(st.integers(4, 120)), draw(st.integers(0, 10_000)))
    X = X + draw(st.sampled_from([0, 3])) * X[:, -1:] + draw(st.sampled_from([0, 3]))
    X *= random.rand(*X.shape) < draw(st.sampled_from([0.3, 1]))
    weights = 10 ** (draw(st.sampled_from([0, 0.5, 2])) * random.uniform(-1, 1, X.shape[1]))
    weights[: draw(st.integers(0, 1))] = 0
    model = model.with_penalty(weights=weights)
    return model, frozen(X), y, 10 ** draw(st.floats(-2.5, 0.1)) * model.lam_max(Data(X, y))


@settings(max_examples=100)
@given(problems(), st.sampled_from([1e-3, 1e-8, 1e-12]))
def test_dense_and_sparse_reach_the_gap(problem, tol):
    model, X, y, lam = problem
    dense, other = (solved(model, each, y, lam, tol) for each in (X, sparse.csc_array(X)))
    assert_allclose(X @ dense.coef + dense.intercept, X @ other.coef + other.intercept, atol=300 * tol**0.5)


@either_form
@settings(max_examples=15)
@given(problem=problems(), ratios=st.lists(st.floats(0.5, 20), min_size=2, max_size=6))
def test_a_path_in_any_order_agrees_with_single_solves(form, problem, ratios):
    model, X, y, lam = problem
    lams = lam * np.array(ratios)
    path = WS_SRR.path_function(Problem(form(X), y, lams[-1], model=model), lams, 1e-12, ROUNDS)
    assert path.converged
    for lam, coef, intercept in zip(lams, path.coef, path.intercept, strict=True):
        single = solved(model, form(X), y, lam, 1e-12)
        assert gap(model, X, y, lam, coef, intercept) < 1.1e-12
        assert_allclose(X @ coef + intercept, X @ single.coef + single.intercept, atol=1e-4)


@each_loss
@pytest.mark.parametrize("shape", [(300, 900), (2000, 150)], ids=str)
@pytest.mark.parametrize("off", [*Parts._fields, "=false,".join(Parts._fields)])
def test_reaches_the_gap_with_parts_switched_off(name, shape, off):
    model, X, y, _ = data(f"{name}[l1_ratio=0.8,intercept=true]", *shape)
    solved(model, X + 0.5 * X[:, :1], y, 0.03 * model.lam_max(Data(X, y)), 1e-10, f"ws-srr[{off}=false]")


def test_the_elastic_net_agrees_with_scikit_learn_on_values_and_zeros():
    model, X, y, _ = data("elastic-net[l1_ratio=0.3,intercept=true]")
    expected = ElasticNet(10 / len(y), l1_ratio=0.3, tol=1e-14, max_iter=10**5).fit(X + 1, y)
    solution = solved(model, X + 1, y, 10.0)
    assert_allclose([*solution.coef, solution.intercept], [*expected.coef_, expected.intercept_], atol=1e-5)
    assert_array_equal(solution.coef != 0, expected.coef_ != 0)


@either_form
@each_loss
def test_lam_zero_is_the_unpenalised_fit(form, name):
    model, X, y, _ = data(f"{name}[intercept=true]", 300, 5)
    X = np.c_[X, X[:, 0], np.ones(300), np.zeros(300)]
    solution = solved(model, form(X), y, 0.0, 1e-12)
    least = model.unpenalized_bounds(Data(X, y)).lower
    assert model.loss_function.value(y, X @ solution.coef + solution.intercept) == pytest.approx(
        least, rel=1e-12
    )


@either_form
@each_loss
def test_a_mean_that_dwarfs_its_spread_changes_only_the_intercept(form, name):
    model, X, y, random = data(f"{name}[intercept=true]")
    model = model.with_penalty(weights=np.append(0.0, np.ones(99)))
    means = np.round(10 ** random.uniform(0, 7, 100))
    X = (X + means) - means
    lam = 0.05 * model.lam_max(Data(X, y))
    far = lassorace.solve(form(X + means), y, lam, model=model, tol=1e-13)
    assert far.converged
    assert gap(model, X, y, lam, far.coef, far.intercept + means @ far.coef) < 1.1e-13


@either_form
@each_loss
def test_duplicate_constant_and_zero_columns_change_nothing(form, name):
    model, X, y, _ = data(f"{name}[l1_ratio=1,intercept=true]")
    lam, wider = 0.05 * model.lam_max(Data(X, y)), np.c_[X, X[:, :5], np.full(60, 0.1), np.zeros(60)]
    plain, solution = solved(model, X, y, lam), solved(model, form(wider), y, lam)
    assert not solution.coef[-2:].any()
    assert_allclose(wider @ solution.coef + solution.intercept, X @ plain.coef + plain.intercept, atol=1e-5)


@either_form
@each_loss
@pytest.mark.parametrize("levels", [3, 40])
def test_free_indicators_may_add_up_to_the_intercept(form, name, levels):
    model, X, y, _ = data(f"{name}[intercept=true]", 1000, 60)
    X = np.c_[np.eye(levels)[np.arange(1000) % levels], np.ones(1000), X]
    model = model.with_penalty(weights=np.repeat([0.0, 1.0], [levels + 1, 60]))
    assert np.abs(solved(model, form(X), y, 0.02 * model.lam_max(Data(X, y))).coef).max() < 20


@either_form
@each_loss
def test_weights_may_span_many_orders(form, name):
    model, X, y, _ = data(f"{name}[l1_ratio=1,intercept=true]", 200, 50)
    lam = 0.1 * model.lam_max(Data(X, y))
    weights = np.r_[1e-11, 1e-8, 1e-4, 1e8, 1e300, np.ones(45)]
    assert not solved(model.with_penalty(weights=weights), form(X), y, lam, 1e-12).coef[3:5].any()


@either_form
@pytest.mark.parametrize("shape", [(60, 100), (300, 10)], ids=str)
def test_separable_classes_at_a_tiny_lam(form, shape):
    model, X, _, _ = data("logistic[intercept=true]", *shape)
    y = np.sign(X[:, 0] + X[:, 1] - 0.3)
    solved(model, form(X), y, 1e-4 * model.lam_max(Data(X, y)))


@either_form
@each_loss
def test_nearly_collinear_columns_at_a_tiny_lam(form, name):
    model, X, y, random = data(f"{name}[l1_ratio=1,intercept=true]", 80, 80)
    X = X[:, random.randint(25, size=80)] + 1e-4 * X
    solved(model, form(X), y, 1e-4 * model.lam_max(Data(X, y)), 1e-10)


@either_form
def test_very_unbalanced_classes(form):
    model, X, _, _ = data("logistic[intercept=true]", 5000, 30)
    y = np.where(np.arange(5000) < 3, 1.0, -1.0)
    solved(model, form(X), y, 0.01 * model.lam_max(Data(X, y)))


@either_form
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("size", [1e3, 1e12])
def test_large_counts_from_a_cold_start(form, intercept, size):
    model, X, _, random = data(f"poisson[intercept={intercept}]")
    y = np.round(size * np.exp(X[:, 0] + 0.3 * random.randn(60))) * (random.rand(60) < 0.9)
    solved(model, form(X), y, 0.02 * model.lam_max(Data(X, y)), 1e-12)


@either_form
@each_loss
@pytest.mark.parametrize("size", [0.01, 1e3, 1e200])
def test_a_bad_start_costs_about_as_much_as_none(form, name, size):
    model, X, y, random = data(f"{name}[intercept=true]")
    lam, start = 0.05 * model.lam_max(Data(X, y)), frozen(size * random.randn(100))
    warm = WS_SRR(Problem(form(X), y, lam, start, model, size), 1e-12, ROUNDS)
    assert warm.converged
    assert gap(model, X, y, lam, warm.coef, warm.intercept) < 1.1e-12
    assert warm.n_iter <= solved(model, form(X), y, lam, 1e-12).n_iter + 3


@each_loss
def test_an_optimal_start_is_kept_and_from_lam_max_on_is_dropped(name):
    model, X, y, _ = data(f"{name}[intercept=true]")
    X, model = frozen(X + 100), model.with_penalty(weights=np.append(0.0, np.ones(99)))
    top = model.lam_max(Data(X, y))
    start = lassorace.solve(X, y, 0.9 * top, model=model, tol=1e-13)
    assert WS_SRR(Problem(X, y, 0.9 * top, start.coef, model, start.intercept), 1e-10, ROUNDS).n_iter == 0
    for lam in (top, 2 * top, 1e308):
        null = WS_SRR(Problem(X, y, lam, start.coef, model, start.intercept), 0.0, ROUNDS)
        assert (null.converged, null.n_iter, null.coef[1:].any()) == (True, 0, False)
        assert_allclose(np.append(null.coef, null.intercept), model.null_point(Data(X, y)), rtol=1e-8)


@either_form
@each_loss
@pytest.mark.parametrize("unit", [1e-170, 1e-8, 1e100])
def test_the_units_of_the_columns_do_not_matter(form, name, unit):
    model, X, y, _ = data(f"{name}[l1_ratio=1,intercept=true]")
    lam = 0.1 * model.lam_max(Data(X, y))
    solution = lassorace.solve(form(X * unit), y, lam * unit, model=model, tol=1e-12)
    assert solution.converged
    assert gap(model, X, y, lam, solution.coef * unit, solution.intercept) < 1.1e-12


@pytest.mark.parametrize("unit", [1e-170, 1e100])
def test_the_units_of_the_response_do_not_matter(unit):
    model, X, y, _ = data("lasso[intercept=true]")
    solution = lassorace.solve(X, y * unit, 10 * unit, model=model, tol=1e-12)
    assert solution.converged
    assert gap(model, X, y, 10.0, solution.coef / unit, solution.intercept / unit) < 1.1e-12


@either_form
@pytest.mark.parametrize(
    ("spec", "X", "y", "coef", "intercept"),
    [
        ("elastic-net", [[2.0]], [3.0], [5.5 / 4.5], 0),
        ("poisson", [[1.0, 2.0]], [8.0], [0, np.log(7.5) / 2], 0),
        ("poisson", [[2.0]], [0.0], [np.log(0.5) / 2], 0),
        ("logistic", [[2.0], [-2.0]], [1, -1], [np.log(3) / 2], 0),
        ("lasso[intercept=true]", [[1.0, 2.0]], [3.0], [0, 0], 3),
        ("poisson[intercept=true]", [[1.0], [2.0], [4.0]], [7.0, 7, 7], [0], np.log(7)),
        ("logistic[intercept=true]", [[0.0], [0.0], [0.0]], [1, 1, -1], [0], np.log(2)),
    ],
)
def test_tiny_problems_have_their_closed_forms(form, spec, X, y, coef, intercept):
    solution = lassorace.solve(form(np.array(X)), y, 1.0, model=spec, tol=1e-13)
    assert solution.converged
    assert_allclose([*solution.coef, solution.intercept], [*coef, intercept], rtol=1e-6)


@pytest.mark.parametrize("spec", ["logistic[intercept=true]", "elastic-net[intercept=true]"])
def test_sparse_text(shared_file, spec):
    model, text = model_from(spec), lassorace.load_dataset(shared_file("libsvm/reuters.bz2"))
    y = np.where(text.y > np.median(text.y), 1.0, -1.0)
    solved(model, text.X, y, 0.01 * model.lam_max(Data(text.X, y)))


@either_form
@each_loss
def test_a_call_that_falls_short_says_so_and_keeps_its_best_point(form, name):
    model, X, y, _ = data(f"{name}[intercept=true]")
    lam = 0.02 * model.lam_max(Data(X, y))
    early = lassorace.solve(form(X), y, lam, model=model, max_iter=1)
    assert (early.n_iter, early.converged) == (1, False)
    assert model.objectives(Data(X, y), [lam], [np.append(early.coef, early.intercept)]) < model.gap_scale(
        Data(X, y)
    )
    endless = lassorace.solve(form(X), y, lam, model=model, tol=0.0, max_iter=ROUNDS)
    assert (endless.converged, endless.n_iter < 60) == (False, True)
    assert gap(model, X, y, lam, endless.coef, endless.intercept) < 1e-13


@either_form
@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("spec", ["logistic", "poisson[intercept=true]"])
def test_a_value_that_is_not_finite_is_refused(form, value, spec):
    model, X, y, _ = data(spec)
    X[0, 7] = value
    with pytest.raises(ValueError, match=r"X\[0, 7\]"):
        lassorace.solve(form(X), y, 1e6, model=model)


@pytest.mark.parametrize("gram", ["true", "false"])
def test_kernels_return_to_python_after_a_bounded_amount_of_work(monkeypatch, gram):
    model, X, y, _ = data("lasso[intercept=true]", 200, 20)
    X, solver = X + X[:, :1], f"ws-srr[gram={gram},newton=false]"
    whole = solved(model, X, y, 1.0, 1e-8, solver)
    monkeypatch.setattr(solver_module, "_MOST_WORK", 1.0)
    assert solved(model, X, y, 1.0, 1e-8, solver).n_iter > 5 * whole.n_iter
