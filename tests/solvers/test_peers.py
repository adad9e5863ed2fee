import builtins
import contextlib
import dis
import importlib
import itertools
import sys
import warnings

import numpy as np
import pytest
import sklearn
from hard_inputs import f, frozen, gaussian, lam_max
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from peers import installed, parameters_of
from scipy import sparse
from with_extras import assert_optimal

import lassorace
from lassorace.fitting.problem import NO_ITERATION_LIMIT, Problem
from lassorace.racing.calling.driver import call_path, prepared, set_up
from lassorace.racing.plugins.model_specs import is_among, model_from
from lassorace.racing.plugins.registry import SOLVERS

pytestmark = pytest.mark.filterwarnings("error")
X, y = gaussian(30, 50)
X = np.asfortranarray(X)
LAMS = lam_max(X, y) * np.array([1, 0.5, 0.2, 0.1])


@pytest.mark.parametrize(
    ("name", "parameters", "stored"),
    [
        ("sklearn", {}, frozen),
        ("sklearn", {}, sparse.csc_array),
        ("sklearn", {"gram": True}, frozen),
        ("sklearn", {"screening": False}, frozen),
        ("sklearn", {"screening": False}, sparse.csc_array),
        ("celer", {}, frozen),
        ("celer", {}, sparse.csc_array),
        ("lars", {}, frozen),
        ("lars", {"gram": True}, frozen),
        ("skglm", {}, frozen),
        ("skglm", {}, sparse.csc_array),
        ("skglm", {"gram": True}, frozen),
        ("skglm", {"gram": True, "greedy": False}, frozen),
        ("glmnet", {}, frozen),
        ("glmnet", {}, sparse.csc_array),
        ("glmnet", {"points": 7}, frozen),
    ],
)
def test_call_path_and_warm_start_solve_the_unscaled_problem(name, parameters, stored):
    plugin, problem = installed(name), Problem(stored(X), frozen(y), LAMS[-1])
    tol = 100 * plugin.traits.tol_floor
    expected = np.array([lassorace.solve(X, y, lam, solver="cd", tol=1e-13).coef for lam in LAMS])
    with set_up(plugin):
        path = plugin.path_function(problem, LAMS, tol, NO_ITERATION_LIMIT, **parameters)
    assert_allclose(path.coef, expected, atol=1e-5)
    cold = plugin(problem, tol, NO_ITERATION_LIMIT, **parameters)
    assert_allclose(cold.coef, expected[-1], atol=1e-5)
    assert cold.converged is None

    if plugin.traits.warm_start:
        start = expected[-1] + 1e-10 * np.sign(expected[-1])
        warmed = Problem(problem.X, problem.y, problem.lam, start.copy())
        with set_up(plugin):
            assert_allclose(plugin(warmed, tol, 1, **parameters).coef, expected[-1], atol=1e-5)
            assert np.abs(plugin(problem, tol, 1, **parameters).coef - expected[-1]).max() > 1e-3
        assert_array_equal(warmed.coef_init, start)


@pytest.mark.parametrize("name", ["sklearn", "celer", "lars", "glmnet"])
def test_running_out_of_iterations_is_quiet(name):
    installed(name)
    solution = lassorace.solve(X, y, LAMS[-1], solver=name, max_iter=1)
    assert (solution.n_iter, solution.converged) == (None if name == "glmnet" else 1, False)


