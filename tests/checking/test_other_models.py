import re

import pytest
from any_model import write_solver
from command import lassorace_command

from lassorace.racing.calling.limits import Limits
from lassorace.racing.commands.checking.forms import declared_forms
from lassorace.racing.commands.checking.suite import Verdict, check
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.studies.solvers import resolve_solvers

BARE, TOGETHER = "solves the model", "options together"
# By the start of its message: a model, the check that finds the slip, and the slip.
SLIPS = {
    "the penalty is scaled by n": ("poisson", BARE, "lam *= n"),
    "the penalty is doubled": ("logistic", BARE, "lam *= 2"),
    "an intercept is fitted": ("logistic", BARE, "ones = 1.0"),
    "problem.model.loss is ignored": ("poisson", BARE, "slope = SLOPES['squared']"),
    "the labels are taken for 0 and 1": (
        "logistic",
        BARE,
        "slope = lambda y, z: (1 + np.tanh(z / 2)) / 2 - y",
    ),
    "the labels are taken for 0 and 1, but": ("logistic", BARE, "assert y.min() == 0; y = 2 * y - 1"),
    "the labels are recoded to 0 and 1": ("logistic", BARE, "y = (y + 1) / 2"),
    "the classes are swapped": ("logistic", BARE, "y = -y"),
    "l1_ratio is ignored": ("logistic", "l1_ratio", "a = 1"),
    "l1_ratio is taken for the ridge": ("elastic-net", "l1_ratio", "a = 1 - a or 1"),
    "the ridge term is left out": ("poisson", "l1_ratio", "ridge = 0"),
    "the ridge term is scaled by 2:": ("elastic-net", "l1_ratio", "ridge = 2"),
    "the ridge term is scaled by 50:": ("logistic", "l1_ratio", "ridge = n"),
    "the ridge term is scaled by 0.37:": ("elastic-net", "l1_ratio", "ridge = 0.37"),
    "the intercept is penalised": ("logistic", "intercept", "l1_on_ones = lam"),
    "no intercept is fitted": ("poisson", "intercept", "ones = 0.0"),
    "the intercept is not returned": ("logistic", "intercept", "", "return coef"),
    "the intercept is wrong": ("elastic-net", "intercept", "X = X - ones * X.mean(0)"),
    "the weights are ignored": ("poisson", "weights", "w = np.ones(p)"),
    "the weights are normalised to a mean": ("logistic", "weights", "w = w / w.mean()"),
    "the weights are normalised to a largest": ("elastic-net", "weights", "w = w / w.max()"),
    "the weights are inverted": ("elastic-net", "weights", "w = 1 / w"),
    "a weight of 0 is taken for 1": ("logistic", "free column", "w = np.where(w > 0, w, 1)"),
    "the ridge term is not weighted": ("elastic-net", TOGETHER, "ridge = 1 / np.where(w > 0, w, 1)"),
    "the ridge term is weighted twice": ("elastic-net", TOGETHER, "ridge = w"),
}


def findings(path, only=None):
    return list(check(resolve_solvers([path])[0], Limits(timeout=30), only and model_from(only)))


def failures(found):
    return [each for each in found if each.verdict is Verdict.FAILED]


@pytest.mark.parametrize("words", SLIPS)
def test_a_slip_is_named_once_by_the_simplest_form_that_shows_it(tmp_path, words):
    model, name, *slip = SLIPS[words]
    (fault,) = failures(findings(write_solver(tmp_path / "mine.py", [model], *slip)))
    assert (fault.model, fault.check, fault.words[: len(words)]) == (model, name, words)


def test_a_sound_solver_passes_every_check_of_every_model(tmp_path):
    write_solver(tmp_path / "mine.py", sparse=True, warm_start=True)
    done = lassorace_command("check", "./mine.py", cwd=tmp_path)
    assert done.returncode == 0, done.stdout
    others = ["lasso with options", "elastic-net", "logistic", "poisson", "tweedie[power=1.5]"]
    headings = ["mine", *(f"mine on {model}" for model in others), "mine passed."]
    assert re.findall(r"^\S.*", done.stdout, re.MULTILINE) == headings
    assert "skipped" not in done.stdout.partition("mine on")[2]
    assert [done.stdout.count(name) for name in ("free column", "l1_ratio", "no kept state")] == [5, 4, 1]


