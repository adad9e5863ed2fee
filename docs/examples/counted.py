"""ISTA that is given a count of iterations in place of a tolerance."""

import numpy as np

import lassorace


@lassorace.solver("my-ista", unit="gradient step")
def my_ista(problem, n_iter):
    X, coef = problem.X, np.zeros(problem.X.shape[1])
    step = 1 / (np.linalg.norm(X, 2) ** 2 or 1.0)
    for _ in range(n_iter):
        moved = coef + step * (X.T @ (problem.y - X @ coef))
        coef = np.sign(moved) * np.maximum(np.abs(moved) - step * problem.lam, 0)
    return coef
