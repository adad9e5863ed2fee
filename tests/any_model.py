"""A solver of every model in plain numpy, with formulas of its own, and room for a slip."""

SOURCE = """\
import numpy as np
import lassorace

SLOPES = {{
    "squared": lambda y, z: z - y,
    "logistic": lambda y, z: -y * (1 - np.tanh(y * z / 2)) / 2,
    "poisson": lambda y, z: np.exp(np.minimum(z, 50)) - y,
    "tweedie": lambda y, z, power: np.exp((1 - power) * (z := z.clip(-50, 50))) * (np.exp(z) - y),
}}

def fista(X, y, slope, l1, l2, point, tol):
    step, ahead, count = 1 / (np.linalg.norm(X, 2) ** 2 or 1.0) * 8, point, 0
    for _ in range(5000):
        gradient = X.T @ slope(y, X @ ahead)
        while True:
            moved = ahead - step * gradient
            new = np.sign(moved) * np.maximum(np.abs(moved) - step * l1, 0) / (1 + step * l2)
            move = new - ahead
            if not step * move @ (X.T @ slope(y, X @ new) - gradient) > move @ move + 1e-28:
                break
            step /= 2
        count = 0 if move @ (new - point) < 0 else count + 1
        point, ahead = new, new + count / (count + 3) * (new - point)
        if np.abs(move).max() <= tol * np.abs(point).max():
            break
    return point

@lassorace.solver("mine", {declared})
def mine(problem, tol, max_iter):
    X, y, lam, model = problem.X, problem.y, problem.lam, problem.model
    X = X if isinstance(X, np.ndarray) else X.toarray()
    (n, p), a, of_loss = X.shape, model.l1_ratio, model.loss_function.parameters
    slope = lambda y, z: SLOPES[model.loss](y, z, **of_loss)
    w = np.ones(p) if model.penalty_weights is None else model.penalty_weights
    ones, l1_on_ones, ridge = float(model.intercept), 0.0, 1.0
    start = np.append(np.zeros(p) if problem.coef_init is None else problem.coef_init, problem.intercept_init)
    {before}
    l1, l2 = np.append(lam * a * w, l1_on_ones), np.append(lam * (1 - a) * w * ridge, 0.0)
    point = fista(np.c_[X, np.full(n, ones)], y, slope, l1, l2, start, tol)
    coef, c = point[:p], point[p]
    {after}
    return lassorace.Solution(coef, intercept=c)
"""
EVERY_MODEL = ["lasso", "elastic-net", "logistic", "poisson", "tweedie"]


def write_solver(path, models=EVERY_MODEL, before="", after="", **declared):
    """`before` and `after` are lines of code on either side of the solve."""
    declared = {"models": models, "intercept": True, "penalty_weights": True} | declared
    arguments = ", ".join(f"{key}={value!r}" for key, value in declared.items())
    path.write_text(SOURCE.format(declared=arguments, before=before, after=after))
    return path
