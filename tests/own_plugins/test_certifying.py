"""A user's own loss or penalty gets the optimum that a built-in twin or another library gives."""

import importlib.util
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from own_models import L1, Huber, ListNet, Logistic, Poisson, Slope, problem
from scipy import sparse

import lassorace
from lassorace.errors import SetupError
from lassorace.fitting.data import Data
from lassorace.fitting.models.bounds import Bounds
from lassorace.racing.calling.answers import Answer
from lassorace.racing.measuring.judge import Judge, certify
from lassorace.racing.plugins.own_models import chosen_model
from lassorace.racing.status import Status

X, Y = problem()
COUNTS, LABELS = np.random.RandomState(0).poisson(np.exp(X[:, 0] / 3)) * 1.0, np.sign(Y - np.median(Y))
OFFSET = np.linspace(-0.5, 1, len(Y))


def judge_of(model, data, ratios=(0.1,)):
    lams = model.lam_max(data) * np.array(ratios)
    return Judge(model, data, lams, certify(model, data, lams, 1e-9, None))


def gap_of(fit, judge, model):
    return judge.score(Answer.of(model.joined(fit.coef, fit.intercept)[None])).gap


@settings(max_examples=25)
@given(
    twins=st.sampled_from([("my-logistic", "logistic", LABELS), ("my-poisson", "poisson", COUNTS)]),
    intercept=st.booleans(),
    l1_ratio=st.sampled_from([1, 0.6]),
    free=st.sampled_from([0, 3]),
    bounds=st.sampled_from([(None, None), (0.0, None), (-0.05, 0.1)]),
    offset=st.sampled_from([None, OFFSET]),
    form=st.sampled_from([np.asarray, sparse.csc_array]),
)
def test_a_loss_has_its_built_in_twins_lam_max_scale_and_optimum(
    twins, intercept, l1_ratio, free, bounds, offset, form
):
    *names, y = twins
    weights, data = np.append(np.zeros(free), np.linspace(0.5, 2, 30 - free)), Data(form(X), y, offset=offset)
    own, twin = (
        chosen_model(f"{name}[intercept={intercept},l1_ratio={l1_ratio}]").with_columns(weights, *bounds)
        for name in names
    )
    assert own.lam_max(data) == pytest.approx(twin.lam_max(data), rel=1e-9)
    judge = judge_of(own, data)
    assert judge.scale == pytest.approx(twin.gap_scale(data), rel=1e-9)
    assert judge.width() <= 1e-10
    fit = lassorace.solve(data.X, y, judge.lams[0], model=twin, offset=offset, tol=1e-13)
    (best,) = twin.objectives(data, judge.lams, twin.joined(fit.coef, fit.intercept)[None])
    assert judge.lower[0] <= best + 1e-14 * best
    assert judge.upper[0] == pytest.approx(best, rel=1e-10)


@pytest.mark.parametrize(("name", "y"), [("lasso", Y), ("logistic", LABELS), ("poisson", COUNTS)])
def test_a_penalty_on_a_built_in_loss_gives_its_twins_fit(name, y):
    rows = {"sample_weight": np.arange(len(y)) % 3, "offset": OFFSET}
    options = {"model": f"{name}[intercept=true]", "tol": 1e-12, **rows}
    own, twin = (lassorace.solve(X, y, 4.0, penalty=each, **options) for each in (L1, None))
    assert own.converged
    assert np.count_nonzero(twin.coef) > 2
    np.testing.assert_allclose(
        np.append(own.coef, own.intercept), np.append(twin.coef, twin.intercept), atol=1e-5
    )


@pytest.mark.parametrize("penalty", [None, Slope])
@pytest.mark.parametrize("loss", ["huber[delta=0.3,intercept=true]", "list-net[intercept=true]"])
def test_a_whole_path_on_wide_data_is_certified(loss, penalty):
    judge = judge_of(chosen_model(loss, penalty), Data(*problem(30, 80)), (1, 0.2, 0.02))
    assert judge.width() <= 1e-10
    assert judge.upper[0] == pytest.approx(judge.null_score.objective, rel=1e-12)
    assert np.all(np.diff(judge.upper) < 0)


