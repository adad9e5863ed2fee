import csv
import io
import json
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner
from made_tables import make_tables, row, study
from markdown_it import MarkdownIt
from matplotlib.image import imread

from lassorace.errors import InputError
from lassorace.racing.commands.cli import reporting
from lassorace.racing.reports.export.formats import export


def test_csv_keeps_every_digit(tmp_path):
    tables = study(1, [0.01])
    export(tables, "csv", tmp_path / "new" / "out.csv")
    rows = list(csv.DictReader((tmp_path / "new" / "out.csv").read_text().splitlines()))
    assert list(rows[0]) == list(tables.table.columns)
    assert [r["solver"] for r in rows] == tables.table["solver"].tolist()
    assert [float(r["seconds"]) for r in rows if r["seconds"]] == tables.table["seconds"].dropna().tolist()


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", " =1", "\n=1"])
def test_text_never_becomes_a_formula(text, capsys):
    export(make_tables([row(text, 1, dataset=text, message=text, objective=-2.5)]), "csv", None)
    (cells,) = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert cells["solver"] == cells["dataset"] == cells["message"] == "'" + text
    assert cells["objective"] == "-2.5"


def test_no_races_give_only_the_header(capsys):
    export(make_tables([]), "csv", None)
    (header,) = capsys.readouterr().out.splitlines()
    assert header.startswith("problem,dataset,")


def test_bad_requests_name_the_cause(tmp_path):
    with pytest.raises(InputError, match='Did you mean "csv"'):
        export(make_tables([]), "cvs", None)
    with pytest.raises(InputError, match="is a folder"):
        export(make_tables([]), "csv", tmp_path)


def test_a_full_disk_leaves_the_earlier_file(tmp_path, monkeypatch):
    def half_written(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    out = tmp_path / "out.csv"
    export(study(1, [0.01]), "csv", out)
    earlier = out.read_text()
    monkeypatch.setattr(Path, "write_bytes", half_written)
    with pytest.raises(InputError, match="No space left"):
        export(make_tables([]), "csv", out)
    assert [path.read_text() for path in tmp_path.iterdir()] == [earlier]


AWKWARD = "../../[x]*_a_ | <b>&amp; $\\oops{$ %#~^^ `c` -- \N{CJK UNIFIED IDEOGRAPH-4E2D}"


def awkward():
    shared = {"dataset": AWKWARD, "unit": AWKWARD}
    rows = [row(f"[{AWKWARD}", 1, **shared), row(f"_{AWKWARD}", 2, iterations_exact=False, **shared)]
    return make_tables(rows, points=0)


def test_json_is_strict_and_keeps_every_digit(capsys):
    export(make_tables([row("a", 0.1 + 0.2), row("b", "stalled", objective_gap=float("inf"))]), "json", None)
    a, b = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (a["seconds"], b["seconds"], b["objective_gap"]) == (0.1 + 0.2, None, None)


def test_markdown_renders_names_as_they_are(capsys):
    export(awkward(), "markdown", None)
    tokens = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(capsys.readouterr().out)
    pieces = [piece for token in tokens for piece in token.children or []]
    assert {piece.type for piece in pieces} == {"text"}
    assert {f"[{AWKWARD}", f"_{AWKWARD}", "1.00 s \N{PLUS-MINUS SIGN}10% (10)"} <= {
        piece.content for piece in pieces
    }


def test_latex_has_no_command_of_the_users(capsys):
    export(awkward(), "latex", None)
    text = capsys.readouterr().out
    assert r"\oops" not in text
    assert r"\$\textbackslash{}oops\{\$ \%\#\textasciitilde{}" in text
    assert text.isascii()
    assert not re.search(r"^[\[*]", text, re.MULTILINE)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on the PATH")
def test_latex_compiles(tmp_path):
    export(awkward(), "latex", tmp_path / "tables.tex")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", "tables.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout


@pytest.mark.filterwarnings("error::UserWarning")
def test_figures_get_safe_names_of_their_own_inside_the_folder(tmp_path):
    names = [AWKWARD, AWKWARD.upper()]
    rows = [
        row(f"_{AWKWARD}", 1, dataset=name, lam_ratio=r, iterations=0.0) for name in names for r in (0.5, 0.1)
    ]
    export(make_tables(rows), "svg", tmp_path / "a" / "b" / "out")
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {path.parent for path in files} == {tmp_path / "a" / "b" / "out"}
    assert all(re.fullmatch(r"[a-z0-9-]+\.svg", path.name) for path in files)
    assert sorted(path.name.split("-")[0] for path in files) == ["lambda", "lambda", "profile", "winners"]
    assert {ElementTree.parse(path).getroot().get("width") for path in files} == {"244.8pt"}


def test_a_files_name_gets_one_figure_with_its_legend(tmp_path):
    tables = make_tables([row("_under", 1), row("$x$", 2)])
    for kind in ("pdf", "svg", "png"):
        export(tables, kind, tmp_path / f"fig.{kind}")
    assert b"/Type3" not in (tmp_path / "fig.pdf").read_bytes()
    assert imread(tmp_path / "fig.png").shape[1] == 3.4 * 300
    # Matplotlib notes each text beside its outlines. Maths would be set in an oblique font.
    svg = (tmp_path / "fig.svg").read_text()
    assert "<!-- _under -->" in svg
    assert "<!-- $x$ -->" in svg
    assert "Oblique" not in svg


def test_figures_that_cannot_be_written_name_the_cause(tmp_path):
    (tmp_path / "file").touch()
    for rows, name, words in (
        ([row("a", 1)], "fig.pdf", "no name for a png"),
        ([row("a", 1)], "file", "is a file"),
        ([row("a", "stalled")], "out", "nothing to draw"),
    ):
        with pytest.raises(InputError, match=words):
            export(make_tables(rows), "png", tmp_path / name)


def test_the_command_takes_the_format_from_the_name_and_puts_figures_beside_the_results(
    tmp_path, monkeypatch
):
    tables = make_tables([row("a", 1, iterations=0.0)])
    monkeypatch.setattr("lassorace.racing.sharing.copies.read_tables", lambda folder, curves: tables)
    for words in (["-o", str(tmp_path / "table.md")], ["--format", "svg"]):
        assert CliRunner().invoke(reporting.export, [str(tmp_path), *words]).exit_code == 0
    assert "## Leaderboard" in (tmp_path / "table.md").read_text()
    assert (tmp_path / "figures" / "profile-time-1e-6.svg").is_file()
