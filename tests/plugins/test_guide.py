"""Every example of the plugin guide, as a reader would follow it."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lassorace

GUIDE = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text()
IN_C, IN_R = (re.search(rf"### {name}, .*?(?=\n### )", GUIDE, re.DOTALL)[0] for name in "CR")


def follow(text, folder):
    """Write the files, each named in its first line, and run the commands. Returns their output."""
    for source in re.findall(r"```(?:python|c|r)\n(.*?)```", text, re.DOTALL):
        (folder / source.split()[1]).write_text(source)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    output = ""
    for command in "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines():
        done = subprocess.run(
            command, shell=True, cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
        output += done.stdout
    return output


def test_the_guides_files_and_commands_work(tmp_path):
    output = follow(GUIDE.replace(IN_C, "").replace(IN_R, ""), tmp_path)
    assert len((tmp_path / "mine.py").read_text().splitlines()) <= 12
    assert "mine passed" in output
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
