"""Cox's loss, its certificate and ws-srr, against the definition written out and published values."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, special

from lassorace.fitting.data import Data
from lassorace.fitting.kernels.working_set.parts import Parts
from lassorace.fitting.kernels.working_set.solver import WorkingSetSolver
from lassorace.fitting.models.losses.cox import Cox
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.penalties.elastic_net import ElasticNetPenalty


def by_definition(data, z, ties):
    """The value, gradient and Hessian, one event at a time."""
    (times, events), n = data.y.T, len(z)
    weights = np.ones(n) if data.sample_weight is None else data.sample_weight
    strata = np.zeros(n) if data.strata is None else data.strata
    value, gradient, hessian = -(weights * events) @ z, -weights * events, np.zeros((n, n))
    for stratum, time in {(s, t) for s, t, e in zip(strata, times, weights * events, strict=True) if e}:
        at_risk = (strata == stratum) & (times >= time) & (weights > 0)
        tied = at_risk & (times == time) & (events == 1)
        for k in range(count := tied.sum()):
            parts = (weights * (1 - tied * k / count * (ties == "efron")))[at_risk]
            log_sum, chances = special.logsumexp(z[at_risk], b=parts), np.zeros(n)
            chances[at_risk], share = parts * np.exp(z[at_risk] - log_sum), weights[tied].mean()
            value, gradient = value + share * log_sum, gradient + share * chances
            hessian += share * (np.diag(chances) - np.outer(chances, chances))
    return value, gradient, hessian


@st.composite
def problems(draw, sizes=(12, 40, 70)):
    random = np.random.RandomState(draw(st.integers(0, 300)))
    n, p = random.choice(sizes), random.choice([3, 11, 60])

    def maybe(value, odds=0.5):
        return value if random.rand() < odds else None

    X = (random.randn(n, p) + random.choice([0, 8])) * (random.rand(n, p) < random.choice([0.5, 1]))
    y = Cox().random_response(X[:, 1] - X[:, 2], random)
    y[:, 0] //= random.choice([1, 30, 100])
    y[:2] = [[0, 1], [y[:, 0].max() + 1, 1]]
    strata = maybe(np.append([0.0, 0.0], random.randint(random.choice([2, 7]), size=n - 2)))
    data = Data(
        sparse.csc_array(X) if random.rand() < 0.3 else np.array(X, order=random.choice(["C", "F"])),
        y,
        sample_weight=maybe(np.append([1, 1], random.choice([0, 0.5, 1, 3], n - 2)) * random.choice([1, 50])),
        offset=maybe(random.randn(n) + 5),
        strata=strata,
    )
    weights = maybe(random.uniform(0.3, 3, p) * (np.arange(p) >= random.randint(3) * (n > 50)))
    penalty = ElasticNetPenalty(random.choice([1, 1, 0.3]), weights)
    bounds = maybe(-random.choice([0.02, 0.3, np.inf], p), 0.3), maybe(0.2, 0.3)
    return Model("cox", Cox(random.choice(["efron", "breslow"])), penalty, False, *bounds), data


@given(problems(), st.sampled_from([0, 1, 30, 3000]))
def test_the_value_and_its_derivatives_are_the_definitions_at_any_spread_of_z(problem, spread):
    model, data = problem
    z, loss = spread * np.random.RandomState(0).randn(len(data.y)) + 7, model.loss_function.on(data)
    value, gradient, hessian = by_definition(data, z, loss.ties)
    close = {"abs": 1e-12 * (1 + spread) * data.total_weight}
    assert loss.value(data.y, z) + loss.perfect_value(data.y) == pytest.approx(value, **close)
    assert loss.gradient(data.y, z) == pytest.approx(gradient, **close)
    assert loss.curvature(data.y, z) == pytest.approx(hessian.diagonal(), **close)
    both = loss.deviances(data.y, np.column_stack([z, 0 * z])) / 2
    assert both == pytest.approx([loss.value(data.y, z), loss.value(data.y, 0 * z)], **close)
    if spread < 100:
        rows, weights = loss.newton_columns(data.y, z, np.eye(len(z)))
        assert rows.T @ (weights[:, None] * rows) == pytest.approx(hessian, **close)


@given(problems())
def test_the_loss_falls_to_0_as_z_comes_to_order_the_events(problem):
    model, data = problem
    z = 100 * (data.y[:, 1] - 2 * data.y[:, 0])
    assert model.loss_function.on(data).value(data.y, z) == pytest.approx(0, abs=1e-9 * data.total_weight)


@settings(max_examples=120)
@given(problems(), st.sampled_from([None, None, Parts(gram=False)]), st.sampled_from([1e-3, 1e-10]))
def test_ws_srr_claims_no_gap_that_the_certificate_does_not_bear_out(problem, parts, tol):
    model, data = problem
    solver, scale = WorkingSetSolver(model, data, parts), model.gap_scale(data)
    assert (solver.lam_max, solver.scale) == pytest.approx((model.lam_max(data), scale), rel=1e-9)
    lams = solver.lam_max * np.array([1, 0.5, 0.1, 0.02])
    fits = solver.solve(lams, tol, 1000)
    assert fits.converged.all()
    assert not fits.intercept.any()
    for lam, coef, gap in zip(lams, fits.coef, fits.gap, strict=True):
        best = model.polish(data, lam, coef, width=1e-13 * scale, steps=200)
        assert best.width <= 1e-11 * scale
        assert model.objectives(data, [lam], [coef])[0] - best.lower <= gap + 1e-11 * scale


def survival(n, p, seed=0):
    random = np.random.RandomState(seed)
    X = random.randn(n, p)
    return Data(X, Cox().random_response(X[:, 0] + X[:, 1], random))


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("free", [3, 40])
def test_free_columns_are_fitted_even_if_one_is_constant_in_each_stratum(form, free):
    data, strata = survival(300, 50), np.arange(300.0) % 3
    data = replace(data, X=form(np.column_stack([strata, data.X])), strata=strata)
    model = Model("cox", Cox()).with_columns(1.0 * (np.arange(51) >= free))
    solver = WorkingSetSolver(model, data)
    fits = solver.solve([0.2 * solver.lam_max], 1e-10, 100)
    gradient = by_definition(data, data.X @ fits.coef[0], "efron")[1]
    assert fits.converged.all()
    assert np.abs(data.X.T @ gradient)[:free].max() < 1e-9
    assert abs(fits.coef[0, 0]) < 1e-9


def test_a_free_column_that_orders_the_events_is_named():
    data = survival(40, 3)
    data.X[:, 1] = data.y[:, 1] - 2 * data.y[:, 0]
    model = Model("cox", Cox()).with_columns(np.array([0.0, 0.0, 1.0]))
    assert not WorkingSetSolver(model, data).has_null_model
    with pytest.raises(ValueError, match=r"no minimum.*separate each event from those who outlive it.*2\."):
        model.require_minimum(data, 1.0)


@pytest.mark.parametrize(
    ("y", "words"),
    [
        ([[1, 0], [2, 0]], "no events"),
        ([[1, 1], [-2, 0]], "1 are negative, first -2 in row 2"),
        ([[1, 1], [2, 2]], "row 2 has 2"),
        ([1, 2], "two columns"),
    ],
)
def test_a_response_that_is_no_survival_time_is_refused_with_the_cause(y, words):
    with pytest.raises(ValueError, match=words):
        Cox().response(np.array(y, float))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("file", "ties", "lam_max", "scale", "least", "nonzeros"),
    [
        ("nki70.RData", "efron", 10.4855828, 215.929695, 192.3680531, 26),
        ("chop.rda", "efron", 122.12142, 482.580467, 387.1873649, 137),
        ("chop.rda", "breslow", 122.000358, 471.499316, 388.2296864, 136),
    ],
)
def test_the_reference_values(shared_file, file, ties, lam_max, scale, least, nonzeros):
    import rdata

    (table,) = rdata.read_rda(shared_file(f"models/{file}")).values()
    data = Data(
        table.iloc[:, 7 if file == "nki70.RData" else 2 :].to_numpy(float), table.iloc[:, :2].to_numpy(float)
    )
    model = Model("cox", Cox(ties))
    assert (model.lam_max(data), model.gap_scale(data)) == pytest.approx((lam_max, scale), rel=1e-8)
    lam = 0.1 * model.lam_max(data)
    fits = WorkingSetSolver(model, data).solve([lam], 1e-11, 100)
    assert fits.converged.all()
    assert np.count_nonzero(fits.coef) == nonzeros
    assert model.objectives(data, [lam], fits.coef) + model.perfect_value(data) == pytest.approx(
        least, rel=1e-9
    )


@pytest.mark.parametrize("bound", [None, 0.5])
def test_sparse_X_reaches_the_dense_answer_with_only_a_bound_on_the_hessian(bound):
    random = np.random.RandomState(0)
    X = random.randn(12_000, 300) * (random.rand(12_000, 300) < 0.005)
    data = Data(X, Cox().random_response(X[:, :250].sum(axis=1), random), strata=np.arange(12_000.0) % 4)
    model = Model("cox", Cox()).with_columns(1.0 * (np.arange(300) > 1), None, bound)
    dense, solver = (
        WorkingSetSolver(model, data),
        WorkingSetSolver(model, replace(data, X=sparse.csc_array(X))),
    )
    fits = solver.solve([0.1 * dense.lam_max], 1e-9, 100)
    assert solver._space.state.plan.on_bound
    assert fits.converged.all()
    assert fits.coef == pytest.approx(dense.solve([0.1 * dense.lam_max], 1e-12, 100).coef, abs=1e-5)