def test_without_a_penalty_the_optimum_is_the_twins():
    data, (own, twin) = Data(X[:, :5], COUNTS), map(chosen_model, ("my-poisson", "poisson"))
    (found,) = certify(own, data, np.zeros(1), 1e-9, None)
    assert (found.lower, found.upper) == pytest.approx([twin.unpenalized_bounds(data).upper] * 2, rel=1e-11)
    assert lassorace.solve(data.X, COUNTS, 0, model=Poisson).converged


def test_a_constant_in_a_loss_does_not_shrink_its_gaps():
    data = Data(X, COUNTS)
    assert chosen_model(Poisson(shift=1e4)).gap_scale(data) == pytest.approx(
        chosen_model("poisson").gap_scale(data), rel=1e-6
    )


def test_a_loss_with_a_kink_is_uncertified():
    @lassorace.loss("absolute")
    class Absolute:
        def value(self, y, z):
            return np.abs(y - z).sum()

        def gradient(self, y, z):
            return np.sign(z - y)

    judge = judge_of(chosen_model("absolute[intercept=true]"), Data(X, Y))
    assert judge.exemption(1e-6) is Status.UNCERTIFIED
    assert not lassorace.solve(X, Y, judge.lams[0], model=Absolute).converged


def test_bounds_that_cross_stop_the_race():
    @lassorace.penalty("too-kind")
    class TooKind(L1):
        def dual_norm(self, correlations):
            return np.abs(correlations).max() / 2

    with pytest.raises(SetupError, match=r"a lower bound on f\*, .* passed a value of f"):
        judge_of(chosen_model(Huber, TooKind), Data(X, Y))


def test_an_answer_below_the_lower_bound_stops_the_race():
    model, data = chosen_model(Huber), Data(X, Y)
    right = judge_of(model, data)
    judge = Judge(model, data, right.lams, [Bounds(right.upper[0] + 1e-6, right.upper[0] + 1e-6)])
    with pytest.raises(SetupError, match="passed a value of f"):
        gap_of(lassorace.solve(X, Y, right.lams[0], model=Huber, tol=1e-12), judge, model)


@pytest.mark.parametrize("solver", ["fista", "cd", "cd-srrc", "cd-srrt", "cd-anderson"])
@pytest.mark.parametrize(
    ("loss", "y", "form", "options"),
    [
        ("huber[intercept=true]", Y, np.asarray, {}),
        ("list-net", Y, np.asarray, {}),
        ("my-poisson[l1_ratio=0.5,intercept=true]", COUNTS, sparse.csc_array, {"offset": OFFSET}),
    ],
)
def test_the_papers_solvers_reach_the_certified_optimum(solver, loss, y, form, options):
    model, data = chosen_model(loss), Data(form(X), y, **options)
    if options:
        model = model.with_columns(np.append(0.0, np.ones(29)), -0.02, 0.2)
    judge = judge_of(model, data)
    fit = lassorace.solve(data.X, y, judge.lams[0], solver=solver, model=model, tol=1e-9, **options)
    assert fit.converged
    assert gap_of(fit, judge, model) <= 1e-9


@pytest.mark.parametrize("solver", ["cd-srrc", "cd-srrt"])
def test_on_squared_loss_the_ray_saves_about_as_many_sweeps_as_the_kernels(solver):
    @lassorace.loss("my-squared")
    class Squared:
        def value(self, y, z):
            return (y - z) @ (y - z) / 2

        def gradient(self, y, z):
            return z - y

    plain = lassorace.solve(X, Y, 5.0, solver="cd", model=Squared, tol=1e-10)
    own, compiled = (
        lassorace.solve(X, Y, 5.0, solver=solver, model=each, tol=1e-10) for each in (Squared, "lasso")
    )
    assert own.n_iter < plain.n_iter
    assert own.n_iter == pytest.approx(compiled.n_iter, rel=0.5)


