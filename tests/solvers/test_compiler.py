import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from lassorace.fitting.kernels.compiling import cache_files, compiler

HEADER = "from toy.kernels.compiler import inner, kernel\n"
REPORT = "from toy.working_set.outer import outer; print(outer(), len(outer.stats.cache_hits))"
OUTER = """
from lassorace.fitting.problem import scaled_dual
from toy.kernels.first import first
from toy.working_set.second import second
dual = inner(scaled_dual)
@kernel
def outer(): return first() + second() + dual()
"""
TOY = {
    "toy/kernels/first.py": HEADER + "@kernel\ndef first(): return 1\n",
    "toy/working_set/second.py": HEADER + "@inner\ndef second(): return 10\n",
    "toy/working_set/outer.py": HEADER + OUTER,
    "toy/kernels/double.py": HEADER + "@kernel\ndef double(x): return 2 * x\n",
    "toy/kernels/second_of.py": HEADER + "@kernel\ndef second_of(x): return x[1]\n",
    "lassorace/__init__.py": "",
    "lassorace/errors.py": "printable = str\n",
    "lassorace/problem.py": "from lassorace.anywhere import scaled_dual\n",
    "lassorace/anywhere.py": "def scaled_dual(): return 100\n",
}


@pytest.fixture
def toy(tmp_path):
    """The real compiler, and a kernel that calls a function from each place that the key must cover."""
    for name, text in TOY.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    for name in (
        "compiler.py",
        "cache.py",
        "cache_files.py",
        "compile_events.py",
        "pieces.py",
        "extremes.py",
    ):
        source = Path(compiler.__file__).with_name(name).read_text()
        (tmp_path / "toy/kernels" / name).write_text(source.replace("lassorace.racing.solvers.", "toy."))
    return tmp_path


def start(code, folder, **variables):
    unset = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = {**unset, "XDG_CACHE_HOME": str(folder / "user"), **variables}
    return subprocess.Popen(
        [sys.executable, "-B", "-c", code], cwd=folder, env=environment, text=True, **pipes
    )


def finish(process):
    """The words that it printed, and the lines of its standard error."""
    output, errors = process.communicate(timeout=100)
    assert process.returncode == 0, errors
    return output.split(), errors.splitlines()


def python(code, folder, **variables):
    return finish(start(code, folder, **variables))[0]


def test_cache_serves_until_compiled_code_in_any_other_file_changes(toy):
    assert python(REPORT, toy) == ["111", "0"]
    assert python(REPORT, toy) == ["111", "1"]
    edits = {
        "toy/kernels/first.py": "112",
        "toy/working_set/second.py": "122",
        "lassorace/anywhere.py": "222",
    }
    for name, total in edits.items():
        (toy / name).write_text(TOY[name].replace("return 1", "return 2"))
        assert python(REPORT, toy) == [total, "0"]


@pytest.mark.parametrize(
    "declare", [compiler.kernel, compiler.inner, compiler.inlined, compiler.or_if_sparse(python)]
)
def test_a_function_that_the_key_does_not_cover_is_refused(declare):
    with pytest.raises(ValueError, match=r"does not cover .*test_compiler\.py"):
        declare(lambda: 1)


def test_compiling_is_announced_in_one_line_and_loading_is_not(toy):
    (line,) = finish(start(REPORT, toy))[1]
    assert "once on a machine" in line
    assert "`lassorace compile`" in line
    assert finish(start(REPORT, toy)) == (["111", "1"], [])


def test_kernels_run_where_no_cache_can_be_written(toy):
    # A file in the folder's place stops even a user whom permissions do not bind.
    (blocked := toy / "toy/kernels/__pycache__").touch()
    words, (line,) = finish(start(REPORT, toy, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)))
    assert words == ["111", "0"]
    assert "in every process" in line
    assert "Set NUMBA_CACHE_DIR" in line


@pytest.mark.parametrize(("trial", "lines"), [(4000, 1), (1, 2)], ids=["already", "while it compiles"])
def test_kernels_run_where_the_cache_folder_is_full(toy, trial, lines):
    limit = "import numba, resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
    limit += f"from toy.kernels import cache_files; cache_files._TRIAL_BYTES = {trial}; "
    words, said = finish(start(limit + REPORT, toy))
    assert words == ["111", "0"]
    assert len(said) == lines
    assert "Set NUMBA_CACHE_DIR" in said[-1]
    assert not [file for file in toy.rglob("kernels-*/*") if file.stat().st_size]


READ_ONLY = """
import tempfile
trial = tempfile.TemporaryFile
def refuse(dir):
    if "__pycache__" in str(dir):
        raise OSError(30, "Read-only file system")
    return trial(dir=dir)
tempfile.TemporaryFile = refuse
"""
DOUBLE = "from toy.kernels.double import *; print(double(4), double(0.25), len(double.stats.cache_hits))"


def test_a_read_only_cache_is_loaded_and_what_it_lacks_goes_to_the_users_own(toy):
    python("from toy.kernels.double import *; double(1)", toy)
    assert python(READ_ONLY + DOUBLE, toy, HOME=str(toy / "user")) == ["8", "0.5", "1"]
    assert len(list((toy / "user").rglob("*.code"))) == 1
    assert python(READ_ONLY + DOUBLE, toy, HOME=str(toy / "user")) == ["8", "0.5", "2"]


def test_a_cache_can_be_moved_and_is_the_only_one_where_it_is_named(toy):
    python(DOUBLE, toy)
    assert python(DOUBLE, toy, NUMBA_CACHE_DIR="here") == ["8", "0.5", "0"]
    shutil.move(toy / "here", toy / "there")
    assert python(DOUBLE, toy, NUMBA_CACHE_DIR="there") == ["8", "0.5", "2"]


