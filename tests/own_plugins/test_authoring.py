"""Declaring a loss or a penalty, checking it, and noticing that it has changed."""

import functools
import pickle
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner
from own_models import FILES, Huber, Slope, defined, problem, write_files
from scipy.special import huber

import lassorace
from lassorace.errors import SetupError
from lassorace.fitting.data import Data
from lassorace.fitting.models.checks import require_sound
from lassorace.racing.commands.checking import hard_inputs, own_models, suite
from lassorace.racing.commands.checking.solver_under_test import gaussian
from lassorace.racing.commands.cli.main import commands
from lassorace.racing.measuring.executors.dask_worker import _with_local_files
from lassorace.racing.plugins.own_models import chosen_model, definitions, with_definitions
from lassorace.racing.plugins.registry import LOSSES, Registry
from lassorace.racing.studies.own_models import with_digest
from lassorace.racing.studies.scoring import _add_losses

X, Y = problem()
VALUE = "np.sum(np.where(size <= self.delta, size**2 / 2, self.delta * (size - self.delta / 2)))"
GRADIENT = "np.clip(z - y, -self.delta, self.delta)"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def edited(file, *changes):
    source = FILES[file].replace('("huber"', '("edited"').replace('("slope"', '("edited"')
    for old, new in changes:
        assert old in source
        source = source.replace(old, new)
    return defined(source, file.removesuffix(".py").title())


def named(model, penalty=None):
    return str(with_definitions(chosen_model(model, penalty), with_digest))


@pytest.mark.parametrize(
    ("file", "changes", "check", "words"),
    [
        ("huber.py", [(GRADIENT, f"-{GRADIENT}")], "gradient", "Its sign is wrong"),
        ("huber.py", [("np.sum", "np.mean")], "gradient", "The value is a mean"),
        ("huber.py", [(GRADIENT, f"1.001 * {GRADIENT}")], "gradient", "not that of its value"),
        ("huber.py", [(GRADIENT, "z - y")], "gradient", "not that of its value"),
        ("huber.py", [(GRADIENT, f"{GRADIENT} / 2")], "gradient", "lacks a factor of 2"),
        ("slope.py", [("np.sign(point)", "point / np.abs(point)")], "prox", "gives NaN"),
        ("huber.py", [("np.sum", "")], "answers", "Sum it over the rows"),
        ("huber.py", [(GRADIENT, f"np.float32({GRADIENT})")], "answers", "Compute in float64"),
        ("huber.py", [(GRADIENT, "self.nothing")], "answers", "gradient raised AttributeError"),
        ("huber.py", [(VALUE, f"{VALUE} - 0.01")], "never negative", "must never be negative"),
        (
            "huber.py",
            [(VALUE, "np.sum(np.log1p(size**2))"), (GRADIENT, "2 * (z - y) / (1 + (z - y) ** 2)")],
            "convex",
            "not convex",
        ),
        (
            "huber.py",
            [(VALUE, "np.sum(np.exp(z) - np.abs(y) * z)"), (GRADIENT, "np.exp(z) - np.abs(y)")],
            "never negative",
            "Subtract its least value",
        ),
        ("slope.py", [("return np.sort", "return coef @ coef + np.sort")], "norm", "A ridge term"),
        ("slope.py", [("return ndtri(1 -", "return 4 - ndtri(1 -")], "norm", "above the sum"),
        ("slope.py", [("step * self", "0.999 * step * self")], "prox", "proximal map"),
        ("slope.py", [("isotonic_regression(shrunk, increasing=False).x", "shrunk")], "prox", "proximal map"),
        ("slope.py", [("np.max(sums", "0.9999 * np.max(sums")], "dual norm", "not that of its value"),
        ("slope.py", [("np.max(sums", "1.0001 * np.max(sums")], "dual norm", "not that of its value"),
        (
            "slope.py",
            [("np.max(sums", "(sums"), ("(len(sums))))", "(len(sums))))[0]")],
            "dual norm",
            "not that",
        ),
    ],
)
def test_each_mistake_is_named_by_the_check_and_stops_a_fit(file, changes, check, words):
    own = {"model" if file == "huber.py" else "penalty": edited(file, *changes)}
    findings = own_models.check(chosen_model(own.get("model", "lasso"), own.get("penalty")))
    ((name, said),) = [(each.check, each.words) for each in findings if each.verdict == "FAILED"]
    assert (name, words in said) == (check, True), said
    with pytest.raises(ValueError, match=f"edited: .*{words}"):
        lassorace.solve(X, Y, 1.0, **own)


