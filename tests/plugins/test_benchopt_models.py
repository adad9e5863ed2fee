"""The files of benchopt's logistic, elastic-net and path benchmarks, in this process."""

from pathlib import Path

import numpy as np
import pytest
from benchopt_files import OTHER_BENCHMARKS, other_objective, write_other_solver, write_solver
from sklearn.linear_model import ElasticNet, Lasso, LogisticRegression

import lassorace
from lassorace.fitting.problem import Problem
from lassorace.racing.calling import driver
from lassorace.racing.plugins.benchopt.plugin import plugin_in
from lassorace.racing.plugins.model_specs import model_from

RANDOM = np.random.RandomState(0)
X = RANDOM.randn(25, 4) + 0.3
Y = X @ [2, 0, 0, -1] + 1 + RANDOM.randn(25)
LABELS = (Y > 1.5) * 1.0
TIGHT = {"tol": 1e-13, "max_iter": 10**5}
UNIMPORTABLE = "import r_and_its_glmnet"


def test_a_logistic_file_gets_labels_of_minus_and_plus_one_and_a_summed_loss(tmp_path):
    spec = write_other_solver(tmp_path, "logistic")
    found = lassorace.solve(X, LABELS, 2.0, solver=spec, model="logistic", tol=1e-9)
    right = LogisticRegression(C=0.5, l1_ratio=1, solver="liblinear", fit_intercept=False, tol=1e-9)
    assert found.coef == pytest.approx(right.fit(X, LABELS).coef_[0], abs=1e-5)


@pytest.mark.parametrize("objective", [None, UNIMPORTABLE])
@pytest.mark.parametrize(
    ("model", "l1_ratio", "intercept"),
    [
        ("elastic-net[l1_ratio=0.3,intercept=true]", 0.3, True),
        ("elastic-net", 0.5, False),
        ("lasso", 1, False),
    ],
)
def test_an_elastic_net_file_gets_the_lambda_of_a_mean(tmp_path, objective, model, l1_ratio, intercept):
    spec = write_other_solver(tmp_path, "elastic-net", objective=objective)
    found = lassorace.solve(X, Y, 8.0, solver=spec, model=model, tol=1e-11)
    right = ElasticNet(8 / 25, l1_ratio=l1_ratio, fit_intercept=intercept, **TIGHT).fit(X, Y)
    assert [*found.coef, found.intercept] == pytest.approx([*right.coef_, right.intercept_], abs=1e-4)


@pytest.mark.parametrize("objective", [None, UNIMPORTABLE])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("lams", [[3.0], [30.0, 20.0, 10.0, 3.0]], ids=["one lambda", "as many as columns"])
def test_a_path_file_gets_every_lambda_at_once(tmp_path, objective, intercept, lams):
    whole = (
        f"def skip(self, lambdas, **data): return len(lambdas) != {len(lams)} and len(data['y']) == 25, ''"
    )
    spec = write_other_solver(tmp_path, "path", whole, objective)
    plugin = plugin_in(Path(spec.removeprefix("benchopt:")))
    problem = Problem(X, Y, lams[-1], model=model_from(f"lasso[intercept={intercept}]"))
    found = driver.call_path(plugin, {}, problem, np.array(lams), 1e-11, 10**4)
    fits = [Lasso(lam / 25, fit_intercept=intercept, **TIGHT).fit(X, Y) for lam in lams]
    right = np.array([[*fit.coef_, *[fit.intercept_] * intercept] for fit in fits])
    assert found.converged
    assert driver.point_of(found, problem, len(lams)).reshape(right.shape) == pytest.approx(right, abs=1e-6)


@pytest.mark.parametrize("benchmark", OTHER_BENCHMARKS)
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sample_weight": np.arange(1.0, 26)}, "takes no sample weights"),
        ({"offset": np.linspace(0, 1, 25)}, "takes no offset"),
        ({"lower_bounds": 0}, "takes no bounds"),
        ({"penalty_weights": [1, 2, 1, 1]}, "penalises all columns alike"),
        ({"model": "poisson"}, "takes .*, not poisson"),
    ],
)
def test_what_a_benchmark_has_no_argument_for_is_refused(tmp_path, benchmark, options, words):
    spec, model = write_other_solver(tmp_path, benchmark), benchmark.replace("path", "lasso")
    with pytest.raises(ValueError, match=rf"^benchopt:{benchmark} {words}\.$"):
        lassorace.solve(X, LABELS, 1.0, solver=spec, **{"model": model} | options)


@pytest.mark.parametrize(
    ("benchmark", "model", "words"),
    [
        ("logistic", "lasso", "not lasso"),
        ("logistic", "logistic[intercept=true]", "fits no intercept"),
        ("logistic", "logistic[l1_ratio=0.5]", "only with l1_ratio=1"),
        ("elastic-net", "logistic[l1_ratio=0.5]", "not logistic"),
        ("path", "elastic-net", "not elastic-net"),
    ],
)
def test_a_neighbouring_model_is_refused(tmp_path, benchmark, model, words):
    with pytest.raises(ValueError, match=words):
        lassorace.solve(X, LABELS, 1.0, solver=write_other_solver(tmp_path, benchmark), model=model)


