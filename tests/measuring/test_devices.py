"""Solvers on a GPU. JAX and PyTorch run on the processor, and a stand-in for CuPy has a device of its own."""

import importlib.util
import re
import subprocess
import sys
import types
from pathlib import Path

import pytest
from in_process import command
from made_tables import make_tables, row
from plugin_files import DATASET, write_plugins

import lassorace
from lassorace.racing.calling import devices
from lassorace.racing.measuring.workers.environment import for_worker
from lassorace.racing.reports.compare.conditions import incomparable
from lassorace.racing.reports.export.selection import EVERYTHING, select
from lassorace.racing.reports.html.report import report_html
from lassorace.racing.sharing.copies import read_tables

# Its memory is a folder with a file for each process. Nothing sleeps: a wait moves the worker's clock on.
CUPY = """
import os, pathlib, time, types
import numpy as np

MEMORY, ROOM = pathlib.Path(__file__).with_name("memory"), 2
real_clock, skipped, queued, taken = time.perf_counter, [0.0], [0.0], [0]
time.perf_counter = lambda: real_clock() + skipped[0]

class OutOfMemoryError(MemoryError):
    pass

class ndarray:
    def __init__(self, values, size=1):
        others = {*os.listdir(MEMORY)} & {*os.listdir("/proc")} - {str(os.getpid())}
        if size + len(others) > ROOM:
            raise OutOfMemoryError("Out of memory allocating 8 bytes")
        (MEMORY / str(os.getpid())).touch()
        self.values, taken[0] = values, 8

    def __array__(self, dtype=None, copy=None):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")

def launch(seconds):
    queued[0] += seconds

def synchronize():
    skipped[0], queued[0] = skipped[0] + queued[0], 0.0

def asnumpy(array):
    return np.array(array.values)

def get_default_memory_pool():
    return types.SimpleNamespace(total_bytes=lambda: taken[0], free_all_blocks=lambda: None)

cuda = types.SimpleNamespace(
    Device=lambda index: types.SimpleNamespace(synchronize=synchronize),
    runtime=types.SimpleNamespace(
        getDevice=lambda: 0, getDeviceProperties=lambda index: {"name": b"Card <X>"}, CUDARuntimeError=OSError
    ),
)
"""
SOLVERS = """
import cupy

compiled = set()

@lassorace.solver("card", tol_floor=10)
def card(problem, tol, max_iter):
    cupy.launch(0.25 if problem.X.shape in compiled else 5)
    compiled.add(problem.X.shape)
    return cupy.ndarray(ista_after(problem, 60))

@card.prepare
def to_card(X, y):
    cupy.launch(2)
    return cupy.ndarray(X)

@lassorace.solver("huge", tol_floor=10)
def huge(problem, tol, max_iter):
    return cupy.ndarray(ista_after(problem, 60), size=3 if real(problem) else 1)
"""


@pytest.fixture(scope="module")
def raced(tmp_path_factory):
    """The card has room for two workers, and `card` alone has three."""
    folder = tmp_path_factory.mktemp("card")
    (folder / "cupy.py").write_text(CUPY)
    (folder / "memory").mkdir()
    plugins = write_plugins(folder / "solvers.py", SOLVERS)
    lassorace.run([DATASET], [plugins, "cd"], [0.1], [1e-6], folder / "results")
    return read_tables(folder / "results")


on_linux = pytest.mark.skipif(sys.platform != "linux", reason="the stand-in reads /proc")


@on_linux
def test_only_a_solver_that_does_not_fit_by_itself_is_out_of_memory(raced):
    assert list(raced.table.status) == ["reached", "out-of-memory", "reached"]


@on_linux
def test_the_call_has_its_own_unfinished_work_and_none_of_preparing_or_of_a_restart(raced):
    timed = raced.timings.query("solver == 'card'").seconds
    assert len(timed) >= 3
    assert timed.between(0.25, 2).all()
    assert raced.table.convert_seconds[0] > 1.9


@on_linux
def test_pages_and_figures_name_the_device_and_say_that_the_others_had_another(raced):
    note = "On Card <X>: card, huge. The other solvers ran on the processor. The devices differ"
    assert any(each.startswith(note) for each in select(raced, EVERYTHING).warnings)
    page = report_html(raced)
    assert "The devices differ" in page
    assert "Card &lt;X&gt;, used by card, huge" in page