@pytest.mark.parametrize("spread", [1, 100])
@pytest.mark.parametrize("outer", ["size", "size - self.delta"])
def test_pieces_that_do_not_meet_stop_a_fit_however_narrow_one_is(outer, spread):
    own = edited("huber.py", ("size - self.delta / 2", outer))
    with pytest.raises(ValueError, match=r"edited: .*(not convex|never be negative)"):
        lassorace.solve(X, spread * Y, 1.0, model=own(delta=0.1))


@pytest.mark.parametrize("spread", [1e-3, 1, 1e4])
@pytest.mark.parametrize("delta", [1e-3, 1, 1e3])
def test_pieces_that_meet_pass_at_any_scale(delta, spread):
    require_sound(chosen_model(Huber(delta=delta)), Data(X, spread * Y))


@pytest.mark.parametrize("free", range(0, X.shape[1], 4))
def test_a_penalty_that_leaves_any_one_column_free_stops_a_fit(free):
    @lassorace.penalty("holed")
    class Holed:
        weights = 1.0 * (np.arange(X.shape[1]) != free)

        def value(self, coef):
            return np.abs(coef) @ self.weights

        def dual_norm(self, correlations):
            return np.abs(correlations * self.weights).max()

        def prox(self, point, step):
            return np.sign(point) * np.maximum(np.abs(point) - step * self.weights, 0)

    with pytest.raises(ValueError, match="holed: it is not a norm"):
        lassorace.solve(X, Y, 1.0, penalty=Holed)


def test_a_race_stops_at_a_mistake_before_it_measures(tmp_path):
    (wrong := tmp_path / "wrong.py").write_text(FILES["huber.py"].replace("np.sum", "np.mean"))
    with pytest.raises(ValueError, match="huber: its gradient is not that of its value"):
        lassorace.run((X, Y), "fista", model=wrong)


@pytest.mark.parametrize(
    ("changes", "check"),
    [
        ([(VALUE, "size.sum()"), (GRADIENT, "np.sign(z - y)")], "certified"),
        (
            [
                (
                    "    def gradient",
                    "    def curvature(self, y, z):\n        return z * 0 + 1\n    def gradient",
                )
            ],
            "curvature",
        ),
    ],
)
def test_the_check_also_names_what_would_only_hinder_a_race(changes, check):
    findings = own_models.check(chosen_model(edited("huber.py", *changes)))
    assert [each.check for each in findings if each.verdict == "FAILED"] == [check]


@pytest.mark.parametrize("name", ["my-logistic", "my-poisson", "list-net", "my-l1", "huber[delta=[0.3,100]]"])
def test_a_right_one_passes(name):
    done = CliRunner().invoke(commands, ["check", name])
    assert "passed." in done.output
    assert "FAILED" not in done.output


@pytest.mark.parametrize("kind", ["loss", "penalty"])
def test_new_writes_a_start_that_passes(kind):
    assert f"Put your {kind} in it" in CliRunner().invoke(commands, ["new", "2-mine", f"--{kind}"]).output
    assert "] passed." in CliRunner().invoke(commands, ["check", "./2-mine.py"]).output


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"edited"', '"logistic"', "is built in"),
        ("def gradient", "def slope", r"needs the method gradient\(self, y, z\)"),
        ("def value(self, y, z)", "def value(y, z)", r"needs the method value\(self, y, z\)"),
        ("delta: float", "intercept: bool = True\n    delta: float", "reserved for the harness"),
        ("allowed=", 'response="classes", allowed=', 'no response "classes"'),
    ],
)
def test_a_bad_declaration_is_refused(old, new, words):
    with pytest.raises(ValueError, match=words):
        edited("huber.py", (old, new))