def test_damaged_files_are_compiled_again_and_replaced(toy):
    code = "from toy.kernels.double import *; import numpy as np; "
    code += "print(*(double(np.dtype(kind).type(4)) for kind in 'bhilBH'), len(double.stats.cache_hits))"
    python(code, toy)
    emptied, truncated, changed, removed, swapped, intact = sorted(toy.rglob("*.code"))
    emptied.write_bytes(b"")
    truncated.write_bytes(truncated.read_bytes()[:-100])
    changed.write_bytes(changed.read_bytes().replace(b".text", b".taxt", 1))
    removed.unlink()
    shutil.copy(intact, swapped)
    assert python(code, toy) == ["8"] * 6 + ["1"]
    assert python(code, toy) == ["8"] * 6 + ["6"]


def test_no_changed_byte_goes_unnoticed(tmp_path):
    files = cache_files.CacheFiles([tmp_path], "ab")
    files.write("name", b"machine code")
    assert files.read("name") == b"machine code"
    stored = (file := files.folders[0] / "name").read_bytes()
    for k in range(len(stored)):
        file.write_bytes(stored[:k] + bytes([stored[k] ^ 1]) + stored[k + 1 :])
        assert files.read("name") is None


def test_code_is_not_shared_across_bounds_checks_or_processors(toy):
    code = "from toy.kernels.second_of import *; import numpy as np\n"
    code += "try: print(second_of(np.arange(2)[:1]), len(second_of.stats.cache_hits))\n"
    code += "except IndexError: print('caught')"
    assert python(code, toy) == ["1", "0"]
    assert python(code, toy, NUMBA_BOUNDSCHECK="1") == ["caught"]
    assert python(code, toy, NUMBA_CPU_NAME="generic") == ["1", "0"]
    assert python(code, toy) == ["1", "1"]


def test_only_the_latest_keys_are_kept(tmp_path):
    (tmp_path / "kernels-of-mine").mkdir()
    for key in range(8):
        files = cache_files.CacheFiles([tmp_path], f"a{key}")
        files.write("name", b"code")
        os.utime(files.folders[0], (key, key))
    kept = sorted(folder.name.removeprefix("kernels-") for folder in tmp_path.iterdir())
    assert kept == ["a3", "a4", "a5", "a6", "a7", "of-mine"]


COUNT = "from toy.kernels.compiler import CACHE; print(CACHE.counts['compiled'])"
THREADS = """
from concurrent.futures import ThreadPoolExecutor
from toy.kernels.double import double
from toy.working_set.outer import outer
print("ready", flush=True); input()
print(*set(ThreadPoolExecutor(4).map(lambda x: outer() + double(x), [1, 1.0] * 2)))
"""


def test_processes_and_threads_that_start_together_compile_each_kernel_once(toy):
    processes = [start(THREADS + COUNT, toy) for _ in range(3)]
    for process in processes:
        assert process.stdout.readline() == "ready\n"
    for process in processes:
        print(file=process.stdin, flush=True)
    answers, counts = zip(*(finish(process)[0] for process in processes), strict=True)
    assert answers == ("113",) * 3
    assert sum(map(int, counts)) == 4  # outer, first, and double for two types.


# It stops with the lock in hand, just before it compiles.
HOLDER = """
from toy.kernels.compile_events import listener
listener.tell = lambda text: (print("holding", flush=True), input())
"""
WAITER = """
import signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)
sleep = time.sleep
def first_sleep(seconds):
    time.sleep = sleep
    print("waiting", flush=True)
time.sleep = first_sleep
"""


@pytest.fixture
def holder(toy):
    with start(HOLDER + REPORT, toy) as process:
        assert process.stdout.readline() == "holding\n"
        yield process
        process.kill()


def waiter(toy, then=""):
    process = start(WAITER + REPORT + then, toy)
    assert process.stdout.readline() == "waiting\n"
    return process


def test_a_process_waits_in_silence_for_another_and_can_be_interrupted(toy, holder):
    waited = "; from toy.kernels.compile_events import *; print(listener.waited_seconds > 0)"
    patient, interrupted = waiter(toy, waited), waiter(toy)
    interrupted.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in interrupted.communicate(timeout=100)[1]
    print(file=holder.stdin, flush=True)
    assert finish(patient) == (["111", "1", "True"], [])


def test_a_killed_process_leaves_no_lock(toy, holder):
    process = waiter(toy)
    holder.kill()
    assert finish(process)[0] == ["111", "0"]


@pytest.mark.parametrize(
    "before",
    [
        "from toy.kernels import cache_files; cache_files.PATIENCE_SECONDS = 0.2\n",
        "import fcntl\ndef lockf(*_): raise OSError(37, 'No locks available')\nfcntl.lockf = lockf\n",
    ],
    ids=["a holder that is stuck", "a file system without locks"],
)
def test_a_lock_that_cannot_be_had_costs_only_time(toy, holder, before):
    assert python(before + REPORT, toy) == ["111", "0"]
    assert len(list(toy.rglob("*.code"))) == 2


def test_listing_solvers_imports_none_of_their_libraries():
    code = "import sys, lassorace.racing.plugins.registry as r; r.SOLVERS.all(); print(*sys.modules)"
    loaded = set(python(code, Path(__file__).parent))
    assert "lassorace.racing.solvers.cd" in loaded
    assert not loaded & {"numba", "sklearn", "celer", "scipy"}
