import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lassorace.errors import InputError
from lassorace.fitting.arguments import number_in, whole_number_in
from lassorace.racing.plugins.parameters import parameters_of, resolve
from lassorace.racing.plugins.specs import Spec, single


def method(problem, *, omega: float = 1.5, n: int = 3, fast: bool = False, search="sort", step=1, cap=None):
    """A signature with every kind of parameter."""


PARAMETERS = parameters_of(
    method, {"omega": "(0, 2)", "search": ("sort", "bisect"), "cap": "[1, inf)", "step": (0.5, 1)}
)


def resolved(arguments):
    return resolve(single(f"method[{arguments}]"), PARAMETERS)


def test_parameters_that_are_not_given_take_their_defaults():
    assert resolved("n=7") == {"omega": 1.5, "n": 7, "fast": False, "search": "sort", "step": 1, "cap": None}


@pytest.mark.parametrize(
    ("name", "written", "value"),
    [("omega", "1", 1.0), ("n", "1e3", 1000), ("step", "0.5", 0.5), ("cap", "none", None), ("cap", "4", 4)],
)
def test_a_value_is_converted_to_the_declared_type(name, written, value):
    assert repr(resolved(f"{name}={written}")[name]) == repr(value)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("omgea=1", 'Did you mean "omega"'),
        ("omega=2", r"in \(0, 2\), not 2"),
        ("omega=nan", r"in \(0, 2\), not nan"),
        ("omega=true", r"in \(0, 2\)"),
        ("omega=high", 'not "high"'),
        ("omega=" + "9" * 400, r"in \(0, 2\)"),
        ("n=2.5", "a whole number"),
        ("n=inf", "a whole number"),
        ("n=true", "a whole number"),
        ("n=none", "a whole number"),
        ("fast=1", "true or false"),
        ("search=bisec", 'Did you mean "bisect"'),
        ("step=true", "Choose from: 0.5, 1"),
    ],
    ids=lambda each: each[:20],
)
def test_a_bad_value_is_told_what_is_allowed(arguments, message):
    with pytest.raises(InputError, match=message):
        resolved(arguments)


def test_a_parameter_without_a_default_needs_a_value():
    def sized(*, n: int): ...

    parameters = parameters_of(sized, {})
    with pytest.raises(InputError, match=r"Write sized\[n=...\]"):
        resolve(Spec("sized"), parameters)
    with pytest.raises(InputError, match="a whole number, not none"):
        resolve(Spec("sized", {"n": None}), parameters)


def test_only_defaults_that_a_spec_can_spell_are_parameters():
    half = np.float32(0.5)
    parameters = parameters_of(lambda *, shape=(1, 2), rate=half: None, {})
    assert repr(resolve(Spec("f"), parameters)) == "{'rate': 0.5}"


def test_a_reserved_name_cannot_be_a_parameter():
    with pytest.raises(InputError, match='"label" is reserved'):
        parameters_of(lambda *, label="a": None, {})


@pytest.mark.parametrize("rule", ["0..2", "(0, n)", "[2, 1]"])
def test_a_malformed_interval_is_refused_when_it_is_declared(rule):
    with pytest.raises(InputError, match="not an interval"):
        parameters_of(method, {"omega": rule})


def test_a_rule_for_a_misspelt_parameter_is_refused():
    with pytest.raises(InputError, match='Did you mean "omega"'):
        parameters_of(method, {"omeg": "(0, 2)"})


@given(st.sampled_from([0, 1, 0.5]) | st.floats())
def test_an_interval_holds_exactly_what_its_brackets_say(value):
    for interval, inside in {"(0, 1]": 0 < value <= 1, "[0, 1)": 0 <= value < 1}.items():
        if inside:
            assert number_in("x", value, interval) == value
        else:
            with pytest.raises(InputError, match="x must be a number in"):
                number_in("x", value, interval)


def test_a_whole_number_may_be_written_as_a_float():
    assert repr(whole_number_in("threads", 2.0, "[1, inf)")) == "2"
    with pytest.raises(InputError, match="whole number"):
        whole_number_in("threads", 2.5, "[1, inf)")
