"""Proximal gradient steps on logistic loss, with an intercept and penalty weights."""

import numpy as np

import lassorace


@lassorace.solver("my-logistic", models=["logistic[l1_ratio=1]"], intercept=True, penalty_weights=True)
def my_logistic(problem):
    X, y, model = problem.X, problem.y, problem.model
    weights = 1.0 if model.penalty_weights is None else model.penalty_weights
    step = 4 / (np.linalg.norm(X, 2) ** 2 + len(y))
    coef, intercept = np.zeros(X.shape[1]), 0.0
    while True:
        residual = y * (1 - np.tanh(y * (X @ coef + intercept) / 2)) / 2
        moved = coef + step * (X.T @ residual)
        coef = np.sign(moved) * np.maximum(np.abs(moved) - step * problem.lam * weights, 0)
        intercept += step * residual.sum() * model.intercept
        yield lassorace.Solution(coef, intercept=intercept)
