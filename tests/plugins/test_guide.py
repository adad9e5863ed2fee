"""Every example of the plugin guide, as a reader would follow it."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lassorace

DOCS = Path(__file__).parents[2] / "docs"
GUIDE = (DOCS / "plugins.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", GUIDE, re.DOTALL)


COMMANDS = "".join(blocks("sh")).splitlines()
IN_C = [command for command in COMMANDS if "descent.c" in command or "in_c.py" in command]
IN_R = [command for command in COMMANDS if "in_r.py" in command]


def follow(commands, folder):
    """Beside the examples and the guide's files, each named in its first line. Returns the output."""
    shutil.copytree(DOCS / "examples", folder, dirs_exist_ok=True)
    for source in blocks("python"):
        (folder / source.split()[1]).write_text(source)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    output = ""
    for command in commands:
        done = subprocess.run(
            command, shell=True, cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
        output += done.stdout
    return output


def test_the_guides_files_and_commands_work(tmp_path):
    commands = [command for command in COMMANDS if command not in IN_C + IN_R]
    output = follow([*commands, "lassorace check ./coordinates.py ./library.py ./counted.py"], tmp_path)
    assert (tmp_path / "mine.py").read_text().split() == blocks("py")[0].split()
    assert len((tmp_path / "mine.py").read_text().splitlines()) <= 12
    (shown,) = blocks("text")
    assert set(shown.splitlines()) - set(output.splitlines()) == {"  ..."}
    assert (tmp_path / "gap.png").read_bytes().startswith(b"\x89PNG")
    assert "my-cd[damping=0.8]" in output
    assert re.findall(r"least-squares +(\w+)", output) == ["reached", "stalled"]


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler, cc, on the PATH")
def test_the_example_in_c_passes_its_checks_and_is_timed_by_the_harness(tmp_path):
    assert "my-c passed" in follow(IN_C, tmp_path)
    table = lassorace.load(tmp_path / "c-results").table
    assert set(zip(table.status, table.self_timed, strict=True)) == {("reached", False)}


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_example_in_r_reaches_every_target_and_is_self_timed(tmp_path):
    assert "my-r (self-timed)" in follow(IN_R, tmp_path)
    table = lassorace.load(tmp_path / "r-results").table
    assert set(zip(table.status, table.self_timed, table.message, strict=True)) == {("reached", True, "")}
