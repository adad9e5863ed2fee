"""Coordinate descent as a generator, with a parameter."""

import numpy as np

import lassorace


@lassorace.solver("my-cd", unit="sweep", allowed={"damping": "(0, 1]"})
def my_cd(problem, *, damping: float = 1.0):
    X, lam = problem.X, problem.lam
    coef, residual, squares = np.zeros(X.shape[1]), problem.y.copy(), (X**2).sum(axis=0)
    while True:
        for j in np.flatnonzero(squares):
            step = damping / squares[j]
            moved = coef[j] + step * (X[:, j] @ residual)
            new = np.sign(moved) * max(abs(moved) - step * lam, 0.0)
            residual -= (new - coef[j]) * X[:, j]
            coef[j] = new
        yield coef