@pytest.mark.parametrize("name", [name for name, each in SOLVERS.all().items() if SOLVERS.is_built_in(each)])
def test_a_warm_call_of_a_built_in_imports_nothing_and_changes_no_setting(name, monkeypatch):
    plugin, made = installed(name), []
    model = model_from(plugin.traits.models[0].partition("[")[0].replace("any", "lasso"))
    variants = [each for each, models in plugin.traits.variants.items() if is_among(model, models)]
    settings = [{}, *(parameters_of(f"{name}[{each}]") for each in variants)]
    responses = {"logistic": np.sign(y), "cox": np.column_stack([np.exp(y / y.std()), y > y.min()])}
    response = frozen(responses.get(model.loss, y))
    cases = [(frozen(X), each) for each in settings] + [(sparse.csc_array(X), {})] * plugin.traits.sparse
    stack = contextlib.ExitStack()
    cases = [
        (stack.enter_context(prepared(plugin, each, Problem(data, response, LAMS[-1], model=model))), each)
        for data, each in cases
    ]

    def call_every_way():
        for (problem, parameters), lams in itertools.product(cases, (LAMS[-1:], LAMS)):
            call_path(plugin, parameters, problem, lams, 1e-4, 1000)

    def watch(owner, attribute):
        real = getattr(owner, attribute)

        def watched(*arguments, **keywords):
            frame = sys._getframe(1)
            # numpy's C code imports too, and has no frame of its own.
            statement = frame.f_code.co_code[frame.f_lasti] == dis.opmap["IMPORT_NAME"]
            if frame.f_globals["__name__"].startswith("lassorace") and (statement or owner is not builtins):
                made.append((frame.f_globals["__name__"], attribute))
            return real(*arguments, **keywords)

        monkeypatch.setattr(owner, attribute, watched)

    with stack, set_up(plugin):
        call_every_way()
        for attribute in ("catch_warnings", "simplefilter", "filterwarnings"):
            watch(warnings, attribute)
        watch(sklearn, "config_context")
        watch(sklearn, "set_config")
        watch(importlib, "import_module")
        watch(builtins, "__import__")
        call_every_way()
        monkeypatch.undo()
    assert made == []


@pytest.mark.parametrize("name", ["sklearn", "celer", "lars", "skglm", "glmnet", "glum", "cvxpy"])
def test_solve_leaves_the_callers_filters_and_settings_alone(name):
    installed(name)
    with set_up(SOLVERS.get(name)):
        pass  # A library may set filters for itself when it is imported.
    with warnings.catch_warnings(), sklearn.config_context(assume_finite=False):
        warnings.resetwarnings()
        before = sklearn.get_config()
        lassorace.solve(X, y, LAMS[-1], solver=name)
        assert (warnings.filters, sklearn.get_config()) == ([], before)


def test_skglms_path_skips_the_checks_and_agrees_with_its_own_path_code(monkeypatch):
    plugin = installed("skglm")
    from skglm import datafits, penalties, solvers

    solver = solvers.AndersonCD(tol=1e-6 * LAMS[-1] / 30, fit_intercept=False)
    data = frozen(X), frozen(y)
    _, coefs, _, counts = solver.path(*data, datafits.Quadratic(), penalties.L1(1.0), LAMS / 30, None, True)
    monkeypatch.delattr(solvers.anderson_cd, "check_array")
    monkeypatch.delattr(solvers.anderson_cd, "check_attrs")
    path = plugin.path_function(Problem(*data, LAMS[-1]), LAMS, 1e-6, NO_ITERATION_LIMIT)
    assert_allclose(path.coef, coefs.T, atol=1e-12)
    assert path.n_iter == counts.sum()


def test_celer_refuses_no_penalty():
    with pytest.raises(ValueError, match="lam > 0"):
        lassorace.solve(X, y, 0, solver="celer")


@pytest.mark.parametrize("name", ["lars", "skglm", "glmnet"])
def test_hard_inputs_that_the_plugin_can_spare_its_library(name):
    plugin = installed(name)

    def coef(X, y, lam):
        problem = Problem(frozen(X), frozen(y), lam)
        with set_up(plugin):
            return plugin(problem, 10 * plugin.traits.tol_floor, NO_ITERATION_LIMIT).coef

    assert_allclose(coef(X, 1e-8 * y, 1e-8 * LAMS[-1]), 1e-8 * coef(X, y, LAMS[-1]), atol=1e-14)
    assert_allclose(coef(X[:, :10], y, 0.0), np.linalg.lstsq(X[:, :10], y, rcond=None)[0], atol=1e-7)
    for zeros in (coef(X, 0 * y, 1.0), coef(0 * X, y, 1.0), coef(X, y, 2 * LAMS[0])):
        assert_array_equal(zeros, np.zeros(50))


