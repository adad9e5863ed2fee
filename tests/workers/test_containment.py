"""A bad solver is a row, and no more."""

import pytest
from plugin_files import DATASET, write_plugins

import lassorace

FAULTS = {
    "raises": ("raise KeyError('lost')", "crashed", "KeyError: 'lost'"),
    "exits": ("os._exit(3)", "crashed", "code 3"),
    "segfaults": ("import ctypes; ctypes.string_at(0)", "crashed", "SIGSEGV"),
    "hangs": ("while True: pass", "timeout", "limit of 1 s"),
    "gives-nan": ("return np.full(5, np.nan)", "crashed", "NaN"),
    "misshapen": ("return np.zeros(4)", "crashed", "(4,), not (5,)"),
}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    source = "".join(
        f"@lassorace.solver({name!r})\n"
        "def _(problem, tol, max_iter):\n"
        "    if real(problem) and problem.lam > 0.3 * np.abs(problem.X.T @ problem.y).max():\n"
        f"        {fault}\n"
        "    return ista_after(problem, 200)\n"
        for name, (fault, _, _) in FAULTS.items()
    )
    plugins = write_plugins(tmp_path_factory.mktemp("faults") / "faults.py", source)
    results = lassorace.run([DATASET], [plugins, "cd"], [0.5, 0.1], [1e-6], timeout=1)
    return results.table.set_index(["solver", "lam_ratio"])


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_gets_its_true_status_and_the_next_problem_is_raced(table, name):
    _, status, words = FAULTS[name]
    assert table.loc[name, 0.5].status == status
    assert words in table.loc[name, 0.5].message
    assert table.loc[name, 0.1].status == "reached"


def test_the_good_solver_beside_them_is_unharmed(table):
    assert set(table.loc["cd"].status) == {"reached"}
