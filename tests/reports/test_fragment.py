import re
import shutil
import subprocess

import pytest
from made_tables import make_tables, row
from markdown_it import MarkdownIt

from lassorace.racing.reports.export.formats import export
from lassorace.racing.reports.export.selection import Choice, FigureChoice

INTERVAL = " \N{PLUS-MINUS SIGN}(\\d+)%"
AWKWARD = '(a_b) [%&$|#{^~\\"<*] \N{GREEK SMALL LETTER OMEGA} \N{LATIN SMALL LETTER ETH}'


def race():
    times = {
        "x": {"a": 1, "b": 1.01, "c": 3},
        "y": {"a": "timeout", "b": 0.002, "c": 0.0005},
        "g[seed=0]": {"a": 1, "b": 0.1, "c": 5},
        "g[seed=1]": {"a": 4, "b": "stalled", "c": 5},
    }
    return make_tables(
        [
            row(solver, time, dataset=name, family=name[0], noise=0.03, self_timed=solver == "c")
            for name, by_solver in times.items()
            for solver, time in by_solver.items()
        ]
    )


def written(tmp_path, format, choice=None, width=None):
    path = tmp_path / "table"
    export(race(), format, path, choice or Choice(), FigureChoice(width=width), fragment=True)
    return path.read_text()


def test_winners_and_ties_are_bold_and_a_missed_seed_leaves_no_time(tmp_path):
    text = written(tmp_path, "markdown")
    assert re.findall(INTERVAL, text) == [*["10"] * 5, "19", "19"]
    assert re.sub(INTERVAL, "", text).splitlines()[:5] == [
        r"| dataset | lam / lam\_max | seeds | a | b | c (self-timed) |",
        "|:--|:--|--:|--:|--:|--:|",
        "| x | 0.1 | 1 | **1.00 s** | **1.01 s** | 3.00 s |",
        "| y | 0.1 | 1 | timeout | 2.00 ms | **500 \N{MICRO SIGN}s** |",
        "| g | 0.1 | 2 | **2.00 s** | solved 1/2 | 5.00 s |",
    ]
    latex = written(tmp_path, "latex")
    bold = r"\textbf{\boldmath 1.00 s $\pm$10\%} & \textbf{\boldmath 1.01 s $\pm$10\%}"
    assert rf"x & 0.1 & 1 & {bold} & 3.00 s $\pm$10\% \\" in latex
    assert latex.count(r"\begin{") == 1
    assert "(self-timed)" in latex


def test_what_every_row_would_repeat_is_said_once_and_mixed_lambdas_keep_their_kind(tmp_path):
    def lines(*ratios):
        rows = [
            row("a", time, dataset=f"g[p=5,seed={seed}]", family="g[p=5]", lam_ratio=ratio)
            for ratio in ratios
            for seed, time in enumerate((1, 4))
        ]
        export(make_tables(rows), "latex", tmp_path / "t.tex", fragment=True)
        return (tmp_path / "t.tex").read_text()

    text = lines(0.5, 0.1)
    assert "as a geometric mean over 2 seeds" in text
    assert r"dataset & $\lambda/\lambda_{\max}$ & a \\" in text
    assert "g & 0.5 & \\textbf{\\boldmath 2.00 s $\\pm$3\\%} \\\\\n{[}p=5{]} & 0.1 & " in text
    assert all(part in lines(0.5, 0) for part in ("& lambda &", "& ratio 0.5 &", "& lam 0 &"))


@pytest.mark.parametrize("fragment", [True, False])
@pytest.mark.parametrize("format", ["markdown", "latex"])
def test_a_table_without_the_winner_says_so(format, fragment, tmp_path):
    export(race(), format, tmp_path / "table", Choice(solvers=["a", "b"]), fragment=fragment)
    lines = [line for line in (tmp_path / "table").read_text().splitlines() if not line.startswith("%")]
    text = " ".join(
        line.removeprefix(r"\multicolumn{5}{l}{\footnotesize ").removesuffix(r"} \\") for line in lines
    )
    assert "only 2 of the 3 solvers that raced. Of all the solvers, c (self-timed) is first." in text


def test_new_names_stay_text_in_markdown(tmp_path):
    text = written(tmp_path, "markdown", Choice(rename={"a": AWKWARD, "x": AWKWARD}))
    tokens = MarkdownIt("commonmark").enable("table").parse(text)
    assert [piece.content for token in tokens for piece in token.children or []].count(AWKWARD) == 2


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on the PATH")
def test_it_compiles_within_its_width_in_a_plain_document(tmp_path):
    (tmp_path / "part.tex").write_text(
        written(tmp_path, "latex", Choice(rename={"a": AWKWARD, "x": AWKWARD}), 2)
    )
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,graphicx}\textwidth=2.01in"
        r"\begin{document}\noindent\input{part}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