@given(st.integers(2, 25), st.integers(1, 25), st.integers(0, 999), st.floats(0.01, 0.9))
def test_lars_is_optimal_between_its_knots(n, p, seed, end):
    X, y = gaussian(n, p, seed)
    lams = lam_max(X, y) * np.geomspace(1.2, end, 9)
    path = SOLVERS.get("lars").path_function(Problem(X, y, lams[-1]), lams, 10, NO_ITERATION_LIMIT)
    for lam, coef in zip(lams, path.coef, strict=True):
        correlations = X.T @ (y - X @ coef)
        assert np.abs(correlations).max() <= lam * (1 + 1e-6)
        assert correlations @ coef == pytest.approx(lam * np.abs(coef).sum(), rel=1e-6, abs=1e-12)


def test_lars_passes_its_default_limit_of_500_pivots():
    solution = lassorace.solve(*gaussian(600, 520), 0.01, solver="lars[gram=true]")
    assert solution.n_iter > 500
    assert solution.converged


def test_glmnet_gives_every_point_of_a_path_that_it_ends_early():
    lams = LAMS[0] * np.geomspace(1, 0.001, 20)
    with set_up(plugin := installed("glmnet")):
        coefs = plugin.path_function(Problem(X, y, lams[-1]), lams, 1e-12, 60).coef
    assert coefs.shape == (20, 50)
    assert coefs[-1].any()
    assert_array_equal(coefs[-1], coefs[-2])


def _ties():
    """A binary design on which LARS ends far from the optimum."""
    for seed in range(100):
        rng = np.random.RandomState(seed)
        X, y = rng.randint(2, size=(10, 20)).astype(float), rng.randint(2, size=10).astype(float)
        lam = 0.1 * lam_max(X, y)
        wrong, right = (f(X, y, lam, lassorace.solve(X, y, lam, solver=name).coef) for name in ("lars", "cd"))
        if wrong > right + 1e-3 * y @ y:
            return X, y
    pytest.skip("this scikit-learn's LARS is right on ties")


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("name", ["lars", "glmnet"])
def test_a_library_that_is_wrong_is_stalled_and_has_no_time(name):
    installed(name)
    # glmnet drops a constant column, which here explains most of y.
    data = _ties() if name == "lars" else (np.column_stack([X[:, :5], np.ones(30)]), y + 5)
    table = lassorace.run([data], [name, "cd"], [0.1], [1e-6]).table.set_index("solver")
    assert table.status.to_dict() == {name: "stalled", "cd": "reached"}
    assert np.isnan(table.seconds[name])
    assert table.objective_gap[name] > 1e-3


@pytest.mark.filterwarnings("default")
def test_a_gram_matrix_that_dwarfs_x_is_unsupported():
    solvers = ["sklearn[gram=true]", "lars[gram=true]"]
    table = lassorace.run(["gaussian[n=5,p=50000]"], solvers, [0.5], [1e-3], memory=1).table
    assert list(table.status) == ["unsupported", "unsupported"]
    assert table.message.str.contains("20.0 GB").all()


def test_gram_variants_refuse_what_their_library_does_not_offer():
    with pytest.raises(ValueError, match="no Gram matrix with sparse X"):
        lassorace.solve(sparse.csc_array(X), y, 1.0, solver="sklearn[gram=true]")
    installed("skglm")
    with pytest.raises(ValueError, match="meant for tall X"):
        lassorace.solve(*gaussian(5, 1001), 1.0, solver="skglm[gram=true]")


@pytest.mark.parametrize(
    ("solver", "extras", "is_sparse"),
    [
        ("skglm", ("offset", "positive"), True),
        ("skglm", ("sample_weight", "offset", "positive"), False),
        ("skglm[gram=true]", ("offset", "positive"), False),
        ("skglm[gram=true,greedy=false]", ("offset", "positive"), False),
    ],
)
def test_skglm_takes_sample_weights_an_offset_and_positive_coefficients(solver, extras, is_sparse):
    """Here most of its compiled code serves other tests too."""
    assert_optimal(solver, "lasso", extras, is_sparse=is_sparse)