@pytest.mark.parametrize(
    ("benchmark", "old", "new"),
    [
        ("logistic", "))).sum()", "))).mean()"),
        ("elastic-net", ".mean()", ".sum()"),
        ("path", ".sum() /", ".mean() /"),
    ],
)
def test_an_objective_of_the_same_arguments_on_another_scale_is_refused(tmp_path, benchmark, old, new):
    spec = write_other_solver(tmp_path, benchmark, objective=other_objective(benchmark).replace(old, new))
    with pytest.raises(ValueError, match=f'is for "{benchmark}".*computes none of our models'):
        lassorace.solve(X, LABELS, 1.0, solver=spec)


def test_an_old_objective_is_evaluated_though_its_base_class_now_requires_more(tmp_path):
    base = "from abc import *\nclass Base(BaseObjective, ABC): evaluate_result = abstractmethod(lambda: 0)\n"
    old = other_objective("logistic").replace("evaluate_result", "compute")
    old = old.replace("class Objective(BaseObjective)", f"{base}class Objective(Base)")
    spec = write_other_solver(tmp_path, "logistic", objective=old)
    assert plugin_in(Path(spec.removeprefix("benchopt:"))).traits.models == ("logistic[l1_ratio=1]",)


COX_OBJECTIVE = """
import numpy as np
from benchopt import BaseObjective


class Objective(BaseObjective):
    name = "Cox Estimation"

    def set_data(self, X, y, use_efron):
        self.data = dict(X=X, y=y, alpha=0.5, l1_ratio=0.7, use_efron=use_efron)

    def get_objective(self):
        return self.data

    def get_one_result(self):
        return dict(w=0)

    def evaluate_result(self, w):
        (times, events), z, loss = self.data["y"].T, self.data["X"] @ w, 0.0
        for time in set(times):
            tied = (times == time) & (events == 1)
            for gone in np.arange(tied.sum()) / tied.sum() * self.data["use_efron"]:
                loss += np.log(np.exp(z[times >= time]).sum() - gone * np.exp(z[tied]).sum())
        return (loss - z @ events) / len(z) + 0.35 * abs(w).sum() + 0.075 * w @ w
"""
BRESLOW_ONLY = """
def skip(self, X, y, alpha, l1_ratio, use_efron):
    return use_efron, "it has no rule of Efron's"

def set_objective(self, X, y, alpha, l1_ratio, use_efron):
    self.data = X, y, alpha, l1_ratio

def run(self, n_iter):
    X, y, alpha, l1_ratio = self.data
    self.w, at_risk = np.zeros(X.shape[1]), y[:, 0] >= y[:, :1]
    for _ in range(n_iter):
        risks = at_risk * np.exp(X @ self.w)
        moved = self.w + y[:, 1] @ (X - risks @ X / risks.sum(axis=1)[:, None]) / len(y)
        self.w = np.sign(moved) * np.maximum(abs(moved) - alpha * l1_ratio, 0) / (1 + alpha * (1 - l1_ratio))

def get_result(self):
    return dict(w=self.w)
"""
UNTIED = np.column_stack([np.exp(-Y / 2), np.arange(25) % 4 > 0])


@pytest.mark.parametrize("objective", [COX_OBJECTIVE, UNIMPORTABLE], ids=["confirmed", "by its arguments"])
def test_a_cox_file_gets_the_lambda_of_a_mean_and_efrons_rule_only_where_events_tie(tmp_path, objective):
    spec = write_solver(tmp_path, "cox", BRESLOW_ONLY, objective=objective)
    for y, model in [(UNTIED, "cox[l1_ratio=0.6]"), (np.ceil(UNTIED), "cox[ties=breslow]")]:
        found = lassorace.solve(X, y, 2.0, solver=spec, model=model, tol=1e-11)
        assert found.coef == pytest.approx(lassorace.solve(X, y, 2.0, model=model, tol=1e-12).coef, abs=1e-4)
    with pytest.raises(ValueError, match="no rule of Efron's"):
        lassorace.solve(X, np.ceil(UNTIED), 2.0, solver=spec, model="cox")
    with pytest.raises(ValueError, match="takes no strata"):
        lassorace.solve(X, UNTIED, 2.0, solver=spec, model="cox", strata=LABELS)


def test_a_cox_objective_of_a_summed_loss_is_refused(tmp_path):
    spec = write_solver(tmp_path, "cox", BRESLOW_ONLY, objective=COX_OBJECTIVE.replace(" / len(z)", ""))
    with pytest.raises(ValueError, match="computes none of our models"):
        lassorace.solve(X, UNTIED, 2.0, solver=spec, model="cox")
