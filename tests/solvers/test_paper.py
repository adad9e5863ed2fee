"""The tables and theorems of Liu, Zhao and Zhang, and the published facts about SOR and FISTA."""

from itertools import islice, pairwise

import numpy as np
import pytest
from hard_inputs import f, gaussian, lam_max, lasso_optimum
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import lassorace

# Rows of k: the five coefficients, f and alpha.
TABLES = {
    "cd": {
        1: "0.048912 0.034041 0.407960 0.055687 0.160413 0.052449",
        2: "0.057182 -0.033692 0.465254 0.027810 0.171740 0.017591",
        3: "0.036909 -0.079955 0.463604 -0.000612 0.177708 0.008085",
        4: "0.019050 -0.108954 0.458440 -0.017618 0.182115 0.003933",
        5: "0.005418 -0.126712 0.455218 -0.026135 0.185698 0.002304",
        6: "-0.005122 -0.137403 0.453694 -0.029295 0.188740 0.001653",
        7: "-0.013567 -0.143688 0.453262 -0.029210 0.191398 0.001358",
        8: "-0.020585 -0.147239 0.453491 -0.027216 0.193771 0.001187",
        9: "-0.026604 -0.149101 0.454104 -0.024144 0.195923 0.001060",
        10: "-0.031899 -0.149927 0.454929 -0.020507 0.197895 0.000950",
        28: "-0.081090 -0.142355 0.467964 0.030835 0.217715 0.000106",
        29: "-0.082490 -0.142044 0.468368 0.032406 0.218288 0.000093",
        30: "-0.083806 -0.141752 0.468749 0.033883 0.218827 0.000082",
        100: "-0.103999 -0.137267 0.474584 0.056543 0.227099 1.3349e-08",
        101: "-0.104015 -0.137264 0.474589 0.056561 0.227105 1.1785e-08",
        102: "-0.104030 -0.137261 0.474593 0.056577 0.227111 1.0403e-08",
        103: "-0.104044 -0.137258 0.474597 0.056593 0.227117 9.1839e-09",
        104: "-0.104057 -0.137255 0.474601 0.056608 0.227122 8.1074e-09",
        105: "-0.104069 -0.137252 0.474604 0.056621 0.227127 7.1571e-09",
    },
    "cd-srrc": {
        1: "0.048912 0.034041 0.407960 0.055687 0.160413 0.052449",
        2: "0.058130 -0.041464 0.471828 0.024612 0.173040 0.016773 1.114740",
        3: "0.022324 -0.108065 0.459034 -0.018702 0.181180 0.004209 1.520601",
        4: "-0.000996 -0.137517 0.452455 -0.033262 0.187045 0.001791 1.610933",
        5: "-0.010602 -0.144776 0.452250 -0.033032 0.190141 0.001452 1.114831",
        6: "-0.029911 -0.153851 0.453133 -0.026748 0.196740 0.001091 2.700667",
        7: "-0.047531 -0.149751 0.458275 -0.006750 0.203971 0.000632 3.936469",
        8: "-0.052347 -0.148709 0.459668 -0.001392 0.205944 0.000530 1.398237",
        9: "-0.058803 -0.147299 0.461526 0.005839 0.208586 0.000407 2.059226",
        10: "-0.064683 -0.145997 0.463220 0.012415 0.210994 0.000308 2.134921",
        13: "-0.078615 -0.142905 0.467249 0.028058 0.216701 0.000129 1.100414",
        14: "-0.093529 -0.139593 0.471552 0.044782 0.222808 0.000023 9.617055",
        15: "-0.094167 -0.139451 0.471743 0.045510 0.223071 0.000020 0.997764",
        16: "-0.104249 -0.137213 0.474657 0.056823 0.227201 3.3020e-11 16.530123",
        28: "-0.104260 -0.137210 0.474660 0.056835 0.227205 6.3207e-15 1.197748",
        29: "-0.104260 -0.137210 0.474660 0.056835 0.227205 5.7081e-15 0.890278",
        30: "-0.104260 -0.137210 0.474660 0.056835 0.227205 2.0807e-15 6.945350",
    },
    "cd-srrt": {
        1: "0.048912 0.034041 0.407960 0.055687 0.160413 0.052449",
        2: "0.058130 -0.041464 0.471828 0.024612 0.173040 0.016773 1.114740",
        3: "0.032838 -0.089244 0.463272 -0.006319 0.178907 0.006746 1.077199",
        4: "-0.010078 -0.154209 0.449373 -0.043957 0.189153 0.001610 2.336008",
        5: "-0.015176 -0.152741 0.450482 -0.038189 0.191151 0.001435 0.960038",
        6: "-0.087427 -0.134480 0.471220 0.044793 0.220728 0.000061 15.373834",
        7: "-0.098214 -0.134199 0.474324 0.054977 0.225125 0.000019 1.138984",
        8: "-0.104044 -0.135210 0.475348 0.058970 0.227325 0.000005 1.492143",
        9: "-0.106491 -0.136042 0.475553 0.060121 0.228188 0.000002 1.414778",
        10: "-0.106739 -0.136361 0.475482 0.059962 0.228250 0.000002 1.141313",
        16: "-0.104212 -0.137315 0.474613 0.056673 0.227176 1.2569e-08 1.246072",
        17: "-0.104115 -0.137272 0.474607 0.056637 0.227143 6.9462e-09 1.481390",
        18: "-0.104106 -0.137256 0.474611 0.056648 0.227141 5.5802e-09 1.169237",
        28: "-0.104268 -0.137209 0.474662 0.056843 0.227209 1.1516e-11 1.808904",
        29: "-0.104264 -0.137210 0.474660 0.056839 0.227207 3.9831e-12 4.426169",
        30: "-0.104262 -0.137210 0.474660 0.056836 0.227206 1.1488e-12 1.651176",
    },
}
problems = st.tuples(st.integers(2, 20), st.integers(2, 20), st.integers(0, 10**6))
ratios = st.sampled_from([0.0, 0.02, 0.1, 0.5])


