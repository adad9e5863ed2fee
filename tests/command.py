"""Running the real command."""

import subprocess
import sys

COMMAND = [sys.executable, "-m", "lassorace"]


def lassorace_command(*words, cwd, **options):
    return subprocess.run([*COMMAND, *map(str, words)], cwd=cwd, capture_output=True, text=True, **options)
