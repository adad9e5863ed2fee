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


# Of the other benchmarks: what the objective hands over and computes, and a solver's methods.
OTHER_BENCHMARKS = {
    "logistic": (
        "lmbd=0.5",
        "np.log1p(np.exp(-y * (X @ beta))).sum() + 0.5 * abs(beta).sum()",
        """
        def set_objective(self, X, y, lmbd):
            assert set(y) == {-1, 1}
            self.data = X, y, lmbd

        def warm_up(self):
            self.run(1)

        def run(self, n_iter):
            X, y, lmbd = self.data
            self.beta, step = np.zeros(X.shape[1]), 4 / np.linalg.norm(X, 2) ** 2
            for _ in range(n_iter):
                moved = self.beta + step * X.T @ (y / (1 + np.exp(y * (X @ self.beta))))
                self.beta = np.sign(moved) * np.maximum(abs(moved) - step * lmbd, 0)
        """,
    ),
    "elastic-net": (
        "l1_ratio=0.9, lmbda=0.5, fit_intercept=False",
        "((y - X @ beta) ** 2).mean() / 2 + 0.45 * abs(beta).sum() + 0.05 * beta @ beta / 2",
        """
        def set_objective(self, X, y, l1_ratio, lmbda, fit_intercept):
            self.data, self.intercept = (X, y, l1_ratio * lmbda), fit_intercept
            self.ridge = (1 - l1_ratio) * lmbda

        def run(self, n_iter):
            X, y, l1 = self.data
            (n, p), means = X.shape, self.intercept * X.mean(axis=0)
            tall = np.vstack([X - means, np.sqrt(n * self.ridge) * np.eye(p)])
            beta = after(n_iter, tall, np.append(y, np.zeros(p)), n * l1)
            self.beta = np.append(beta, [y.mean() - means @ beta] * self.intercept)

        def get_result(self):
            return self.beta
        """,
    ),
    "path": (
        "lambdas=np.array([2.0, 0.5]), fit_intercept=False",
        "((y[:, None] - X @ beta) ** 2).sum() / 2 + abs(beta).sum(axis=0) @ [2, 0.5]",
        """
        def set_objective(self, X, y, lambdas, fit_intercept):
            self.data = [(X, y, each, fit_intercept) for each in lambdas]

        def warm_up(self):
            self.run(1)

        def run(self, n_iter):
            self.coefs = np.column_stack([after(n_iter, *each) for each in self.data])

        def get_result(self):
            return dict(coefs=self.coefs)
        """,
    ),
}


def other_objective(benchmark):
    arguments, value, _ = OTHER_BENCHMARKS[benchmark]
    return (
        OBJECTIVE.partition("    def get_objective")[0].replace("Squares", benchmark)
        + f"    def get_objective(self):\n        return dict(X=self.X, y=self.y, {arguments})\n\n"
        + f"    def evaluate_result(self, beta):\n        X, y = self.X, self.y\n        return {value}\n"
    )


def write_other_solver(root, benchmark, body="", objective=None):
    body = textwrap.dedent(OTHER_BENCHMARKS[benchmark][2]) + body
    return write_solver(root, benchmark, body, objective=objective or other_objective(benchmark))
