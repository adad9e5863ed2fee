"""A slice of `python -m benchmarks.fuzz`, and that each of its checks can fail."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from block_data import REFERENCES
from hard_inputs import gaussian
from models.test_models import REFERENCE, reference_problem

from benchmarks.fuzz import block_cases
from benchmarks.fuzz.block_judge import BlockJudge
from benchmarks.fuzz.cases import Case
from benchmarks.fuzz.checks import faults_of_fits, judge_of, solver_for
from benchmarks.fuzz.judge import LONG_EPS, Judge
from benchmarks.fuzz.losses import Tweedie
from lassorace.fitting.kernels.library import chosen_build

pytestmark = pytest.mark.skipif(LONG_EPS > 1e-18, reason="np.longdouble has no extended precision here")


# The single ones have free columns that are nearly dependent, separate some rows, or stand beside huge means.
SEEDS = "0:200,249,868,1579,6262,6426,7001,1000000:1000040,2000000:2000120,3000000:3000060,3000246"
SEEDS += ",5000000:5000150,5002219,5002808"
# Of the seeds with blocks, these take long or are not solved.
LEFT_OUT = {113, 181, 231}


def seeds_with_blocks():
    """At a tighter tol, whether a solve gives up can depend on the build's rounding."""
    seeds = (block_cases.FIRST_SEED + k for k in range(260) if k not in LEFT_OUT)
    return ",".join(str(seed) for seed in seeds if block_cases.draw(seed).tol >= 1e-6)


# The short array lies in a longer one, so that a build without checks harms nothing.
PAST_THE_END = """
import numpy as np, pytest
from lassorace.fitting.kernels.shrinkage import extrapolate

short = np.ones(9)[:4]
extrapolate(short, short, 0.5, np.empty(4))
with pytest.raises(IndexError, match="out of bounds in the kernel shrinkage_extrapolate"):
    extrapolate(short, short, 0.5, np.empty(5))
"""


@pytest.fixture(scope="module")
def checked():
    """Whether there are bounds checks. They take a build of their own, so `make test-builds` goes without."""
    if "LASSORACE_KERNELS" in os.environ:
        return False
    subprocess.run([sys.executable, "-m", "lassorace.fitting.kernels.building", "--checked"], check=True)
    return True


def test_the_checked_build_refuses_an_index_past_the_end(checked):
    if not checked:
        pytest.skip("LASSORACE_KERNELS is set")
    subprocess.run(
        [sys.executable, "-c", PAST_THE_END], env=os.environ | {"LASSORACE_BOUNDS_CHECKS": "1"}, check=True
    )


def test_a_slice_has_no_fault(checked):
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks.fuzz", "--seeds", f"{SEEDS},{seeds_with_blocks()}"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"LASSORACE_BOUNDS_CHECKS": str(int(checked))},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"on the build {chosen_build()._replace(checked=checked).title}." in done.stdout


@pytest.mark.parametrize(("spec", "weighted", "lam_max", "scale", "least", "nonzeros", "c"), REFERENCE)
def test_the_judge_has_the_reference_values(spec, weighted, lam_max, scale, least, nonzeros, c):
    model, X, y = reference_problem(spec, weighted)
    weights = {"l1_weights": model.penalty_weights, "l2_weights": model.penalty_weights}
    judge = Judge(Case(X, y, "columns", model.loss, model.l1_ratio, model.intercept, **weights))
    assert (judge.lam_max, judge.scale) == pytest.approx((lam_max, scale), rel=1e-8)
    lam, least = 0.1 * judge.lam_max, least - model.loss_function.perfect_value(y)
    fits = solver_for(judge.case).solve([lam], 1e-12, 1000)
    point = judge.point(fits.coef[0], fits.intercept[0])
    assert (judge.f(point, lam), judge.bound(point, lam)) == pytest.approx((least, least), rel=1e-7)
    assert judge.bound(0.9 * point, lam) < least < judge.f(0.9 * point, lam)


@pytest.mark.parametrize("reference", REFERENCES, ids=lambda each: f"{each.name} {each.spec}")
def test_the_judge_of_blocks_has_the_reference_values(reference):
    model, data = reference.problem()
    blocks = {"groups": model.feature_groups, "grouped": model.grouped}
    judge = BlockJudge(Case(data.X, data.y, loss=model.loss, intercept=True, **blocks))
    assert (judge.lam_max, judge.scale) == pytest.approx((reference.lam_max, reference.scale), rel=1e-8)
    lam, least = 0.1 * judge.lam_max, reference.least
    fits = solver_for(judge.case).solve([lam], 1e-9, 1000)
    point = judge.point(fits.coef[0], fits.intercept[0])
    assert (judge.f(point, lam), judge.bound(point, lam)) == pytest.approx((least, least), rel=1e-7)
    assert judge.bound(0.9 * point, lam) < least < judge.f(0.9 * point, lam)


@pytest.mark.parametrize("power", [1.001, 1.5, 1.999, 2])
def test_the_judges_tweedie_dual_is_reached_at_the_z_whose_residual_it_is_given(power):
    y = np.repeat(np.array([1e-6, 1, 1e6, 0 if power < 2 else 3], np.longdouble), 7)
    loss, z = Tweedie(power), np.tile(np.array([-20, -3, 0, 1e-9, 0.1, 3, 14], np.longdouble), 4)
    t = loss.residual(y, z)
    assert loss.dual(y, t) == pytest.approx(loss.value(y, z) + t * z, rel=1e-9, abs=1e-15)


@pytest.mark.parametrize(
    ("loss", "blocks"),
    [
        *((loss, {}) for loss in ("squared", "logistic", "poisson", "tweedie", "multinomial")),
        ("logistic", {"groups": np.arange(8) % 3}),
        ("multi-task", {"grouped": True, "l1_ratio": 0.5}),
        ("multinomial", {"grouped": True, "groups": np.arange(8) // 2}),
    ],
)
@pytest.mark.parametrize(
    ("factor", "converged", "honest_gap", "warm", "expected"),
    [
        (1, True, False, True, []),
        (0.99, True, False, False, ["false claim"]),
        (0.99, False, False, False, ["false gap", "gave up above a peer"]),
        (0.99, False, True, False, ["gave up above a peer"]),
        (0.99, False, True, True, ["worse than its start", "gave up above a peer"]),
        (-0.01, False, True, False, ["worse than the null model", "gave up above a peer"]),
    ],
)
def test_a_spoilt_answer_is_named(loss, blocks, factor, converged, honest_gap, warm, expected):
    X, y = gaussian(30, 8)
    several = {
        "multi-task": np.column_stack([y, y**2]),
        "multinomial": np.eye(3)[y.argsort().argsort() // 10],
    }
    y = {"squared": y, "logistic": np.sign(y), "poisson": y**2, "tweedie": y.clip(0), **several}[loss]
    case = Case(X, y, loss=loss, tol=1e-9, of_loss={"power": 1.4} if loss == "tweedie" else {}, **blocks)
    judge = judge_of(case)
    lams = [0.1 * judge.lam_max]
    fits = solver_for(case).solve(lams, case.tol, case.max_iter)
    spoilt = fits._replace(
        coef=factor * fits.coef, converged=[converged], gap=[2 * judge.scale] if honest_gap else fits.gap
    )
    faults = faults_of_fits(replace(case, start=fits.coef[0] if warm else None), judge, lams, spoilt)
    assert [name for name, _ in faults] == expected
