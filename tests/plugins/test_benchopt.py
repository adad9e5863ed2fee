"""What a benchopt file means, in this process."""

import math
import sys
import warnings

import numpy as np
import pytest
from benchopt_files import OBJECTIVE, write_solver
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.linear_model import Lasso

import lassorace
from lassorace.racing.plugins import specs
from lassorace.racing.plugins.benchopt.grid import Grid, chosen, combinations

X = np.random.RandomState(0).randn(25, 6) + 1
Y = X @ [2, 0, 0, -1, 0, 0] + 3
LAM = 4.0
STRATEGIES = {
    "iteration": "",
    "callback": """
        sampling_strategy = "callback"
        def run(self, callback):
            for self.beta in steps(*self.data):
                if not callback():
                    return
        """,
    "tolerance": """
        stopping_criterion = SufficientProgressCriterion(1e-10, 3, "tolerance")
        def run(self, tol):
            self.beta = after(int(-200 * np.log10(tol)), *self.data)
        """,
    "run_once": """
        sampling_strategy = "run_once"
        def run(self, stop_val):
            self.beta = after(2000 * stop_val, *self.data)
        """,
    "single": "stopping_criterion = SingleRunCriterion(2000)",
}


def one_step():
    step = 1 / np.linalg.norm(X, 2) ** 2
    return step * np.sign(X.T @ Y) * np.maximum(np.abs(X.T @ Y) - LAM, 0)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("intercept", [False, True])
def test_every_strategy_agrees_with_scikit_learn(tmp_path, strategy, intercept):
    spec = write_solver(tmp_path, "mine", STRATEGIES[strategy])
    found = lassorace.solve(X, Y, LAM, solver=spec, tol=1e-10, model=f"lasso[intercept={intercept}]")
    right = Lasso(LAM / len(Y), fit_intercept=intercept, tol=1e-14, max_iter=10**5).fit(X, Y)
    assert found.converged
    assert [*found.coef, found.intercept] == pytest.approx([*right.coef_, right.intercept_], abs=1e-6)


@pytest.mark.parametrize("strategy", ["iteration", "callback"])
def test_with_no_tol_it_makes_exactly_max_iter_iterations(tmp_path, strategy):
    spec = write_solver(tmp_path, "mine", STRATEGIES[strategy])
    found = lassorace.solve(X, Y, LAM, solver=spec, tol=0, max_iter=1)
    assert (found.n_iter, found.converged) == (1, False)
    assert found.coef == pytest.approx(one_step())


def test_the_strategy_may_come_from_the_objective(tmp_path):
    body = STRATEGIES["callback"].replace('sampling_strategy = "callback"', "")
    spec = write_solver(tmp_path, "mine", body, objective=OBJECTIVE + '    sampling_strategy = "callback"\n')
    assert lassorace.solve(X, Y, LAM, solver=spec, tol=0, max_iter=1).coef == pytest.approx(one_step())


def test_a_solver_that_stops_improving_is_ended(tmp_path):
    spec = write_solver(tmp_path, "mine", "def run(self, n_iter): self.beta = after(1, *self.data)")
    assert not lassorace.solve(X, Y, LAM, solver=spec).converged


def test_sparse_data_is_a_matrix_and_nothing_is_left_in_the_callers_process(tmp_path):
    body = """
        def skip(self, X, y, lmbd, fit_intercept):
            warnings.filterwarnings("ignore", message="mine")
            return True, f"{self.name} got a {type(X).__name__}"
        """
    spec = write_solver(tmp_path, "mine", body, imports="import warnings")
    with pytest.raises(ValueError, match="mine got a csc_matrix"):
        lassorace.solve(sparse.csr_array(X), Y, LAM, solver=spec)
    assert "mine" not in str(warnings.filters)
    assert "benchopt" not in sys.modules or sys.modules["benchopt"].__file__


