import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from lassorace.solvers.kernels import compiler

HEADER = "from toy.kernels.compiler import inner, kernel\n"
REPORT = "from toy.working_set.outer import outer; print(outer(), len(outer.stats.cache_hits))"
OUTER = """
from lassorace.problem import scaled_dual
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
    "lassorace/__init__.py": "",
    "lassorace/problem.py": "from lassorace.anywhere import scaled_dual\n",
    "lassorace/anywhere.py": "def scaled_dual(): return 100\n",
}


@pytest.fixture
def toy(tmp_path):
    """The real compiler.py, and a kernel that calls a function from each place that the key must cover."""
    for name, text in TOY.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    shutil.copy(compiler.__file__, tmp_path / "toy/kernels")
    return tmp_path


def python(code, folder, **variables):
    environment = {**os.environ, "NUMBA_CACHE_DIR": "", **variables}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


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


def test_kernels_run_where_no_cache_can_be_written(toy):
    # A file in the folder's place stops even a user whom permissions do not bind.
    for folder in ("kernels", "working_set"):
        (blocked := toy / "toy" / folder / "__pycache__").touch()
    assert python(REPORT, toy, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["111", "0"]


# The second process does all its work after the first has read the index, and before the first writes to it.
# It then saves its code again last of all, as a slower process would have.
SAVING_AT_ONCE = """
import subprocess, sys
from numba.core.caching import IndexDataCacheFile as Files
from toy.kernels.double import double
from pathlib import Path
save_index, others = Files._save_index, {}
def interrupted(self, overloads):
    other = "from toy.kernels.double import double; double(1.5)"
    subprocess.run([sys.executable, "-B", "-c", other], check=True)
    others.update({file: file.read_bytes() for file in Path().rglob("*.nbc")})
    save_index(self, overloads)
Files._save_index = interrupted
double(1)
for file, code in others.items():
    file.write_bytes(code)
print(len(others))
"""


def test_two_processes_that_save_different_signatures_at_once_each_keep_their_own_code(toy):
    (toy / "toy/kernels/double.py").write_text(HEADER + "@kernel\ndef double(x): return 2 * x\n")
    assert python(SAVING_AT_ONCE, toy) == ["1"]
    later = "from toy.kernels.double import *; print(double(4), double(0.25), len(double.stats.cache_hits))"
    assert python(later, toy) == ["8", "0.5", "2"]


@pytest.mark.parametrize("room", [0, 2000], ids=["for nothing", "for the index alone"])
def test_kernels_run_where_the_cache_folder_is_full(toy, room):
    limit = f"import numba, resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room})); "
    assert python(limit + REPORT, toy) == ["111", "0"]
    assert not list(toy.rglob("*.nbc"))
    assert python(REPORT, toy) == ["111", "0"]


def test_listing_solvers_imports_none_of_their_libraries():
    code = "import sys; from lassorace.plugins.registry import SOLVERS; SOLVERS.all(); print(*sys.modules)"
    loaded = set(python(code, Path(__file__).parent))
    assert "lassorace.solvers.cd" in loaded
    assert not loaded & {"numba", "sklearn", "celer", "scipy"}
