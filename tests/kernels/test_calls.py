"""What passes between Python and the kernels: arguments, the GIL, Ctrl-C and threads."""

import math
import os
import signal
import sys
import threading
import time

import numpy as np
import pytest
from hard_inputs import gaussian
from numpy.testing import assert_array_equal
from working_set import solver_of

import lassorace
from lassorace.fitting.kernels.forms import ByColumns, ByRows
from lassorace.fitting.kernels.shrinkage import extrapolate
from lassorace.fitting.kernels.working_set import entries, split_pass, threads
from lassorace.fitting.kernels.working_set import solver as solver_module

ONES = np.ones(4)
LAMS = 200_000


@pytest.mark.parametrize(
    "wrong",
    [
        np.ones(4, np.float32),
        np.ones(4, np.int64),
        np.ones(4, ">f8"),
        np.ones(8)[::2],
        np.ones((4, 1)),
        np.frombuffer(bytes(32)),
    ],
    ids=["single", "integers", "big-endian", "strided", "2-D", "read-only"],
)
def test_a_wrong_array_is_refused_by_name_and_left_alone(wrong):
    before = wrong.copy()
    with pytest.raises(TypeError, match=r"^into of .* must be a contiguous, writable 1-D array of float64$"):
        extrapolate(ONES, 2 * ONES, 0.5, wrong)
    assert_array_equal(wrong, before)


@pytest.mark.parametrize(
    ("kernel", "arguments"),
    [
        (extrapolate, (ONES, ONES, 0.5, [1.0] * 4)),
        (extrapolate, (ONES, ONES, "half", ONES)),
        (extrapolate, (ONES, ONES, 0.5)),
        (entries.move_to, (bytearray(8), np.empty(0, np.uint32), ONES, 0.0)),
        (entries.transpose, (ByColumns(np.ones((2, 2))), np.empty(32, np.uint8), 0, 2)),
        (entries.transpose, (ByRows(np.ones((2, 2), np.float32)), np.empty(32, np.uint8), 0, 2)),
    ],
    ids=["a list", "text", "too few", "another struct", "another form", "another precision"],
)
def test_another_wrong_argument_is_refused(kernel, arguments):
    with pytest.raises(TypeError):
        kernel(*arguments)


def long_path():
    """A function that solves it, and one that says whether the kernel is in the middle of it."""
    solver = solver_of(*gaussian(20, 5))
    lams = solver.lam_max * np.geomspace(0.9, 0.1, LAMS)
    return lambda: solver.solve(
        lams, 1e-12, 100
    ), lambda: LAMS / 100 < solver._space.state.path.index < LAMS - 1


def test_other_threads_run_during_a_solve(monkeypatch):
    monkeypatch.setattr(solver_module, "_PATIENCE", math.inf)
    (solve, is_midway), seen = long_path(), False
    # Python then takes the GIL from no thread, so this one runs only if the kernel lets go of it.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        (solving := threading.Thread(target=solve)).start()
        while solving.is_alive():
            seen |= is_midway()
            time.sleep(0.001)
    finally:
        sys.setswitchinterval(interval)
    assert seen


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="there is no timer that sends a signal")
def test_ctrl_c_ends_a_solve_in_the_middle():
    solve, is_midway = long_path()

    def interrupt(*_):
        if is_midway():
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    earlier = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier)
    assert is_midway()


@pytest.mark.parametrize("estimator", [lassorace.Lasso(0.1), lassorace.LassoCV(alphas=3)], ids=str)
@pytest.mark.parametrize(
    ("variables", "threaded"),
    [
        ({}, True),
        ({"OMP_NUM_THREADS": "many"}, True),
        ({"OMP_NUM_THREADS": "1"}, False),
        ({"OMP_NUM_THREADS": "2", "VECLIB_MAXIMUM_THREADS": "1"}, False),
    ],
)
def test_where_no_blas_is_seen_threads_are_used_unless_a_variable_forbids_it(
    estimator, variables, threaded, monkeypatch
):
    monkeypatch.setattr(threads, "_BLAS_LIBRARIES", [])
    monkeypatch.setattr(threads, "VALUES_FOR_A_THREAD", 100)
    monkeypatch.setattr("lassorace.fitting.estimator.cross_validation.LARGE", 0)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    for name in ("OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        monkeypatch.setenv(name, variables.get(name, ""))
    readers, read = set(), entries.read_part
    monkeypatch.setattr(
        split_pass, "read_part", lambda *each: readers.add(threading.get_ident()) or read(*each)
    )
    estimator.fit(*gaussian(40, 60))
    assert (len(readers) > 1) == threaded
