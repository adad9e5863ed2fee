"""Small solver files in benchopt's form, in a repository laid out as benchopt's are."""

import textwrap

STEPS = """\
import numpy as np

def steps(X, y, lmbd, fit_intercept=False, momentum=False):
    X = X.toarray() if hasattr(X, "toarray") else X
    penalty = np.append(np.full(X.shape[1], lmbd), [0.0] * fit_intercept)
    X = np.column_stack([X, *[np.ones(len(y))] * fit_intercept])
    step = 1 / (np.linalg.norm(X, 2) ** 2 or 1.0)
    beta = ahead = np.zeros(X.shape[1])
    for k in range(10**9):
        yield beta
        moved = ahead + step * (X.T @ (y - X @ ahead))
        new = np.sign(moved) * np.maximum(np.abs(moved) - step * penalty, 0)
        beta, ahead = new, new + momentum * k / (k + 3) * (new - beta)

def after(count, *data, **options):
    return next(beta for k, beta in enumerate(steps(*data, **options)) if k == count)
"""
OBJECTIVE = """\
import numpy as np
from benchopt import BaseObjective

class Objective(BaseObjective):
    name = "Squares"
    parameters = {"fit_intercept": [True, False], "reg": [0.5]}

    def set_data(self, X, y):
        self.X, self.y = X, y

    def get_objective(self):
        return dict(X=self.X, y=self.y, lmbd=self.reg, fit_intercept=self.fit_intercept)

    def evaluate_result(self, beta):
        return dict(value=((self.y - self.X @ beta) ** 2).sum() / 2 + self.reg * abs(beta).sum())
"""
_SOLVER = """\
from benchopt import BaseSolver, safe_import_context
from benchopt.stopping_criterion import SingleRunCriterion, SufficientProgressCriterion

with safe_import_context() as import_ctx:
    import numpy as np
    from benchmark_utils.ista import after, steps
    {imports}

class Solver(BaseSolver):
    name = {name!r}

    def set_objective(self, X, y, lmbd, fit_intercept):
        self.data = X, y, lmbd, fit_intercept

    def run(self, n_iter):
        self.beta = after(n_iter, *self.data)

    def get_result(self):
        return dict(beta=self.beta)

"""


def write_solver(root, name, body="", imports="", objective=OBJECTIVE):
    """ISTA by iteration count, but for what `body` adds to the class or replaces. Returns its spec."""
    for folder in ("solvers", "benchmark_utils"):
        (root / folder).mkdir(parents=True, exist_ok=True)
    (root / "objective.py").write_text(objective)
    (root / "benchmark_utils" / "__init__.py").write_text("")
    (root / "benchmark_utils" / "ista.py").write_text(STEPS)
    path = root / "solvers" / f"{name}.py"
    path.write_text(
        _SOLVER.format(name=name, imports=imports) + textwrap.indent(textwrap.dedent(body), "    ")
    )
    return f"benchopt:{path}"
