"""docs/reference.md lists exactly what the product offers."""

import ast
import inspect
import re
import shutil
from pathlib import Path

import click
import pytest

import lassorace
from lassorace.racing.commands.cli.main import commands

ROOT = Path(__file__).parents[1]
COMMANDS = {"lassorace": commands} | {f"lassorace {name}": each for name, each in commands.commands.items()}


def sections(page):
    """The text under each heading, by that heading without its backticks."""
    parts = re.split(r"^##+ (.*)\n", (ROOT / "docs" / page).read_text(), flags=re.MULTILINE)
    return {heading.strip("`"): text for heading, text in zip(parts[1::2], parts[2::2], strict=True)}


SECTIONS = sections("reference.md")


def synopsis(heading):
    """The section's first paragraph, on one line."""
    return " ".join(SECTIONS[heading].strip().partition("\n\n")[0].split())


def names_in_column(text, column=0):
    """The first word of each code span in that column of the tables."""
    rows = [line.split("|")[1:] for line in text.splitlines() if line.startswith("|")]
    return sorted(name for row in rows for name in re.findall(r"`([^` ]+)[^`]*`", row[column]))


def test_each_public_name_command_and_frame_has_a_section_and_nothing_else_has():
    names = {f"lassorace.{name}" for name in lassorace.__all__}
    frames = {f"Results.{name}" for name in inspect.signature(lassorace.Results).parameters}
    assert set(SECTIONS) == {"Commands", "Python", "Columns", *COMMANDS, *names, *frames}


@pytest.mark.parametrize("name", lassorace.__all__)
def test_each_signature_has_the_real_arguments_and_defaults(name):
    real = inspect.signature(getattr(lassorace, name))
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in real.parameters.values()])
    written, expected = (f"def {text}: ..." for text in (synopsis(f"lassorace.{name}"), f"{name}{bare}"))
    assert ast.unparse(ast.parse(written)) == ast.unparse(ast.parse(expected))


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_its_real_arguments_and_flags(name):
    command = COMMANDS[name]
    _, *arguments = command.collect_usage_pieces(click.Context(command))
    assert synopsis(name) == " ".join([name, *arguments])
    options = [each for each in command.params if isinstance(each, click.Option)]
    if name == "lassorace revisions":
        options = [
            each for each in options if each not in COMMANDS["lassorace run"].params or each.name == "solvers"
        ]
    flags = [flag for option in options for flag in (*option.opts, *option.secondary_opts)]
    if command is commands:
        flags += commands.context_settings["help_option_names"]
    assert names_in_column(SECTIONS[name]) == sorted(flags)


def test_the_flags_of_run_explain_each_argument_of_the_function():
    arguments = inspect.signature(lassorace.run).parameters
    assert names_in_column(SECTIONS["lassorace run"], 1) == sorted([*arguments, "report"])


def test_the_plugin_guide_explains_each_argument_of_the_decorator():
    _name, *arguments = inspect.signature(lassorace.solver).parameters
    assert names_in_column(sections("plugins.md")["What the decorator takes"]) == sorted(arguments)


@pytest.mark.parametrize("frame", ["table", "curves"])
def test_each_frame_has_its_real_columns(frame, tmp_path):
    shutil.copy(ROOT / "tests/store/format-1/results.sqlite", tmp_path)
    columns = getattr(lassorace.load(tmp_path), frame).columns
    fixed = [name for name in columns if not name.startswith(("dataset_", "solver_"))]
    varying = ["dataset_NAME", "solver_NAME", "holdout_loss", "metric_NAME"] if frame == "table" else []
    assert names_in_column(SECTIONS[f"Results.{frame}"]) == sorted([*fixed, *varying])
