"""Running a command without starting a process."""

import contextlib
import io
import shlex
import sys

from lassorace.racing.commands.cli.main import commands


def command(line, cwd):
    """In this process, which has the heavy libraries already. Returns all that it prints."""
    printed, import_path = io.TextIOWrapper(io.BytesIO(), write_through=True), sys.path.copy()
    with contextlib.chdir(cwd), contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        try:
            commands.main(shlex.split(line.removeprefix("lassorace ")), standalone_mode=False)
        finally:
            sys.path[:] = import_path
    return printed.buffer.getvalue().decode()