def test_runs_on_different_devices_can_not_be_compared():
    old, new = (make_tables([row("mine", 1.0, device=name)]) for name in ("", "Card"))
    assert list(incomparable(old, new, {1: 1})) == ["the devices differ: the processor -> Card"]
    assert not list(incomparable(new, new, {1: 1}))


@pytest.mark.parametrize(
    ("words", "no_room"),
    [
        ("RESOURCE_EXHAUSTED: Out of memory allocating 400 bytes.", True),
        ("CUDA out of memory. Tried to allocate 2.00 GiB", True),
        ("CUDA error: out of memory", True),
        ("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate(handle)`", True),
        ("cudaErrorMemoryAllocation: out of memory", True),
        ("CUDA error: an illegal memory access was encountered", False),
    ],
)
def test_the_libraries_own_words_for_running_out_are_known(words, no_room):
    assert devices.found_no_room(RuntimeError(words)) == no_room


def test_jax_takes_only_the_memory_that_it_needs_unless_the_user_says_otherwise():
    name = "XLA_PYTHON_CLIENT_PREALLOCATE"
    assert [for_worker(tuning, 1)[name] for tuning in ({}, {name: "true"})] == ["false", "true"]


def test_only_the_cards_that_pytorch_has_used_are_named_and_waited_for(monkeypatch):
    asked, made = [], types.SimpleNamespace
    cuda = type("cuda", (), {})()
    vars(cuda).update(
        is_initialized=lambda: True,
        device_count=lambda: 2,
        max_memory_reserved=[0, 512].__getitem__,
        get_device_name=["idle", "used"].__getitem__,
        synchronize=asked.append,
        empty_cache=lambda: asked.append("freed"),
    )
    torch = made(cuda=cuda, backends=made(mps=made(is_available=lambda: False)))
    monkeypatch.setitem(sys.modules, "torch", torch)
    devices.wait()
    devices.free_caches()
    assert (devices.names(), asked) == (["used"], [1, "freed"])


@pytest.mark.skipif(not importlib.util.find_spec("jax"), reason="jax is not installed")
def test_the_example_in_the_docs_reaches_every_target(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "gpu.md").read_text()
    source, line = (re.search(rf"```{kind}\n(.*?)```", page, re.DOTALL)[1] for kind in ("python", "sh"))
    (tmp_path / "on_device.py").write_text(source)
    command(line, tmp_path)
    table = lassorace.load(tmp_path / "results").table.query("solver == 'jax-fista'")
    assert list(table.status) == ["reached"] * 3
    assert (table.convert_seconds > 0).all()


ARRAYS = {
    "jax": """
import jax.numpy as jnp
forms = [jnp.asarray, lambda values: jnp.asarray(values, jnp.bfloat16)]
too_much = lambda: jnp.zeros((10**7, 10**7))
""",
    "torch": """
import torch
forms = [
    lambda values: torch.tensor(values, requires_grad=True),
    lambda values: torch.tensor(values, dtype=torch.bfloat16),
    lambda values: torch.tensor(values).to_sparse(),
    lambda values: list(torch.tensor(values, requires_grad=True)),
]
too_much = lambda: torch.empty(10**14)
""",
}
# With X = I, the answer is y moved towards 0 by lam.
USES = """
import numpy as np, lassorace
from lassorace.racing.calling import devices

for form in forms:
    def returns(problem, tol, max_iter):
        return form([1.5, 0.0, -2.0])

    def yields(problem):
        yield form([1.5, 0.0, -2.0])

    for function in (returns, yields):
        plugin = lassorace.solver(function.__name__)(function)
        found = lassorace.solve(np.eye(3), [2.5, 0.5, -3.0], 1.0, solver=plugin)
        print(found.coef.dtype == np.float64 and found.coef.tolist() == [1.5, 0, -2] and found.converged)
devices.wait()
devices.free_caches()
try:
    too_much()
except RuntimeError as error:
    print(devices.found_no_room(error))
"""


@pytest.mark.parametrize("library", ARRAYS)
def test_a_real_librarys_arrays_are_answers_and_its_lack_of_memory_is_known(library):
    if not importlib.util.find_spec(library):
        pytest.skip(f"{library} is not installed")
    # In a process of its own, since JAX's threads would outlast the test.
    done = subprocess.run([sys.executable, "-c", ARRAYS[library] + USES], capture_output=True, text=True)
    assert done.stdout.split() == ["True"] * {"jax": 5, "torch": 9}[library], done.stderr