SKGLM = """
import json, sys
import numpy as np
from skglm import GeneralizedLinearEstimator, datafits, penalties, solvers
X, y, alpha = json.load(sys.stdin)
fit = GeneralizedLinearEstimator(datafits.Huber(1.5), penalties.L1(alpha), solvers.AndersonCD(tol=1e-10))
fit.fit(np.asfortranarray(X), np.array(y))
print(json.dumps([*fit.coef_, fit.intercept_]))
"""


@pytest.mark.skipif(not importlib.util.find_spec("skglm"), reason="skglm is not installed")
def test_the_guides_huber_agrees_with_skglm():
    # It takes less time uncompiled than it would to compile. It divides the loss by n.
    lam, uncompiled = 3.0, os.environ | {"NUMBA_DISABLE_JIT": "1"}
    given = json.dumps([X.tolist(), Y.tolist(), lam / len(Y)])
    theirs = subprocess.check_output([sys.executable, "-c", SKGLM], input=given, text=True, env=uncompiled)
    ours = lassorace.solve(X, Y, lam, model="huber[delta=1.5,intercept=true]", tol=1e-12)
    np.testing.assert_allclose(np.append(ours.coef, ours.intercept), json.loads(theirs), atol=1e-6)


@pytest.mark.parametrize("solver", [{}, {"solver": "fista"}])
def test_the_guides_slope_agrees_with_sortedl1(solver):
    sortedl1 = pytest.importorskip("sortedl1")
    lam = 4.0
    theirs = sortedl1.Slope(lambda_type="bh", q=0.2, alpha=lam / len(Y), tol=1e-9, max_iter=2000)
    theirs.fit(X - X.mean(axis=0), Y)
    ours = lassorace.solve(
        X, Y, lam, model="lasso[intercept=true]", penalty=Slope(q=0.2), tol=1e-12, **solver
    )
    assert len(np.unique(np.abs(ours.coef).round(9))) < np.count_nonzero(ours.coef)
    np.testing.assert_allclose(
        np.append(ours.coef, ours.intercept),
        np.append(theirs.coef_, theirs.intercept_ - X.mean(axis=0) @ theirs.coef_),
        atol=1e-5,
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": Huber, "sample_weight": np.arange(50)}, "huber takes no sample_weight"),
        ({"penalty": Slope, "unpenalized": [1]}, "slope takes no penalty weights or unpenalized"),
        ({"penalty": Slope, "penalty_weights": np.arange(1, 31)}, "slope takes no penalty weights"),
        ({"penalty": Slope, "lower_bounds": 0}, "slope takes no bounds"),
        ({"penalty": Slope, "model": "elastic-net"}, "l1_ratio must be 1"),
        ({"penalty": Slope, "solver": "cd-srrc"}, "cd-srrc takes the penalty l1 or group, not slope"),
        ({"penalty": Slope, "solver": "ws-srr"}, "ws-srr takes the penalty l1 or group, not slope"),
        ({"model": ListNet, "solver": "ws-srr"}, "ws-srr takes lasso or .*, not list-net"),
        ({"model": Slope}, "slope is a penalty"),
        ({"penalty": "huber"}, "huber is a loss. Give it as the model"),
        ({"model": "huber[delta=0]"}, r"delta must be a number in \(0, inf\)"),
        ({"model": "huber[detla=1]"}, 'Did you mean "delta"'),
        ({"model": Logistic}, 'my-logistic is declared with response="labels"'),
        ({"model": type("Bare", (Huber,), {})}, "needs @lassorace.loss"),
    ],
)
def test_what_would_not_be_sound_is_refused_by_name(options, words):
    with pytest.raises(ValueError, match=words):
        lassorace.solve(X, Y, 1.0, **options)
