"""Each library on each model, against the certified optimum and the reference values of R's glmnet."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest
from hard_inputs import frozen
from models.test_models import REFERENCE, f, optimum, reference_problem
from numpy.testing import assert_allclose, assert_array_equal
from peers import installed, parameters_of
from scipy import sparse
from sklearn.linear_model import ElasticNet

import lassorace
from lassorace.fitting.data import Data
from lassorace.fitting.problem import NO_ITERATION_LIMIT, Problem
from lassorace.racing.calling.driver import call, call_path, point_of, prepared, set_up
from lassorace.racing.plugins.model_specs import is_among, model_from
from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.studies.solvers import default_solvers

pytestmark = pytest.mark.filterwarnings("error")
N, P = 60, 25
WEIGHTS = {
    None: None,
    "positive": frozen(np.linspace(0.5, 3, P)),
    "free": frozen(np.append([0, 0], np.linspace(0.5, 3, P - 2))),
}
SPECS = ["lasso", "elastic-net[l1_ratio=0.3]"]
SPECS += [f"{name}[l1_ratio={a}]" for name in ("logistic", "poisson") for a in (1, 0.3)]
SPECS += ["tweedie[power=1.3]", "tweedie[power=2,l1_ratio=0.3]"]
MODELS = {
    (spec, intercept, kind): replace(model_from(spec), intercept=intercept).with_penalty(
        weights=WEIGHTS[kind]
    )
    for spec, intercept, kind in itertools.product(SPECS, (False, True), WEIGHTS)
}
# What each library offers, by the loss, whether there is a ridge term or an intercept, and the weights.
OFFERS = {
    "sklearn": lambda loss, ridge, c, w: loss == "squared" and not w,
    "lars": lambda loss, ridge, c, w: loss == "squared" and not (ridge or w),
    "sklearn-liblinear": lambda loss, ridge, c, w: loss == "logistic" and not (ridge or c or w),
    "sklearn-saga": lambda loss, ridge, c, w: loss == "logistic" and not w,
    "liblinear": lambda loss, ridge, c, w: loss == "logistic" and not (ridge or w),
    "celer": lambda loss, ridge, c, w: (
        w != "free" and (loss == "squared" or (loss == "logistic" and not (ridge or c)))
    ),
    "skglm": lambda loss, ridge, c, w: (
        loss != "tweedie" and not (w and (ridge or (loss in ("poisson", "gamma") and c)))
    ),
    "glmnet": lambda loss, ridge, c, w: loss in ("squared", "logistic"),
    "r-glmnet": lambda loss, ridge, c, w: loss in ("squared", "logistic", "poisson"),
    "glmstar": lambda loss, ridge, c, w: loss in ("squared", "logistic", "poisson"),
    "adelie": lambda loss, ridge, c, w: loss in ("squared", "logistic", "poisson"),
    "glum": lambda loss, ridge, c, w: True,
    "cvxpy": lambda loss, ridge, c, w: True,
}
# skglm compiles for several seconds for each solver, loss, penalty and storage, so only these are tried.
SKGLM_CASES = [
    ("skglm", ("logistic[l1_ratio=1]", True, "free"), "sparse"),
    ("skglm", ("poisson[l1_ratio=0.3]", True, None), "dense"),
    ("skglm", ("tweedie[power=2,l1_ratio=0.3]", True, None), "dense"),
]


def offers(name, key):
    loss = "gamma" if "power=2" in key[0] else MODELS[key].loss
    return bool(OFFERS[name](loss, MODELS[key].l1_ratio < 1, *key[1:]))


def every_case(name):
    """Each variant on each model that it is raced on."""
    traits = SOLVERS.get(name).traits
    for key, storage in itertools.product(MODELS, ["dense", "sparse"][: 1 + traits.sparse]):
        variants = [f"{name}[{v}]" for v, models in traits.variants.items() if is_among(MODELS[key], models)]
        for spec in [name, *variants] * offers(name, key):
            if (spec, storage) != ("sklearn[gram=true]", "sparse"):
                yield spec, key, storage


def case_id(value):
    return "-".join(map(str, value)) if isinstance(value, tuple) else value


@functools.cache
def certified(key):
    """X, y, a path of lambdas, and f* at each. Neither X nor y is centred or of unit scale."""
    model, random = MODELS[key], np.random.RandomState(0)
    X = (random.randn(N, P) + 0.5) * (random.rand(N, P) < 0.6) * np.linspace(0.6, 1.5, P)
    y = model.loss_function.random_response(2 + X[:, [0, 3, 9, 20]] @ [1, -2, 1.5, 1], random)
    if key[0] == "tweedie[power=1.3]":
        y[::4] = 0
    lams = model.lam_max(Data(X, y)) * np.array([0.8, 0.3, 0.1])
    return (
        frozen(X),
        frozen(y),
        lams,
        [optimum(model, X, y, lam).lower + model.loss_function.perfect_value(y) for lam in lams],
    )


# SAGA damps the intercept's step on sparse X a hundredfold, and then takes seconds.
CASES = SKGLM_CASES + [
    (spec, key, storage)
    for name in OFFERS
    for spec, key, storage in every_case(name)
    if name != "skglm" and (name, key[1], storage) != ("sklearn-saga", True, "sparse")
]


@pytest.mark.parametrize(("spec", "key", "storage"), CASES, ids=case_id)
def test_a_call_a_path_and_a_warm_start_reach_the_certified_optimum(spec, key, storage):
    plugin, parameters, model = installed(spec.partition("[")[0]), parameters_of(spec), MODELS[key]
    X, y, lams, least = certified(key)
    problem = Problem(sparse.csc_array(X) if storage == "sparse" else X, y, lams[-1], model=model)
    tol, allowed = 100 * plugin.traits.tol_floor, 1e-9 * model.gap_scale(Data(X, y))

    def point(problem, tol):
        with prepared(plugin, parameters, problem) as ready, set_up(plugin):
            return point_of(call(plugin, parameters, ready, tol, NO_ITERATION_LIMIT), problem)

    assert f(model, X, y, lams[-1], point(problem, tol)) == pytest.approx(least[-1], rel=0, abs=allowed)
    if plugin.path_function is not None:
        with prepared(plugin, parameters, problem) as ready, set_up(plugin):
            path = call_path(plugin, parameters, ready, lams, tol, NO_ITERATION_LIMIT)
        values = [f(model, X, y, *each) for each in zip(lams, point_of(path, problem, 3), strict=True)]
        assert_allclose(values, least, rtol=0, atol=allowed)
    if plugin.traits.warm_start:
        start = frozen(point(replace(problem, lam=1.01 * lams[-1]), tol))
        coef, intercept = model.split(start)
        warmed = replace(problem, coef_init=coef, intercept_init=intercept)
        assert f(model, X, y, lams[-1], point(warmed, tol)) == pytest.approx(least[-1], rel=0, abs=allowed)
        assert not np.array_equal(point(warmed, 10), point(problem, 10))
        # SAGA's first epoch has no memory of gradients. glum scales a start only if it has an intercept.
        if spec != "sklearn-saga" and (spec != "glum" or model.intercept):
            assert f(model, X, y, lams[-1], point(warmed, 10)) <= f(model, X, y, lams[-1], start) + allowed


@pytest.mark.parametrize("name", OFFERS)
def test_a_model_that_the_library_lacks_is_refused_and_left_out_of_a_default_run(name):
    traits = SOLVERS.get(name).traits
    for key, model in MODELS.items():
        assert (traits.refusal(model, sparse=False, zero_lam=False) is None) == offers(name, key), key
        if not offers(name, key):
            assert name not in {spec.partition("[")[0] for spec in default_solvers(model)}
            with pytest.raises(ValueError, match=f"^{name} (takes|fits no|penalises all)"):
                lassorace.solve(*certified(key)[:2], 1.0, solver=name, model=model)


def test_a_default_run_of_the_lasso_has_no_variant_for_another_model():
    installed("celer")
    raced = [spec for spec in default_solvers() if spec.startswith(("sklearn", "celer", "lars"))]
    assert raced == ["celer", "lars", "lars[gram=true]", "sklearn", "sklearn[gram=true]"]


@pytest.mark.parametrize(
    ("spec", "model", "words"),
    [
        ("skglm[gram=true]", "lasso[intercept=true]", "only squared loss with no intercept"),
        ("skglm[gram=true]", "poisson", "only squared loss with no intercept"),
        ("skglm[newton=false]", "poisson", "only by Newton steps"),
        ("skglm[newton=false]", "tweedie[power=2]", "only by Newton steps"),
        ("adelie[gram=true]", "lasso[intercept=true]", "no intercept or free column"),
        ("r-glmnet[mode=modified.Newton]", "lasso", "only for logistic loss"),
    ],
)
def test_a_variant_refuses_a_model_that_it_would_get_wrong(spec, model, words):
    installed(spec.partition("[")[0])
    with pytest.raises(ValueError, match=words):
        lassorace.solve(np.eye(3), np.arange(1, 4), 0.1, solver=spec, model=model)


# SAGA takes minutes on colon.
@pytest.mark.parametrize("name", [name for name in OFFERS if name not in {"skglm", "sklearn-saga"}])
@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: f"{row[0]}{'-weighted' * row[1]}")
def test_the_reference_values(name, row):
    spec, weighted, lam_max, scale, least, _, intercept = row
    plugin, (model, X, y) = installed(name), reference_problem(spec, weighted)
    if refusal := plugin.traits.refusal(model, sparse=False, zero_lam=False):
        with pytest.raises(ValueError, match=name) as raised:
            lassorace.solve(X, y, 0.1 * lam_max, solver=name, model=model)
        assert refusal in str(raised.value)
        return
    tol = 100 * plugin.traits.tol_floor
    found = lassorace.solve(X, y, 0.1 * lam_max, solver=name, model=model, tol=tol)
    value = f(model, X, y, 0.1 * lam_max, np.append(found.coef, found.intercept))
    assert value == pytest.approx(least, rel=0, abs=1e-8 * scale)
    assert found.intercept == pytest.approx(intercept, abs=1e-3)


@pytest.mark.parametrize("stored", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("name", ["sklearn", "celer"])
def test_the_intercept_is_fitted_as_the_librarys_estimator_fits_it(name, stored):
    X, y, lams, _ = certified(("lasso", True, None))
    kind = ElasticNet if name == "sklearn" else pytest.importorskip("celer").ElasticNet
    theirs = kind(alpha=lams[-1] / N, l1_ratio=0.5, tol=1e-3).fit(stored(X.copy()), y.copy())
    ours = lassorace.solve(stored(X), y, lams[-1], solver=name, model="elastic-net[intercept=true]", tol=1e-3)
    assert_allclose([*ours.coef, ours.intercept], [*theirs.coef_, theirs.intercept_], atol=1e-12)
    assert ours.n_iter == theirs.n_iter_


@pytest.mark.parametrize("name", ["liblinear", "sklearn-liblinear", "sklearn-saga"])
def test_a_library_that_shuffles_repeats_itself_whichever_class_comes_first(name):
    installed(name)
    X, y, lams, _ = certified(("logistic[l1_ratio=1]", False, None))
    first, again, flipped = (
        lassorace.solve(X, sign * y, lams[-1], solver=name, model="logistic", tol=1e-5).coef
        for sign in (1, 1, -1)
    )
    assert_array_equal(first, again)
    assert_allclose(flipped, -first, atol=1e-2)


@pytest.mark.parametrize(
    "name", ["sklearn", "celer", "lars", "glmnet", "r-glmnet", "glmstar", "adelie", "glum", "cvxpy"]
)
def test_a_constant_response_is_left_to_the_intercept(name):
    installed(name)
    X = certified(("lasso", True, None))[0]
    found = lassorace.solve(X, np.full(N, 0.1), 1.0, solver=name, model="lasso[intercept=true]")
    assert_array_equal(found.coef, 0)
    assert found.intercept == pytest.approx(0.1)


@pytest.mark.parametrize("loss", ["poisson", "tweedie"])
@pytest.mark.parametrize("name", ["glum", "cvxpy"])
def test_large_counts_are_fitted_from_a_cold_start(name, loss):
    plugin, model = installed(name), model_from(f"{loss}[intercept=true]")
    X = certified(("lasso", True, None))[0]
    y = np.round(1e6 * np.exp(X[:, 0] - X[:, 5]))
    lam = 0.01 * model.lam_max(Data(X, y))
    found = lassorace.solve(X, y, lam, solver=name, model=model, tol=100 * plugin.traits.tol_floor)
    value = f(model, X, y, lam, np.append(found.coef, found.intercept)) - model.loss_function.perfect_value(y)
    assert value == pytest.approx(
        optimum(model, X, y, lam).lower, rel=0, abs=1e-8 * model.gap_scale(Data(X, y))
    )


def test_adelie_reaches_a_poisson_fit_on_which_its_cold_start_diverges():
    installed("adelie")
    random = np.random.RandomState(0)
    X = (random.randn(N, P) + 0.5) * (random.rand(N, P) < 0.6)
    y, model = np.round(np.exp(X[:, 0] - X[:, 5])), model_from("poisson")
    lam = 0.01 * model.lam_max(Data(X, y))
    found = lassorace.solve(X, y, lam, solver="adelie", model=model, tol=1e-18, max_iter=3000)
    assert f(model, X, y, lam, found.coef) - model.loss_function.perfect_value(y) == pytest.approx(
        optimum(model, X, y, lam).lower
    )


def test_glum_declines_a_hessian_that_dwarfs_x():
    installed("glum")
    with pytest.raises(ValueError, match=r"20\.0 GB.* meant for tall X"):
        lassorace.solve(np.ones((2, 50_000)), [0, 1], 0.1, solver="glum")
