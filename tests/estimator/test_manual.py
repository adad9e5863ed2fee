"""The examples of the manual's pages on fitting print what those pages show."""

import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

pytestmark = pytest.mark.filterwarnings("error")
DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


def examples(page):
    """Each one's code, and what it is shown to print."""
    text = (DOCS / page).read_text()
    found = re.findall(r"```python\n(.*?)```\s*```text\n(.*?)```", text, re.DOTALL)
    assert len(found) == text.count("```python") > 0
    return found


@pytest.mark.parametrize("page", ["estimator.md", "survival.md", "models.md"])
def test_the_examples_print_what_the_page_shows_and_save_its_pictures(page, capsys):
    values = {}
    for code, shown in examples(page):
        exec(code, values)
        assert capsys.readouterr().out == shown
    pictures = re.findall(r"!\[.*\]\((.*)\)", (DOCS / page).read_text())
    assert {each.name for each in Path().iterdir()} == set(pictures)


def test_a_whole_analysis_takes_ten_lines():
    code, _ = examples("estimator.md")[0]
    assert len([line for line in code.splitlines() if line]) <= 10


@pytest.mark.parametrize("chosen", [slice(1), slice(1, None)], ids=["signature", "others"])
def test_the_examples_of_blocks_print_what_the_page_shows(chosen, shared_file, capsys):
    if not chosen.start:
        Path("khan.RData").symlink_to(shared_file("models/khan.RData"))
    values = {}
    for code, shown in examples("groups.md")[chosen]:
        exec(code, values)
        # The last digit may round either way.
        ours, theirs = (re.split(r" *(-?\d+\.\d+)", each) for each in (capsys.readouterr().out, shown))
        assert ours[::2] == theirs[::2]
        assert_allclose(*(np.array(each[1::2], float) for each in (ours, theirs)), atol=0.011)
