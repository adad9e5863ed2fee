"""Solvers written to files, as a stranger would write them."""

import textwrap

PREAMBLE = """\
import os, time
import numpy as np
import lassorace

def ista(problem):
    X, y, lam = problem.X, problem.y, problem.lam
    step = 1 / np.linalg.norm(X, 2) ** 2
    coef = np.zeros(X.shape[1])
    while True:
        moved = coef + step * (X.T @ (y - X @ coef))
        coef = np.sign(moved) * np.maximum(np.abs(moved) - step * lam, 0)
        yield coef

def ista_after(problem, count):
    return next(coef for k, coef in enumerate(ista(problem), 1) if k == count)

def real(problem):
    # False for the toy problem of the warm-up.
    return problem.X.shape == (20, 5)
"""

DATASET = "gaussian[n=20,p=5]"


def write_plugins(path, source):
    path.write_text(PREAMBLE + textwrap.dedent(source))
    return path