def test_a_class_an_object_and_a_spec_name_the_same_model():
    assert named(Huber, Slope(q=0.2)) == named(Huber(delta=1), "slope[q=0.2]") == named("huber", Slope(q=0.2))
    assert named(Huber(delta=2), Slope).startswith("huber[delta=2,loss_code=#")


NOTEBOOK = """
import dataclasses, functools, lassorace
LIMIT = 1
class Helper:
    def twice(self): return 2
class Base:
    FLOOR = 3
    helper = Helper()
    def value(self, y, z): return 4 * LIMIT
    @staticmethod
    def gradient(y, z): return 5
@lassorace.loss("cell")
@dataclasses.dataclass
class Cell(Base):
    "A remark."
    delta: float = 6.0
    @property
    def width(self): return 7
    @functools.cached_property
    def height(self): return 8
    @functools.cache
    def depth(self): return 0
"""


def test_any_edit_to_a_notebooks_class_is_noticed_but_not_a_remark():
    first = named(defined(NOTEBOOK, "Cell"))
    assert named(defined(NOTEBOOK.replace("A remark", "Another"), "Cell")) == first
    assert first not in [named(defined(NOTEBOOK.replace(digit, "9"), "Cell")) for digit in "012345678"]


def test_an_objects_own_arrays_are_used_and_noticed():
    @lassorace.penalty("owl")
    class Owl(Slope):
        def __init__(self, given):
            self.given = given

        def weights(self, p):
            return self.given

    fit = lassorace.solve(X, Y, 5.0, penalty=Owl(np.full(30, 2.0)), tol=1e-12)
    np.testing.assert_allclose(fit.coef, lassorace.solve(X, Y, 10.0, tol=1e-12).coef, atol=1e-6)
    assert (
        named("lasso", Owl(np.ones(3))) == named("lasso", Owl(np.ones(3))) != named("lasso", Owl(np.ones(4)))
    )


def test_a_file_is_known_by_its_helpers_which_travel_and_hide_nothing(tmp_path):
    (tmp_path / "mine").mkdir()
    loss, helper = tmp_path / "mine/huber.py", tmp_path / "mine/huber_helper.py"
    loss.write_text("from huber_helper import K\n" + FILES["huber.py"].replace("return np", "return K * np"))
    helper.write_text("K = 1")
    first, import_path = named(loss), sys.path[:1]
    loss.write_text(loss.read_text() + "# A remark.\n")
    assert named(loss) == first
    helper.write_text("K = 3.0")
    assert named(loss) != first
    assert ("huber_helper" in sys.modules, sys.path[:1]) == (False, import_path)

    sent = pickle.loads(pickle.dumps(with_digest(*definitions(chosen_model(loss)))))
    loss.unlink()
    helper.unlink()
    assert _with_local_files(sent, tmp_path / "worker").instance.value(np.ones(1), np.zeros(1)) == 1.5


def test_an_installed_package_gives_its_loss_by_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "robust_losses.py").write_text(FILES["huber.py"].replace('"huber"', '"installed"'))
    (info := tmp_path / "robust-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: robust\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[lassorace.losses]\ninstalled = robust_losses\n")
    monkeypatch.syspath_prepend(tmp_path)

    for name, value in vars(Registry("loss", of_classes=True)).items():
        monkeypatch.setattr(LOSSES, name, value)
    assert named("installed[delta=2]").startswith("installed[delta=2,loss_code=#")
    assert lassorace.solve(X, Y, 5.0, model="installed").converged
    assert "installed " in CliRunner().invoke(commands, ["list"]).output.partition("Models")[2]


@pytest.mark.parametrize(
    ("declared", "taken"),
    [
        ({}, "lasso"),
        ({"models": "any"}, "lasso huber"),
        ({"penalties": "any"}, "lasso lasso+slope"),
        ({"models": "huber", "penalties": ["slope"]}, "huber+slope"),
        ({"models": "huber[delta=2]", "penalties": "any"}, ""),
        ({"models": "any", "penalties": "any"}, "lasso lasso+slope huber huber+slope"),
    ],
)
def test_a_solver_takes_only_what_it_declares(declared, taken):
    @lassorace.solver("choosy", default_run=False, **declared)
    def choosy(problem):
        yield

    posed = {
        name: chosen_model(*name.split("+")) for name in ("lasso", "lasso+slope", "huber", "huber+slope")
    }
    refusals = {
        name: choosy.traits.refusal(each, sparse=False, zero_lam=False) for name, each in posed.items()
    }
    assert [name for name, refusal in refusals.items() if not refusal] == taken.split()