def test_a_parameter_of_the_loss_is_varied_unless_the_solver_fixes_it(tmp_path):
    declared = {"intercept": False, "penalty_weights": False}
    path = write_solver(tmp_path / "mine.py", ["tweedie[l1_ratio=1]"], "of_loss['power'] = 1.5", **declared)
    (fault,) = failures(findings(path))
    assert fault.check == "power"
    assert fault.words.endswith("power is ignored: the answer is that for 1.5 (with power = 1.2)")
    path = write_solver(tmp_path / "gamma.py", ["tweedie[power=2,l1_ratio=1]"], **declared)
    (forms,) = declared_forms(resolve_solvers([path])[0].traits, None)
    assert [str(form.model) for form in forms] == ["tweedie[power=2]"]


def test_an_inaccurate_answer_is_not_given_a_cause(tmp_path):
    path = write_solver(tmp_path / "mine.py", ["logistic"], after="coef[0] += 0.01 * (a < 1)")
    (fault,) = failures(findings(path))
    assert (fault.check, fault.words[:25]) == ("l1_ratio", "on random data of 50 x 10")


def test_a_fault_on_a_hard_input_names_the_options_and_may_be_known(tmp_path):
    slip = "c *= isinstance(problem.X, np.ndarray)"
    declared = {"models": ["poisson[l1_ratio=1]"], "after": slip, "sparse": True, "penalty_weights": False}
    found = findings(write_solver(tmp_path / "mine.py", **declared, known_faults={"zero column": "So."}))
    (fault,) = failures(found)
    assert re.fullmatch(r"with CSC X, .* \(with an intercept\)", fault.words)
    assert [each.check for each in found if each.verdict is Verdict.KNOWN] == ["zero column"]


def test_a_known_fault_does_not_excuse_a_wrong_model(tmp_path):
    path = write_solver(tmp_path / "mine.py", ["logistic"], "w = np.ones(p)", known_faults={"weights": "So."})
    assert [each.check for each in failures(findings(path))] == ["weights"]


def test_a_solver_without_the_lasso_is_checked_for_chance_and_for_writing_to_its_weights(tmp_path):
    path = write_solver(
        tmp_path / "mine.py", ["logistic"], "start += 1e-3 * np.random.randn(p + 1)", "w *= 2"
    )
    assert {"same answers", "input unchanged"} <= {each.check for each in failures(findings(path))}


def test_only_the_declared_forms_are_tried(tmp_path):
    models = [
        "logistic[l1_ratio=1,penalty_weights=positive]",
        "logistic[intercept=false,penalty_weights=false]",
    ]
    traits = resolve_solvers([write_solver(tmp_path / "mine.py", models)])[0].traits
    (forms,) = declared_forms(traits, None)
    options = [(), ("l1_ratio",), ("intercept",), ("weights",), ("intercept", "weights")]
    assert [form.options for form in forms] == options
    (forms,) = declared_forms(traits, model_from("logistic[l1_ratio=0.2]"))
    assert [str(form.model) for form in forms] == ["logistic[l1_ratio=0.2]"]


@pytest.mark.parametrize(
    ("model", "code", "words"),
    [
        (
            "logistic[intercept=true]",
            1,
            "mine on logistic[intercept=true]\n  FAILED      solves the model   the int",
        ),
        ("logistic[l1_ratio=0.5]", 0, "mine was not checked: it declined every problem."),
        ("poisson", 1, "mine takes logistic, not poisson"),
        ("logistc", 2, 'Did you mean "logistic"'),
    ],
)
def test_the_command_checks_the_model_that_is_given(tmp_path, model, code, words):
    slip = "l1_on_ones = lam\n    if a < 1: raise lassorace.errors.UnsupportedError('no ridge')"
    write_solver(tmp_path / "mine.py", ["logistic"], slip)
    done = lassorace_command("check", "./mine.py", "--model", model, cwd=tmp_path)
    assert done.returncode == code
    assert words in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("key", "excused"),
    [
        ("sparse X", "logistic"),
        ("poisson: sparse X", "poisson"),
        ("poisson[intercept=false]: sparse X", None),
    ],
)
def test_a_known_fault_holds_only_for_its_own_model(tmp_path, key, excused):
    models = ["logistic[l1_ratio=1]", "poisson[l1_ratio=1]"]
    declared = {"after": "c *= isinstance(problem.X, np.ndarray)", "sparse": True, "penalty_weights": False}
    found = findings(write_solver(tmp_path / "mine.py", models, **declared, known_faults={key: "So."}))
    assert {each.model: each.verdict for each in found if each.check == "sparse X"} == {
        model: Verdict.KNOWN if model == excused else Verdict.FAILED for model in ("logistic", "poisson")
    }
