"""Keeps descent.R alive in a process that holds the data and reads its own clock."""

import functools
import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import lassorace
from lassorace.errors import MissingError


@functools.cache
def r_process():
    command = ["Rscript", "--vanilla", Path(__file__).with_name("descent.R")]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def call(function, *arguments):
    if r_process().poll() is not None:
        r_process.cache_clear()
    print(f"{function}({', '.join(map(json.dumps, arguments))})", file=r_process().stdin, flush=True)
    if not (reply := r_process().stdout.readline()):
        raise RuntimeError(f"R ended in {function}")
    return np.array(reply.split(), dtype=float)


@lassorace.solver("my-r", unit="sweep", tol_floor=1e-24, files=["descent.R"])
def my_r(problem, tol, max_iter):
    reply = call("descend", problem.prepared, problem.lam, tol, max_iter)
    return lassorace.Solution(reply[2:], n_iter=int(reply[1]), seconds=reply[0])


@my_r.prepare
def send(X, y):
    with tempfile.NamedTemporaryFile() as file:
        np.append(X.T, y).tofile(file.name)
        call("keep", file.name, *X.shape)
        yield file.name
        call("forget", file.name)


@my_r.versions
def versions():
    if not shutil.which("Rscript"):
        raise MissingError("R is not installed: apt-get install r-base-core")
    return {"R": subprocess.check_output(["Rscript", "-e", "cat(format(getRversion()))"], text=True)}
