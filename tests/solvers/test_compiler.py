import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from lassorace.solvers.kernels import compiler

HEADER = "from toy.compiler import kernel\n"
REPORT = "from toy.outer import outer; print(outer(), len(outer.stats.cache_hits))"


@pytest.fixture
def toy(tmp_path):
    """A folder of two kernels, one calling the other."""
    folder = tmp_path / "toy"
    folder.mkdir()
    shutil.copy(compiler.__file__, folder)
    (folder / "inner.py").write_text(HEADER + "@kernel\ndef inner(): return 1\n")
    (folder / "outer.py").write_text(
        HEADER + "from toy.inner import inner\n@kernel\ndef outer(): return inner()\n"
    )
    return folder


def python(code, folder, **variables):
    environment = {**os.environ, "NUMBA_CACHE_DIR": "", **variables}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


def test_cache_serves_until_a_kernel_in_another_file_changes(toy):
    assert python(REPORT, toy.parent) == ["1", "0"]
    assert python(REPORT, toy.parent) == ["1", "1"]
    (toy / "inner.py").write_text(HEADER + "@kernel\ndef inner(): return 2\n")
    assert python(REPORT, toy.parent) == ["2", "0"]


def test_kernels_run_where_no_cache_can_be_written(toy):
    # A file in the folder's place stops even a user whom permissions do not bind.
    blocked = toy / "__pycache__"
    blocked.touch()
    assert python(REPORT, toy.parent, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["1", "0"]


def test_listing_solvers_imports_none_of_their_libraries():
    code = "import sys; from lassorace.plugins.registry import SOLVERS; SOLVERS.all(); print(*sys.modules)"
    loaded = set(python(code, Path(__file__).parent))
    assert "lassorace.solvers.cd" in loaded
    assert not loaded & {"numba", "sklearn", "celer", "scipy"}