# Each has the body of the class, and the methods that are then given the real data.
HOOKS = {
    "only compiles": (
        """
        def warm_up(self): self.note("warm_up"); self.run_once(5)
        def pre_run_hook(self, n): self.note("pre_run_hook"); self.run(n)
        """,
        [],
    ),
    "leaves a compiled function for each count": (
        """
        def pre_run_hook(self, n): self.note("pre_run_hook"); self.kernel = lambda *data: after(n, *data)
        def run(self, n): self.beta = self.kernel(*self.data)
        """,
        [],
    ),
    "leaves a start": (
        """
        done = 0
        def warm_up(self): self.note("warm_up"); self.run_once(100)
        def run(self, n): self.done += n; self.beta = after(self.done, *self.data)
        """,
        [],
    ),
    "does the work": (
        """
        def warm_up(self): self.note("warm_up")
        def pre_run_hook(self, n): self.note("pre_run_hook"); self.beta = after(n, *self.data)
        def run(self, n): pass
        """,
        ["pre_run_hook"],
    ),
    "silently changes the method": (
        """
        scale = 0.5
        def warm_up(self): self.note("warm_up"); self.scale = self.data[2] / self.data[2]
        def run(self, n): self.beta = self.scale * after(n, *self.data)
        """,
        ["warm_up"],
    ),
}


@pytest.mark.parametrize("case", HOOKS)
def test_hooks_see_the_data_only_inside_a_call_that_needs_them(tmp_path, case):
    body, expected = HOOKS[case]
    log = tmp_path / "log"
    note = (
        f"def note(self, hook): print(hook, self.data[0].shape[1], file=open({str(log)!r}, 'a'), flush=True)"
    )
    spec = write_solver(tmp_path, "mine", f"{body}{note}")
    assert lassorace.solve(X, Y, LAM, solver=spec, tol=0, max_iter=1).coef == pytest.approx(one_step())
    calls = [line.split() for line in log.read_text().splitlines()]
    assert [hook for hook, p in calls if p == "6"] == expected
    assert len(calls) > len(expected)


def test_a_key_of_several_names_keeps_its_values_together():
    assert combinations({"a, b": [(1, 2), (3, 4)], "c": ["x", "y"], "d": 5}) == [
        {"a": a, "b": b, "c": c, "d": 5} for a, b in [(1, 2), (3, 4)] for c in "xy"
    ]


def test_an_argument_replaces_its_values_and_the_rest_still_vary():
    grid = Grid({"a, b": [(1, 2), (3, 4)], "c": [True, False], "d": [5]}).spelt
    assert chosen(grid, {"c": True}) == [{"a": 1, "b": 2, "c": True}, {"a": 3, "b": 4, "c": True}]
    assert chosen(grid, {"a": 7, "b": 8, "c": False, "d": 5}) == [{"a": 7, "b": 8, "c": False, "d": 5}]


PLAIN = st.none() | st.integers(2, 9) | st.floats(0.1, 0.9) | st.sampled_from(["a,b", "true", "1", "x y", ""])


@given(st.lists(PLAIN | st.tuples(PLAIN, PLAIN) | st.just(math.sqrt) | st.builds(object), min_size=1))
def test_every_value_comes_back_from_its_spec(values):
    grid = Grid({"tol": values})
    written = [str(specs.Spec("mine", each)) for each in grid.spelt]
    assert [grid.values(specs.single(text).arguments)["tol"] for text in written] == values


def test_parameters_become_attributes_and_a_files_own_tol_is_its_own(tmp_path):
    body = """
        parameters = {"tol": [1, 2], "shape": [(1, 2), (3, 4)]}
        def skip(self, **data): return True, repr((self.tol, self.shape))
        """
    spec = write_solver(tmp_path, "mine", body)
    with pytest.raises(ValueError, match=r"^\(7, \(3, 4\)\)"):
        lassorace.solve(X, Y, LAM, solver=f'{spec}[tol=7,shape="(3, 4)"]')


ABSOLUTE = OBJECTIVE.replace("Squares", "Absolute").replace(
    "((self.y - self.X @ beta) ** 2)", "abs(self.y - self.X @ beta)"
)


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ({"objective": ABSOLUTE}, 'is for "Absolute".*none of our models'),
        ({"objective": "", "body": "def set_objective(self, A, b): pass"}, r"takes \(A, b\), not \(X, y"),
        ({"body": "sampling_strategy = 'callbacks'"}, 'Did you mean "callback"'),
        ({"body": "parameters = {'a, b': [1, 2]}"}, "must list tuples of 2 values"),
        ({"body": "def get_result(self): return dict(w=1)"}, r"must return dict\(beta"),
        (
            {"imports": "import nowhere", "body": "requirements = ['pip::it']\nx = nowhere.x"},
            "'nowhere'.*pip::it",
        ),
    ],
)
def test_a_file_that_cannot_be_used_says_why(tmp_path, file, words):
    with pytest.raises(ValueError, match=words):
        lassorace.solve(X, Y, LAM, solver=write_solver(tmp_path, "mine", **file))
