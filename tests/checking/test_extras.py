"""`lassorace check` on a solver that declares sample weights, an offset and bounds."""

from dataclasses import replace

import numpy as np
import pytest
from in_process import command

import lassorace
from lassorace.racing.calling.limits import Limits
from lassorace.racing.commands.checking.forms import declared_forms
from lassorace.racing.commands.checking.solver_under_test import SolverUnderTest
from lassorace.racing.commands.checking.suite import Verdict, check
from lassorace.racing.measuring.workers.trials import observe
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.plugins.origins import Origin
from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.solvers.ws_srr import ws_srr

ALL = {"sample_weight": True, "offset": True, "bounds": True}


def changing(name, change):
    def slip(problem):
        values = getattr(problem, name)
        return problem if values is None else replace(problem, **{name: change(values)})

    return slip


def unbounded(problem):
    return replace(problem, model=problem.model.with_columns(None))


def on_sparse_only(problem):
    return problem if isinstance(problem.X, np.ndarray) else replace(problem, offset=None)


def overwriting(problem):
    if problem.offset is not None:
        problem.offset[0] += 1e-12
    return problem


def nearly_bounded(problem):
    lower, upper = problem.model.limits(problem.X.shape[1])
    return replace(problem, model=problem.model.with_columns(None, lower, upper * (1 + 1e-9)))


@pytest.fixture
def faults(monkeypatch):
    """Of ws-srr on the problem that `slip` makes. It is called in this process."""

    def of(model, slip, **declared):
        with SOLVERS.diverted():
            plugin = lassorace.solver("mine", models=f"{model}[l1_ratio=1]", sparse=True, **ALL | declared)(
                lambda problem, tol, max_iter: ws_srr(slip(problem), tol, max_iter)
            )

        def call(tested, trial):
            observed = observe(plugin, {}, trial)
            tested.changed.update(observed.changed)
            return replace(observed, converged=None, seconds=1e-3)

        monkeypatch.setattr(SolverUnderTest, "call", call)
        found = check(ConfiguredSolver("mine", "mine", Origin("mine"), plugin.traits), Limits())
        return [(each.check, each.words) for each in found if each.verdict is Verdict.FAILED]

    return of


@pytest.mark.parametrize(
    ("model", "slip", "name", "words"),
    [
        ("poisson", changing("sample_weight", lambda w: None), "sample_weight", "are ignored"),
        ("logistic", changing("sample_weight", lambda w: w / w.mean()), "sample_weight", "are normalised"),
        ("elastic-net", changing("sample_weight", np.square), "sample_weight", "are squared"),
        ("logistic", changing("offset", lambda o: None), "offset", "is ignored"),
        ("poisson", changing("offset", np.negative), "offset", "wrong sign"),
        *((model, unbounded, "positive", "are ignored") for model in ("elastic-net", "logistic", "poisson")),
        ("poisson", nearly_bounded, "bounds", "outside its bounds"),
        (
            "elastic-net",
            on_sparse_only,
            "sparse X",
            "(with sample weights, an offset, a lower bound of 0, other",
        ),
        ("elastic-net", overwriting, "input unchanged", "writes to offset"),
    ],
)
def test_a_solver_that_declares_one_and_slips_on_it_fails_once_with_the_cause(
    faults, model, slip, name, words
):
    (fault,) = faults(model, slip)
    assert fault[0] == name
    assert words in fault[1]


def test_only_what_is_declared_is_tried(faults):
    assert not faults("poisson", nearly_bounded, bounds="positive")


def test_each_is_tried_alone_and_with_all_that_goes_with_it():
    models = ["poisson[l1_ratio=1,bounds=false]", "poisson[l1_ratio=1,offset=false,bounds=positive]"]
    with SOLVERS.diverted():
        plugin = lassorace.solver("mine", models=models, intercept=True, **ALL)(
            lambda problem, tol, max_iter: 0
        )
    (forms,) = declared_forms(plugin.traits, None)
    assert [" ".join(form.options) for form in forms] == [
        *("", "intercept", "sample_weight", "offset", "positive"),
        *("intercept sample_weight offset", "intercept sample_weight positive"),
    ]


def test_list_shows_them(tmp_path):
    shown = " ".join(command("lassorace list ws-srr", tmp_path).split())
    assert (
        "with an intercept, penalty weights, sample weights, an offset, strata, bounds and feature" in shown
    )
