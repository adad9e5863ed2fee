"""What counts as a change to a plugin's code, and what only people read."""

import textwrap

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lassorace
from lassorace.racing.changes.fingerprints import of_file, of_plugin, of_sources
from lassorace.racing.plugins.imports import sources_of
from lassorace.racing.plugins.registry import SOLVERS


@pytest.fixture
def differ(tmp_path):
    """Each side is the text of a plugin's file, or its files by name, with the plugin's first."""

    def fingerprint(files, folder):
        files = files if isinstance(files, dict) else {"mine.py": files}
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
        return of_sources(sources_of(folder / next(iter(files)), [folder]), [folder])

    return lambda before, after: fingerprint(before, tmp_path / "a") != fingerprint(after, tmp_path / "b")


def importing(statement, name, text="def f(): return 1"):
    return {"mine.py": statement.replace("@", name), f"{name.replace('.', '/')}.py": text}


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ('"""By zork."""\nx = 1  # zork', "\n\nx = (1)"),
        ('def f():\n    """zork"""', "def f():\n    pass"),
        ('class A:\n    "zork"\n    x = 1\n    "of x"', "class A:\n    x = 1"),
        ('__author__ = "zork"\n__credits__: list = ["a", "b"]\n__author_email__ = "z"\nx = 1', "x = 1"),
        ('"""zork"""\nParser(description=__doc__)', "Parser(description=__doc__)"),
        ({"zork.py": "x = 1"}, {"ours.py": "x = 1"}),
        *(
            (importing(statement, "zork"), importing(statement, "steps", "# New.\ndef f(): return 1"))
            for statement in ("from @ import f", "import @\n@.f()", "import @ as s\ns.f()")
        ),
        (importing("import @\n@.f()", "zork.a"), importing("import @\n@.f()", "lib.b")),
        (
            importing("from lib import zork\nzork.f()", "lib.zork"),
            importing("from lib import b\nb.f()", "lib.b"),
        ),
        (importing("from @ import ista", "ista"), importing("from @ import ista", "steps")),
    ],
)
def test_what_only_people_read_is_no_change(differ, before, after):
    assert not differ(before, after)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("x = 1", "x = 1.0"),
        ('x = "# a"', 'x = "# b"'),
        ("if a:\n    b\nc", "if a:\n    b\n    c"),
        ('__author__ = "a"\nx = len(__author__)', '__author__ = "ab"\nx = len(__author__)'),
        ("__author__ = start()", "__author__ = stop()"),
        ('"0.5"\nx = float(__doc__)', '"0.25"\nx = float(__doc__)'),
        ("import celer", "import skglm"),
        ("x = (", "y = ("),
        (importing("import @", "steps"), importing("import @", "steps", "def f(): return 2")),
        (
            importing("import @\nx = @.f.__doc__", "s", '"1"'),
            importing("import @\nx = @.f.__doc__", "s", '"2"'),
        ),
        (importing("import @\ndef g(a): return @.f", "a"), importing("import @\ndef g(a): return @.f", "b")),
        (
            {"mine.py": "import a, b\na.f(b.f)", "a.py": "f = 1", "b.py": "f = 2"},
            {"mine.py": "import a, b\na.f(b.f)", "a.py": "f = 2", "b.py": "f = 1"},
        ),
    ],
)
def test_a_change_of_code_is_noticed(differ, before, after):
    assert differ(before, after)


@pytest.mark.parametrize(
    ("suffix", "before", "after", "same"),
    [
        (".R", "# zork's\n\nx <- 'a'  # zork\n", "x <- 'a'", True),
        (".c", "/* zork's\n * code */\nint x; // zork\n", "int x;\n", True),
        (".R", 'x <- "\\"# a"', 'x <- "\\"# b"', False),
        (".R", "x <- 'a\n\nb'", "x <- 'a\nb'", False),
        (".R", "a %#% b", "a %#% c", False),
        (".R", "`#` + 1", "`#` + 2", False),
        (".R", 'r"(")"; "#"; 1', 'r"(")"; "#"; 2', False),
        (".R", "a # one\n-b", "a -b # one", False),
        (".c", 'f("// a");', 'f("// b");', False),
        (".c", "// a \\\nint x;", "// a\nint x;", False),
        (".c", "#define A \\\n\nint x;", "#define A \\\nint x;", False),
        (".cpp", "// [[Rcpp::export]]\nint f();", "int f();", False),
        (".cpp", 'R"(")"; "//"; a;', 'R"(")"; "//"; b;', False),
        (".txt", "# a", "# b", False),
    ],
)
def test_a_listed_file_loses_only_what_is_surely_a_comment(suffix, before, after, same):
    assert (of_file(suffix, before.encode()) == of_file(suffix, after.encode())) == same


@settings(max_examples=60, derandomize=True)
@given(st.text("#/*'\"\\ a%`", max_size=8))
def test_any_text_is_no_change_in_a_comment_and_a_change_in_a_string(text):
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    for suffix, mark in ((".py", "#"), (".R", "#"), (".c", "//")):
        plain = of_file(suffix, b'f("a");\n')
        assert of_file(suffix, f'{mark} {text}.\nf("a");\n'.encode()) == plain
        assert of_file(suffix, f'f("{escaped}a");'.encode()) != of_file(suffix, f'f("{escaped}b");'.encode())


def test_a_function_with_no_file_changes_with_its_code_and_not_with_its_docstring():
    def fingerprint(*lines):
        source = "def mine(problem):\n" + textwrap.indent("\n".join(lines), "    ")
        exec(source, scope := {"__name__": "cell"})
        with SOLVERS.diverted():
            return of_plugin(lassorace.solver("mine")(scope["mine"]))[0]

    code = "yield (lambda: 0.5)() * problem.y[None], 'a'"
    assert fingerprint('"""By zork."""', "# zork", code) == fingerprint(code) == fingerprint("'a'", code)
    others = (code.replace(*each) for each in (("0.5", "0.25"), ("*", "+"), (".y", ".X"), ("'a'", "'b'")))
    assert len({fingerprint(code), *map(fingerprint, others)}) == 5
