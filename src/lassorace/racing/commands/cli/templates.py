"""What `lassorace new` writes, for each kind of plugin."""

_SOLVER = """\
import numpy as np
import lassorace

@lassorace.solver("{name}", unit="gradient step", models=["lasso"])  # `lassorace list` has the others.
def {function}(problem):
    X, y, lam = problem.X, problem.y, problem.lam  # Minimise 1/2 ||X b - y||^2 + lam ||b||_1.
    step = 1 / (np.linalg.norm(X, 2) ** 2 or 1.0)  # This is ISTA: put your method in its place.
    coef = np.zeros(X.shape[1])
    while True:  # Yield after each iteration. The harness decides when to stop.
        moved = coef + step * (X.T @ (y - X @ coef))
        coef = np.sign(moved) * np.maximum(np.abs(moved) - step * lam, 0)
        yield coef
"""

_LOSS = """\
import numpy as np
import lassorace

@lassorace.loss("{name}", allowed={{"width": "(0, inf)"}})  # For two classes, add response="labels".
class {function}:  # This is the pseudo-Huber loss: put yours in its place. It must be convex and smooth.
    width: float = 1.0  # A parameter, as in --model './{name}.py[width=2]'.

    def value(self, y, z):  # At z = X b + c. Summed over the rows, and never negative.
        return np.sum((z - y) ** 2 / (1 + np.hypot(1, (z - y) / self.width)))

    def gradient(self, y, z):  # In z.
        return (z - y) / np.hypot(1, (z - y) / self.width)
"""

_PENALTY = """\
import numpy as np
import lassorace

@lassorace.penalty("{name}", allowed={{"size": "[1, inf)"}})
class {function}:  # This is the group Lasso on runs of columns: put yours in its place. It must be a norm.
    size: int = 5  # A parameter, as in --penalty './{name}.py[size=3]'.

    def value(self, coef):
        return self.group_norms(coef).sum()

    def dual_norm(self, correlations):  # The largest correlations . coef where value(coef) <= 1.
        return self.group_norms(correlations).max()

    def prox(self, point, step):  # The coef that minimises step * value(coef) + ||coef - point||^2 / 2.
        shares = 1 - step / np.maximum(self.group_norms(point), step)
        return point * shares[np.arange(len(point)) // self.size]

    def group_norms(self, values):
        return np.sqrt(np.bincount(np.arange(len(values)) // self.size, values**2))
"""

TEMPLATES = {"solver": _SOLVER, "loss": _LOSS, "penalty": _PENALTY}
