"""Retake what the manual shows of real races. Run it on an idle machine, with chromium on the PATH.

    python docs/pictures.py

Use an environment with none of the optional solvers, as the README's caption says. The default run then takes
about a minute. To use one that is stored, give its folder.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

DOCS = Path(__file__).resolve().parent


def lassorace(words: str, folder: Path) -> str:
    """Run the command there, and return its standard output."""
    command = [sys.executable, "-m", "lassorace", *shlex.split(words)]
    environment = os.environ | {"COLUMNS": "100"}
    done = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True, check=True)
    return done.stdout


def default_run(folder: Path, stored: Path | None) -> None:
    """The README's report.png, and the profile.svg of export.md."""
    if stored:
        shutil.copytree(stored, folder / "results")
    lassorace("report" if stored else "run", folder)
    lassorace("export -o profile.svg", folder)
    shutil.copy(folder / "profile.svg", DOCS)
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 640})
        page.goto((folder / "results/report.html").as_uri())
        page.screenshot(path=DOCS / "report.png")


def first_race(folder: Path) -> None:
    """The printed ranking and the gap.svg of race.md, from that page's own commands."""
    page = DOCS / "race.md"
    text = page.read_text()
    race, export, *_ = re.findall(r"```sh\nlassorace (.*)\n", text)
    printed = "".join(f"{line.rstrip()}\n" for line in lassorace(race, folder).strip().splitlines())
    page.write_text(re.sub(r"(?<=```text\n).*?(?=```)", lambda _: printed, text, count=1, flags=re.DOTALL))
    lassorace(export, folder)
    shutil.copy(folder / "gap.svg", DOCS)


def own_solver(folder: Path) -> None:
    """The plugin-gap.png of plugins.md, from the commands that open that page."""
    walk_through = (DOCS / "plugins.md").read_text().partition("\n## ")[0]
    for words in re.findall(r"^lassorace ((?:new|run|export) .*)", walk_through, re.MULTILINE):
        lassorace(words, folder)
    shutil.copy(folder / "gap.png", DOCS / "plugin-gap.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        default_run(Path(tempfile.mkdtemp(dir=scratch)), Path(sys.argv[1]) if sys.argv[1:] else None)
        first_race(Path(tempfile.mkdtemp(dir=scratch)))
        own_solver(Path(tempfile.mkdtemp(dir=scratch)))
