import numpy as np
import pytest
from hard_inputs import frozen, gaussian, lam_max
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import lassorace
from lassorace.driver import NO_ITERATION_LIMIT
from lassorace.plugins.registry import SOLVERS
from lassorace.problem import Problem

pytestmark = pytest.mark.filterwarnings("error")
PEERS = [("sklearn", {}), ("sklearn", {"gram": True}), ("sklearn", {"screening": False}), ("celer", {})]
X, y = gaussian(30, 50)
LAMS = lam_max(X, y) * np.array([0.5, 0.2, 0.1])


@pytest.mark.parametrize("stored", [frozen, sparse.csc_array])
@pytest.mark.parametrize(("name", "parameters"), PEERS)
def test_call_path_and_warm_start_solve_the_unscaled_problem(name, parameters, stored):
    plugin, problem = SOLVERS.get(name), Problem(stored(X), frozen(y), LAMS[-1])
    expected = np.array([lassorace.solve(X, y, lam, solver="cd", tol=1e-13).coef for lam in LAMS])
    path = plugin.path_function(problem, LAMS, 1e-12, NO_ITERATION_LIMIT, **parameters)
    assert_allclose(path.coef, expected, atol=1e-5)
    cold = plugin(problem, 1e-12, NO_ITERATION_LIMIT, **parameters)
    assert_allclose(cold.coef, expected[-1], atol=1e-5)
    assert cold.converged is None

    start = expected[-1] + 1e-10 * np.sign(expected[-1])
    warmed = Problem(problem.X, y, problem.lam, start.copy())
    assert plugin(warmed, 1e-12, NO_ITERATION_LIMIT, **parameters).n_iter < cold.n_iter
    assert_array_equal(warmed.coef_init, start)


@pytest.mark.parametrize("name", ["sklearn", "celer"])
def test_running_out_of_iterations_is_quiet(name):
    solution = lassorace.solve(X, y, LAMS[-1], solver=name, max_iter=1)
    assert (solution.n_iter, solution.converged) == (1, False)


def test_celer_refuses_no_penalty():
    with pytest.raises(ValueError, match="lam > 0"):
        lassorace.solve(X, y, 0, solver="celer")