WEIGHTED = """
import numpy as np, lassorace
{top}
@lassorace.penalty("from-file")
class Weighted:
    def __init__(self, file: str = "weights.txt"): {init}
    def value(self, coef): return np.abs(coef) @ {weights}
    def dual_norm(self, correlations): return np.abs(correlations / {weights}).max()
    def prox(self, point, step): return np.sign(point) * np.maximum(np.abs(point) - step * {weights}, 0)
"""


@pytest.mark.parametrize(
    ("top", "init", "in_file"),
    [
        ("W = np.loadtxt('weights.txt')", "self.w = W", True),
        ("W = np.loadtxt(__file__.replace('mine.py', 'weights.txt'))", "self.w = W", True),
        ("from weights_helper import W", "self.w = W", True),
        ("", "self.w = np.loadtxt(file)", True),
        ("", "self.w = np.loadtxt(file)", False),
    ],
)
def test_an_edit_to_a_file_that_it_reads_makes_another_model(top, init, in_file, tmp_path):
    source = WEIGHTED.format(top=top, init=init, weights="self.w")
    (tmp_path / "mine.py").write_text(source)
    (tmp_path / "weights_helper.py").write_text("import numpy\nW = numpy.loadtxt('weights.txt')")
    (weights := tmp_path / "weights.txt").write_text("1 2")
    penalty = "./mine.py" if in_file else defined(source, "Weighted")
    first, held = named("lasso", penalty), with_digest(*definitions(chosen_model("lasso", penalty)))
    assert named("lasso", penalty) == first
    weights.write_text("1 3")
    assert named("lasso", penalty) != first
    with pytest.raises(SetupError, match=r"weights\.txt changed during the run"):
        pickle.loads(pickle.dumps(held)).origin.require_unedited()


def test_a_race_refuses_a_file_that_only_a_method_reads(tmp_path):
    np.savetxt("weights.txt", np.ones(X.shape[1]))
    (tmp_path / "mine.py").write_text(
        WEIGHTED.format(top="", init="pass", weights="np.loadtxt('weights.txt')")
    )
    with pytest.raises(ValueError, match=r"from-file reads weights\.txt only once a method is called"):
        lassorace.run((X, Y), "fista", penalty="./mine.py")


def test_a_constant_in_a_loss_is_no_part_of_the_held_out_loss():
    scores, model = {}, chosen_model(edited("huber.py", (VALUE, f"{VALUE} + 100 * len(y)")))
    assert not _add_losses(model, Data(X, Y), [(scores, lassorace.Solution(np.zeros(X.shape[1])))])
    assert scores["holdout_loss"] == pytest.approx(huber(1, Y).mean(), rel=1e-6)


def test_a_solvers_check_skips_only_the_problems_that_a_penalty_cannot_take():
    source = FILES["slope.py"].replace(
        "        sums =", "        correlations.reshape(-1, 5)\n        sums ="
    )
    Path("fives.py").write_text(source)
    tested = SimpleNamespace(model=chosen_model("lasso", "./fives.py"), solved=None)
    tested.gaussian = functools.partial(gaussian, model=tested.model)
    finding, _ = suite._run("duplicate columns", hard_inputs.duplicate_columns, tested)
    assert finding.verdict == "skipped"
    assert "can't take this problem: slope: dual_norm raised ValueError" in finding.words


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"solvers": "./huber.py"}, "declares no solver, but a loss. Give it as the model"),
        ({"model": "./slope.py"}, "declares no loss, but a penalty. Give it as the penalty"),
    ],
)
def test_a_file_in_the_wrong_place_is_told_the_right_one(given, words, tmp_path):
    write_files(tmp_path)
    with pytest.raises(ValueError, match=words):
        lassorace.run((X, Y), **given)
