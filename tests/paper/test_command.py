import re

import pandas as pd
import pytest
from click.testing import CliRunner
from command import lassorace_command

from lassorace.racing.commands.cli.paper import paper
from lassorace.racing.commands.paper import reproduction


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    monkeypatch.setenv("LASSORACE_OFFLINE", "1")
    monkeypatch.setenv("LASSORACE_DATA", str(tmp_path))


def test_a_small_reproduction_writes_the_page_the_numbers_and_a_summary(tmp_path, monkeypatch):
    smaller = {
        "SYNTHETIC": ("gaussian[n=20,p=40]",),
        "SEEDS": range(2),
        "CAPS": {"gaussian[n=20,p=40]": 100},
        "REAL": ("gisette",),
        "BUNDLED": ("diabetes",),
        "RACED": ("gisette",),
        "RACE_RATIOS": (0.1,),
        "BLOCK_RATIOS": (0.5,),
        "TIMED_SOLVERS": reproduction.TIMED_SOLVERS[:3],
    }
    for name, value in smaller.items():
        monkeypatch.setattr(reproduction, name, value)
    result = CliRunner().invoke(paper, ["-o", str(tmp_path)], catch_exceptions=False)
    page, numbers = (tmp_path / "paper.html").read_text(), pd.read_csv(tmp_path / "paper.csv", dtype=str)

    gisette = numbers[numbers["dataset"] == "gisette"]
    assert gisette["agreement"].tolist() == ["not run"] * 16
    assert gisette["note"].str.contains("gisette_scale").all()
    assert "Table 1,example,2,b2,-0.033692,-0.03369" in (tmp_path / "paper.csv").read_text()
    assert '<td class="ours differs">! -0.000322</td><td class="printed">0.000393</td>' in page
    for words in (
        "gisette_scale",
        "A sweep of SRRC takes",
        "tuned SOR",
        "On Poisson loss, CD takes",
        "On Cox loss, CD takes",
        "On feature groups, CD takes",
        "On grouped classes, CD takes",
        "come out to the last digit",
    ):
        assert words in page
        assert words in " ".join(result.stdout.split())
    assert "Without the cap" in page
    assert (numbers.loc[numbers["table"] == "Sweeps on logistic loss", "ours"].astype(float) > 1).sum() == 5
    assert (numbers.loc[numbers["table"] == "Sweeps on several classes", "ours"].astype(float) > 1).sum() == 3
    assert not re.search(r'(src|href)="(?!#|data:)', page)
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'href="#([^"]+)"', page)) <= set(ids)


def test_a_users_file_gets_the_protocol_and_its_name_stays_text(tmp_path):
    # The columns are orthogonal, so CD's first sweep is exact and its second confirms that.
    (tmp_path / "=<b>.svm").write_text("5 1:1 2:1\n1 1:1 2:-1\n-2 1:-1 2:1\n-4 1:-1 2:-1\n")
    done = lassorace_command("paper", "-d", "=<b>.svm", "--standardize", "--response", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    numbers = pd.read_csv(tmp_path / "results/paper.csv")
    assert set(numbers["dataset"]) == {"'=<b>.svm"}
    values = numbers.groupby("column")["ours"].agg(set)
    assert (values["cd"], values["cd-srrt"], values["radius"]) == ({2}, {1}, {0})
    page = (tmp_path / "results/paper.html").read_text()
    assert "=&lt;b&gt;.svm" in page
    assert "<b>" not in page
    assert "has its own response" in page
    assert "2.00\N{MULTIPLICATION SIGN} as many sweeps as SRRC" in " ".join(done.stdout.split())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--standardize"], "Name it with -d"),
        (["-d", "diabetis"], 'Did you mean "diabetes"'),
        (["-d", "gisette"], "gisette_scale"),
        (["-o", "taken/out"], "taken is a file"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(tmp_path, words, message):
    (tmp_path / "taken").touch()
    done = lassorace_command("paper", *words, cwd=tmp_path)
    assert done.returncode == 2
    assert message in done.stderr
    assert not (tmp_path / "results").exists()
