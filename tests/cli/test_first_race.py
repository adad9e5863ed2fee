"""docs/race.md, as a reader would follow it."""

import re
from pathlib import Path

from in_process import command

import lassorace

PAGE = (Path(__file__).parents[2] / "docs" / "race.md").read_text()


def test_the_walk_through_races_draws_and_reads_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = []
    for kind, code in re.findall(r"```(sh|python)\n(.*?)```", PAGE, re.DOTALL):
        if kind == "sh":
            printed.append(command(code, tmp_path))
        else:
            exec(code, {})

    for folder, solvers in (("results", {"cd", "cd-srrt", "sklearn"}), ("patients", {"cd", "ws-srr"})):
        table = lassorace.load(folder).table
        assert set(zip(table.solver, table.status, strict=True)) == {(each, "reached") for each in solvers}
        assert (tmp_path / folder / "report.html").exists()
    assert "cd-srrt" in (tmp_path / "gap.svg").read_text()
    title, columns = re.search(r"```text\n(.*)\n(.*)\n", PAGE).groups()
    assert " ".join(f"{title} {columns}".split()) in " ".join(printed[0].split())
