"""Every example of the plugin guide, as a reader would follow it."""

import os
import re
import subprocess
import sys
from pathlib import Path

GUIDE = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text()


def test_the_guides_files_and_commands_work(tmp_path):
    for source in re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL):
        (tmp_path / source.partition("\n")[0].removeprefix("# ")).write_text(source)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    output = ""
    for command in "".join(re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL)).splitlines():
        done = subprocess.run(
            command, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
        output += done.stdout
    assert len((tmp_path / "mine.py").read_text().splitlines()) <= 12
    assert "mine passed" in output
    assert "my-cd[damping=0.8]" in output
    assert re.findall(r"least-squares +(\w+)", output) == ["reached", "stalled"]