def first(count, X, y, lam, solver):
    return list(islice(lassorace.iterates(X, y, lam, solver=solver), count))


@pytest.mark.parametrize("solver", TABLES)
def test_tables_1_3_and_4_come_out_to_the_printed_digits(solver):
    X, y = gaussian(5, 5, 12345)
    steps = first(105, X, y, 0.0, solver)
    assert steps[0].refinement_factor is None
    for k, row in TABLES[solver].items():
        step, printed = steps[k - 1], row.split()
        value = f(X, y, 0, step.coef)
        found = [f"{each:.6f}" for each in step.coef]
        found.append(f"{value:.4e}" if "e" in printed[5] else f"{value:.6f}")
        if step.refinement_factor is not None:
            found.append(f"{step.refinement_factor:.6f}")
        if value < 1e-14:
            # The residual is down to 1e-7, so rounding reaches the last printed digit of alpha.
            assert float(found.pop()) == pytest.approx(float(printed.pop()), abs=1e-5)
        assert found == printed, k


@pytest.mark.parametrize("solver", ["cd-srrc", "cd-srrt", "cd-srrc[search=sort]", "cd-srrt[search=sort]"])
@given(problems, ratios)
def test_theorems_1_and_3_alpha_is_positive_and_f_never_rises(solver, shape, ratio):
    X, y = gaussian(*shape)
    lam, slack = ratio * lam_max(X, y), 1e-12 * (y @ y)
    steps = first(40, X, y, lam, solver)
    history = search = np.zeros(X.shape[1])
    for step, following in pairwise(steps):
        value, alpha = f(X, y, lam, step.coef), following.refinement_factor
        assert value <= f(X, y, lam, search) + slack
        assert alpha > 0 or f(X, y, lam, history) <= value + slack
        search = history + alpha * (step.coef - history)
        assert f(X, y, lam, search) <= value + slack
        history = search if "srrc" in solver else step.coef


@pytest.mark.parametrize("solver", ["cd-srrc", "cd-srrt"])
@given(problems, st.sampled_from([0.05, 0.5]))
def test_theorem_3_the_limit_is_optimal(solver, shape, ratio):
    X, y = gaussian(*shape)
    lam = ratio * lam_max(X, y)
    coef = lassorace.solve(X, y, lam, solver=solver, tol=1e-13).coef
    correlations = X.T @ (y - X @ coef)
    assert np.abs(correlations).max() <= lam * (1 + 1e-6)
    assert_allclose(correlations[coef != 0], lam * np.sign(coef[coef != 0]), rtol=1e-6)


@given(problems, ratios)
def test_sor_at_omega_1_is_cd(shape, ratio):
    X, y = gaussian(*shape)
    plain, relaxed = (first(9, X, y, ratio * lam_max(X, y), name) for name in ("cd", "sor[omega=1]"))
    assert_array_equal([step.coef for step in plain], [step.coef for step in relaxed])


def test_sor_without_penalty_is_the_classical_recurrence():
    X, y = gaussian(12, 6)
    gram, coef = X.T @ X, np.zeros(6)
    for step in first(10, X, y, 0.0, "sor[omega=1.3]"):
        splitting = 1.3 * np.tril(gram, -1) + np.diag(np.diag(gram))
        coef = coef - 1.3 * np.linalg.solve(splitting, gram @ coef - X.T @ y)
        assert_allclose(step.coef, coef, atol=1e-12)


@given(problems, st.sampled_from([0.02, 0.1, 0.5]))
def test_fista_meets_beck_and_teboulles_bound(shape, ratio):
    X, y = gaussian(*shape)
    lam = ratio * lam_max(X, y)
    best = lasso_optimum(X, y, lam)
    # Their Theorem 4.4, with the backtracking factor 1.05.
    constant = 2 * 1.05 * np.linalg.norm(X, 2) ** 2 * (best @ best)
    for k, step in enumerate(first(150, X, y, lam, "fista[restart=false]"), 1):
        assert f(X, y, lam, step.coef) - f(X, y, lam, best) <= constant / (k + 1) ** 2


def test_fista_backtracks_when_power_iteration_misses_the_top_eigenvector():
    X = np.eye(6) + 10 / 6
    y = np.array([1.0, 1, 1, 1, 1, -5])  # Orthogonal to the top eigenvector, which shrinkage then excites.
    assert_allclose(
        lassorace.solve(X, y, 0.5, solver="fista", tol=1e-12).coef, lasso_optimum(X, y, 0.5), atol=1e-6
    )


def test_restart_saves_steps():
    X, y = gaussian(60, 30)
    with_it, without = (lassorace.solve(X, y, 0.5, solver=f"fista[restart={on}]") for on in ("true", "false"))
    assert with_it.n_iter < without.n_iter
