"""Draws the pictures of estimator.md and groups.md again, by running the first example of each."""

import argparse
import contextlib
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib

DOCS = Path(__file__).resolve().parent


def draw(page: str) -> None:
    """The example saves its pictures in the current folder, under the names by which the page shows them."""
    text = (DOCS / page).read_text()
    exec(re.findall(r"```python\n(.*?)```", text, re.DOTALL)[0], {})
    for name in re.findall(r"!\[.*\]\((.*)\)", text):
        shutil.copy(name, DOCS)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("khan", type=Path, help="khan.RData, as groups.md describes it")
    khan = parser.parse_args().khan.resolve()
    matplotlib.use("agg")
    # With a salt, an SVG's ids are the same each time.
    matplotlib.rcParams.update({"figure.figsize": (6.4, 3.6), "svg.hashsalt": "lassorace"})
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copy(khan, "khan.RData")
        draw("estimator.md")
        draw("groups.md")
