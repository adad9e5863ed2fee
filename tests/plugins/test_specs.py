import contextlib
import math
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lassorace.errors import InputError
from lassorace.racing.plugins.specs import Spec, expand, single

KEYS = st.from_regex(r"[a-z_][a-z0-9_]{0,6}", fullmatch=True)
# A spec has no escapes, so no text in one holds both kinds of quote.
TEXT = (st.text() | st.text("ab1.e ,[]='\"\n")).filter(lambda text: not {"'", '"'} <= set(text))
VALUES = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXT


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("3", 3),
        ("-3", -3),
        ("3.", 3.0),
        ("1e-4", 0.0001),
        ("inf", math.inf),
        ("9" * 5000, math.inf),
        ("True", True),
        ("false", False),
        ("none", None),
        ("two words", "two words"),
        ("'3'", "3"),
        ('"a,b]"', "a,b]"),
        ("/opt/env/bin/python", "/opt/env/bin/python"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_a_value_takes_the_type_that_it_looks_like(written, value):
    found = single(f" name [ key = {written} ] ").arguments["key"]
    assert (found, type(found)) == (value, type(value))


def test_lists_make_a_grid_in_the_order_given():
    found = [str(spec) for spec in expand("g[n=[1, 2],p=5,mode=[a,'b,c']]")]
    assert found == [
        "g[n=1,p=5,mode=a]",
        'g[n=1,p=5,mode="b,c"]',
        "g[n=2,p=5,mode=a]",
        'g[n=2,p=5,mode="b,c"]',
    ]


def test_a_name_or_a_path_needs_no_parameters():
    assert expand("cd") == expand("cd[]") == [Spec("cd")]
    assert expand("runs[1]/mine.py") == [Spec("runs[1]/mine.py")]
    assert expand("runs[1]/mine.py[a=1]") == [Spec("runs[1]/mine.py", {"a": 1})]


@given(st.dictionaries(KEYS, VALUES, max_size=4))
def test_a_spec_parses_back_from_its_text(arguments):
    assert repr(single(str(Spec("name", arguments)))) == repr(Spec("name", arguments))


def test_a_spec_is_never_evaluated(tmp_path):
    code = f"open('{tmp_path / 'made'}', 'w')"
    assert single(f'a[x="{code}",y=1+1]').arguments == {"x": code, "y": "1+1"}
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    "text",
    ["", "a[", "a]", "a[1]", "[x=1]", "a[x]", "a[x=]", "a[=1]", "a[x=1", "a[x=1]b", "a[x=[]]", "a[x=[1,]]",
     "a[x=[[1]]]", "a[x=1,,y=2]", "a[x=1 y=2]", "a[x='1]", "a[x=1][y=2]"],
)  # fmt: skip
def test_a_malformed_spec_is_shown_the_right_form(text):
    with pytest.raises(InputError, match=r"is not a spec. Write name, name\[key=value"):
        expand(text)


@given(st.text("a1[]=,'\" .", max_size=14))
def test_any_text_is_refused_or_means_something_that_can_be_written_again(body):
    specs = []
    with contextlib.suppress(InputError):
        specs = expand(f"name[a={body}]")
    assert [single(str(spec)) for spec in specs] == specs


def test_a_key_given_twice_is_pointed_to_lists():
    with pytest.raises(InputError, match=r"x is given twice.*x=\[a,b\]"):
        expand("a[x=1,x=2]")


def test_a_grid_is_refused_where_one_spec_is_needed():
    with pytest.raises(InputError, match="grid of 2"):
        single("a[x=[1,2]]")


def test_an_astronomical_grid_is_refused_before_it_is_made():
    with pytest.raises(InputError, match="combinations"):
        expand("a[" + ",".join(f"k{k}=[1,2]" for k in range(18)) + "]")


def test_long_malformed_specs_do_not_hang_the_parser():
    # In a process of its own, which can be stopped. With backtracking, each of these takes hours.
    script = """
from lassorace.racing.plugins.specs import expand
N = 10**6
for text in ["a[k=[" + "a  ," * 200 + "]", "a" + "[k=" * N, "a[k=x" + " " * N + "=]", "a[" + " " * N + "k]"]:
    try:
        expand(text)
    except ValueError:
        print("refused")
print(type(expand("a[k=" + "1" * N + "x]")[0].arguments["k"]).__name__)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["refused"] * 4 + ["str"]
