"""Racing benchopt's solver files."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from benchopt_files import STEPS, write_other_solver, write_solver
from command import lassorace_command
from sklearn.linear_model import Lasso

import lassorace
from lassorace.racing.reports.ranking.calls import Calls
from lassorace.racing.reports.ranking.summary import summarize
from lassorace.racing.sharing.copies import read_tables
from lassorace.racing.studies.solvers import resolve_solvers

DATA, TARGETS = "gaussian[n=20,p=15]", [1e-3, 1e-7]
COUNTED = """
    parameters = {"momentum": [False, True]}
    def run(self, n_iter):
        self.beta = after(n_iter, *self.data, momentum=self.momentum)
    """
CALLBACK = """
    sampling_strategy = "callback"
    def run(self, callback):
        for self.beta in steps(*self.data, momentum=True):
            if not callback():
                return
    """
REMEMBERS = """
    done = {}
    def run(self, n_iter):
        key = self.data[2]
        self.done[key] = self.done.get(key, 0) + n_iter
        self.beta = after(min(self.done[key], 3000), *self.data)
    """


def race(solvers, **options):
    return lassorace.run([DATA], solvers, **{"lam_ratios": [0.05], "targets": TARGETS, **options}).table


def first_counts(lam, momentum):
    data, names = lassorace.load_dataset(DATA), {}
    X, y = data.X, data.y
    exec(STEPS, names)
    best = Lasso(lam / len(y), fit_intercept=False, tol=1e-15, max_iter=10**6).fit(X, y).coef_
    points = [
        best,
        *(beta for _, beta in zip(range(5000), names["steps"](X, y, lam, False, momentum), strict=False)),
    ]
    values = np.array([((y - X @ beta) ** 2).sum() / 2 + lam * np.abs(beta).sum() for beta in points])
    gaps = (values[1:] - values[0]) / (y @ y / 2)
    return [int(np.flatnonzero(gaps <= target)[0]) for target in TARGETS]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    root = tmp_path_factory.mktemp("benchmark")
    write_solver(root, "cd", COUNTED)
    write_solver(root, "called", CALLBACK)
    write_solver(root, "declines", "def skip(self, **data): return True, 'needs a GPU'")
    write_solver(root, "nowhere", "requirements = ['pip::nowhere']", imports="import nowhere")
    write_solver(root, "stuck", "def run(self, n_iter): self.beta = after(1, *self.data)")
    return race([f"benchopt:{root}"]).set_index("solver")


@pytest.mark.parametrize(
    ("name", "momentum"), [("cd[momentum=false]", False), ("cd[momentum=true]", True), ("called", True)]
)
def test_the_count_is_the_least_that_reaches_the_target(table, name, momentum):
    rows = table.loc[f"benchopt:{name}"]
    assert list(rows["iterations"]) == first_counts(rows["lam"].iloc[0], momentum)
    assert rows["iterations_exact"].all()
    assert rows["tol"].isna().all()
    assert rows["message"].str.contains("need not check when to stop").all()


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("declines", "unsupported", "needs a GPU"),
        ("nowhere", "missing", "No module named 'nowhere'.*pip::nowhere"),
        ("stuck", "stalled", "stopped improving"),
    ],
)
def test_a_failure_is_a_row_with_its_cause(table, name, status, words):
    rows = table.loc[f"benchopt:{name}"]
    assert set(rows["status"]) == {status}
    assert rows["message"].str.contains(words).all()


def test_a_path_file_races_with_its_own_path_code_and_another_models_file_is_unsupported(tmp_path):
    solvers = [write_other_solver(tmp_path / name, name) for name in ("path", "logistic")]
    options = {"lam_ratios": [0.3], "targets": [1e-4], "path": 3, "out": tmp_path / "out"}
    assert list(race(solvers, **options)["status"]) == ["reached", "unsupported"]
    tables = read_tables(tmp_path / "out")
    assert tables.entries["path_mode"][0] == "own"
    # From zero, as in a loop over `solve`, the count of a warm-started path may not be enough.
    advice = Calls(tables).of("benchopt:path", summarize(tables).judged(1e-4))
    assert advice.endswith("tol=1e-4) for lam in lams]")
    assert "starts from zero, so this is slower than the race" in advice


def test_a_start_from_an_earlier_call_is_kept_state(tmp_path):
    assert set(race([write_solver(tmp_path, "mine", REMEMBERS)])["status"]) == {"kept-state"}


def test_a_study_resumes_until_a_file_changes_or_a_library_appears(tmp_path):
    imports = f"import sys; sys.path.append({str(tmp_path / 'site')!r}); import late_library"
    spec, out = write_solver(tmp_path, "mine", imports=imports), tmp_path / "out"
    spec += f"[python={sys.executable}]"
    options = {"out": out, "model": "lasso[intercept=true]", "lam_ratios": [0.5], "targets": [1e-3]}
    assert list(race([spec], **options)["status"]) == ["missing"]
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "late_library.py").touch()
    first = race([spec], **options)
    assert list(first["status"]) == ["reached"]
    assert race([spec], **options)["seconds"].equals(first["seconds"])
    more = race([spec], **options | {"targets": [1e-3, 1e-6]})
    assert more["iterations"][0] == first["iterations"][0] < more["iterations"][1]
    shared = tmp_path / "benchmark_utils" / "ista.py"
    shared.write_text(shared.read_text().replace("step = 1 /", "step = 0.25 /"))
    assert race([spec], **options)["iterations"][0] > first["iterations"][0]


def test_two_files_of_one_name_need_a_label_and_each_spec_selects_its_solver_again(tmp_path):
    old, new = (write_solver(tmp_path / folder, "cd", COUNTED) for folder in ("old", "new"))
    with pytest.raises(ValueError, match=r"two solvers are named .* label"):
        resolve_solvers([old, new])
    found = resolve_solvers([f"{old}[label=old]", f"{new}[momentum=true]"])
    assert [each.name for each in found] == [
        "old[momentum=false]",
        "old[momentum=true]",
        "benchopt:cd[momentum=true]",
    ]
    assert resolve_solvers([found[1].spec]) == found[1:2]


def test_a_spec_that_cannot_be_meant_says_what_to_write(tmp_path):
    spec = write_solver(tmp_path, "cd", COUNTED)
    for text, words in {
        spec.removeprefix("benchopt:"): f"Name it as {re.escape(spec)}",
        f"{spec}[momentun=true]": 'Did you mean "momentum"',
        f"{spec}[tol=0.1]": "takes no tol",
        f"{spec}x": "no such file",
        "benchopt:": "a path must follow",
    }.items():
        with pytest.raises(ValueError, match=words):
            resolve_solvers([text])


def test_the_guides_example_runs_and_its_advice_and_saved_study_work(tmp_path):
    guide = (Path(__file__).parents[2] / "docs" / "benchopt.md").read_text()
    (tmp_path / "ista.py").write_text(re.findall(r"```python\n(.*?)```", guide, re.DOTALL)[0])
    output = ""
    for line in re.findall(r"```sh\n(.*?)```", guide, re.DOTALL)[0].splitlines():
        done = lassorace_command(*(word.strip('"') for word in line.split()[1:]), cwd=tmp_path)
        assert done.returncode == 0, done.stdout + done.stderr
        output += done.stdout
    assert "benchopt:ISTA[step=1] passed" in output
    assert "parameters: step=0.5" in output
    (tmp_path / "study.toml").write_text(
        'datasets = ["example"]\nsolvers = ["benchopt:ista.py[step=1]"]\nlam_ratios = [0.5]\ntargets = [1e-6]'
    )
    done = lassorace_command("run", "--config", tmp_path / "study.toml", "-o", tmp_path / "one", cwd="/")
    count = lassorace.load(tmp_path / "one").table["iterations"][0]
    assert f"tol=0, max_iter={count:.0f})" in done.stdout + (tmp_path / "one" / "report.html").read_text()
