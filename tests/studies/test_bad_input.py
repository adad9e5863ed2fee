from fractions import Fraction

import numpy as np
import pytest
from command import lassorace_command
from plugin_files import write_plugins

import lassorace
from lassorace.errors import InputError
from lassorace.racing.plugins.parameters import parameters_of, resolve
from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.plugins.specs import single
from lassorace.racing.studies.options import NUMBER, OPTIONS, SWITCH, RunOptions
from lassorace.racing.studies.solvers import resolve_solvers
from lassorace.racing.studies.study import checked_study

SWITCHES = ["sparse", "warm_start", "zero_lam", "default_run", "checks_finite"]


def declared(**arguments):
    with SOLVERS.diverted():
        return lassorace.solver("mine", **arguments)(lambda problem, tol, max_iter, *, step=1.0: None)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--response pirce", '"pirce"'),
        ("-o data.csv", "it is a file"),
        ("-o data.csv/below", "data.csv is a file"),
    ],
)
def test_a_dry_run_refuses_what_the_run_would(tmp_path, words, cause):
    (tmp_path / "data.csv").write_text("a,b,price\n1,2,3\n2,1,5\n4,4,1\n")
    command = f"run -d data.csv -s cd --response price --dry-run {words}"
    done = lassorace_command(*command.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert [each.name for each in tmp_path.iterdir()] == ["data.csv"]


def test_no_solver_is_dropped_for_sharing_a_name(tmp_path):
    source = "one, two = (lassorace.solver(name)(ista) for name in ('one', 'two'))"
    with pytest.raises(InputError, match="a label names one solver, but the file declares one, two"):
        resolve_solvers([f"{write_plugins(tmp_path / 'two.py', source)}[label=x]"])
    with pytest.raises(InputError, match='two different solvers are named "mine"'):
        resolve_solvers([declared(), declared(tol_floor=1)])


@pytest.mark.parametrize("name", [name for name, option in OPTIONS.items() if option.types == SWITCH])
def test_a_switch_of_run_takes_no_text(name):
    with pytest.raises(InputError, match=f'{name} must be True or False, not "false"'):
        lassorace.run(["example"], ["cd"], **{name: "false"})
    assert getattr(checked_study(RunOptions(["example"], ["cd"], **{name: np.True_})).options, name) is True


def test_an_optional_switch_in_a_spec_takes_no_text():
    def function(*, on: bool | None = None): ...

    parameters = parameters_of(function, {})
    assert resolve(single("f[on=false]"), parameters) == {"on": False}
    with pytest.raises(InputError, match="on takes no text"):
        resolve(single("f[on=no]"), parameters)


@pytest.mark.parametrize("name", SWITCHES)
def test_a_switch_of_the_decorator_takes_what_stands_for_a_boolean(name):
    for value in (0, 1, np.True_, np.False_, np.int64(1), None):
        assert getattr(declared(**{name: value}).traits, name) is bool(value)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *((name, "no") for name in SWITCHES),
        *((name, 3) for name in ("unit", "layout", "requires", "variants", "files", "allowed")),
        ("sparse", 2),
        ("requires", ["numpy", None]),
        ("allowed", {"step": 3}),
        ("known_faults", "tol"),
        ("known_faults", {"tol": True}),
        pytest.param("tol_floor", 10**400, id="tol_floor"),
    ],
)
def test_the_decorator_names_an_argument_of_the_wrong_kind(name, value):
    with pytest.raises(InputError, match=name):
        declared(**{name: value})


def test_one_variant_may_stand_for_a_list_and_a_datasets_rules_are_checked():
    assert declared(variants="step=2").traits.variants == {"step=2": ("lasso",)}
    with pytest.raises(InputError, match="allowed must be a dictionary"):
        lassorace.dataset("mine", allowed="(0, 1)")(lambda: None)


@pytest.mark.parametrize("huge", [10**400, -(10**5000), Fraction(10**400, 3)], ids=["int", "long", "ratio"])
def test_a_number_beyond_a_floats_range_is_bad_input(huge):
    for name in (name for name, option in OPTIONS.items() if option.types == NUMBER):
        with pytest.raises(InputError, match="over 300 digits"):
            lassorace.run(["example"], ["cd"], **{name: huge})
    for name in ("lam", "tol", "max_iter"):
        with pytest.raises(InputError, match=f"{name} must be a number"):
            lassorace.solve([[1.0]], [1.0], **{"lam": 0.1, name: huge})
    with pytest.raises(InputError, match="X must be"):
        lassorace.solve([[huge]], [1.0], 0.1)


def test_load_dataset_takes_no_text_for_its_switch():
    with pytest.raises(InputError, match="standardize must be True or False"):
        lassorace.load_dataset("example", standardize="false")
