"""A maintainer guards a toy library. Its plugin is beside it, at the root of the repository."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from command import lassorace_command
from plugin_files import DATASET

import lassorace
from benchmarks.speed.toy_library import git, library, make_repository
from lassorace.errors import InputError
from lassorace.racing.commands.revisions.environments import environment_for
from lassorace.racing.commands.revisions.pairing import checked_specs, paired, plugin_paths
from lassorace.racing.git import Repository
from lassorace.racing.plugins.specs import Spec

BRANCHES = {
    "unchanged": {"README": "A toy.\n"},
    # Only on the real problem: that of the warm-up takes many more steps.
    "slower": {"toy.py": library(slowdown="100 if X.shape == (20, 5) else 1")},
    "loosened": {"toy.py": library(stop="1000 * tol")},
    # Only on the real problem: warm-up is given a minute more.
    "hanging": {"toy.py": library(stop="time.sleep(600) if X.shape == (20, 5) else tol")},
    "broken": {"toy.py": "def lasso(:\n"},
}
STUDY = ["-d", DATASET, "-r", "0.1", "--targets", "1e-9"]


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("toy [a], b")
    make_repository(folder, BRANCHES)
    return folder


def guard(toy, new, *more, **options):
    return lassorace_command("revisions", "main", new, "-s", "./plugin.py", *STUDY, *more, cwd=toy, **options)


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def environment(toy, name, notice=print):
    repository = Repository.around(toy)
    return environment_for(repository, repository.revision(name), notice)


def test_an_unchanged_commit_passes_and_the_repository_is_neither_used_nor_touched(toy):
    (toy / "toy.py").write_text("raise SystemExit('this is the work tree')\n")
    try:
        before = files_in(toy)
        hook = os.environ | {"GIT_DIR": str(toy / ".git"), "GIT_INDEX_FILE": str(toy / ".git" / "index")}
        done = guard(toy, "unchanged", "--fail-if-slower", 1000, env=hook)
        assert files_in(toy) == before
    finally:
        git(toy, "restore", "toy.py")
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1].startswith("Passed: ")
    assert "not committed were not raced. See toy.py." in " ".join(done.stdout.split())
    assert "orse answer" not in done.stdout


def test_an_environment_is_reused_unless_its_build_was_cut_short(toy):
    built, notices = environment(toy, "main"), []
    (mark := built.python.parent / "mark").touch()
    assert environment(toy, built.revision.commit, notices.append).python == built.python
    assert mark.exists()
    (built.python.parents[1] / "built.json").unlink()
    assert environment(toy, "main", notices.append) == built
    assert not mark.exists()
    assert [notice.split()[0] for notice in notices] == ["Reusing", "Building"]


def in_the_guide(language):
    page = (Path(__file__).parents[2] / "docs" / "compare.md").read_text()
    return re.search(rf"```{language}\n(.*?)```", page, re.DOTALL)[1]


def test_the_guides_loosened_stopping_rule_fails_the_guard_and_the_results_can_be_kept(toy, tmp_path):
    assert in_the_guide("python") == "# plugin.py\n" + (toy / "plugin.py").read_text()
    done = lassorace_command(*shlex.split(in_the_guide("sh"))[1:], "-o", tmp_path, "--no-report", cwd=toy)
    assert done.returncode == 1, done.stderr
    assert in_the_guide("text").splitlines()[-1].removeprefix("Failed: ") in " ".join(done.stdout.split())
    # This judges the stored times again.
    done = guard(toy, "loosened", "--fail-if-slower", 1000, "--format", "json", "-o", tmp_path, "--no-report")
    assert done.returncode == 1, done.stderr
    (reason,) = json.loads(done.stdout)["regressions"]
    assert reason == "toy gives a worse answer at an unchanged tolerance on 1 problem."
    (target,) = json.loads(done.stdout)["solvers"][0]["problems"][0]["targets"]
    assert target["worse_answer"].startswith("it needs tol")
    assert target["old"]["tol"] / target["new"]["tol"] == pytest.approx(1000, rel=0.2)
    assert list(lassorace.load(tmp_path).table["solver"]) == ["toy (old)", "toy (new)"]


def test_a_commit_that_hangs_has_lost_its_target(toy):
    done = guard(toy, "hanging", "--timeout", 1, "--fail-if-slower", 1000)
    assert done.returncode == 1, done.stderr
    assert "reached -> timeout (1e-9)" in done.stdout
    assert done.stdout.endswith("Failed: toy lost 1 target.\n")


def test_a_commit_that_does_not_build_is_named_with_its_log(toy):
    done = guard(toy, "broken")
    assert (done.returncode, done.stdout) == (2, "")
    found = re.search(r"broken \((\w+)\) failed to build. Its log is (.*), which ends", done.stderr)
    assert git(toy, "rev-parse", "broken").startswith(found[1])
    assert "SyntaxError" in Path(found[2]).read_text()
    assert "SyntaxError" in done.stderr


@pytest.mark.parametrize(
    ("imports", "cause"),
    [
        ("import numpy", "imports nothing that main .* installs: toy"),
        ("from toy import x", "must work at both"),
    ],
)
def test_a_plugin_that_could_show_no_change_is_refused(toy, tmp_path, imports, cause):
    plugin = tmp_path / "other.py"
    plugin.write_text(
        f"{imports}\nimport lassorace\nlassorace.solver('other')(lambda problem, tol, max_iter: 0)"
    )
    built = environment(toy, "main")
    with pytest.raises(InputError, match=cause):
        paired([Spec(str(plugin))], built, built)


@pytest.mark.parametrize("name", ["mian", "", "--all", "^main", "main..slower", "main:toy.py"])
def test_what_is_no_single_commit_is_refused(toy, name):
    with pytest.raises(InputError, match="no revision"):
        Repository.around(toy).revision(name)


def test_other_bad_input_is_refused_before_any_build(tmp_path):
    with pytest.raises(InputError, match="your library's git repository"):
        Repository.around(tmp_path)
    with pytest.raises(InputError, match="name the plugin"):
        checked_specs([])
    with pytest.raises(InputError, match="leave out python="):
        checked_specs(["./plugin.py[python=python3]"])


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (["-s", "./plugni.py"], "plugni.py: no such file"),
        (["-s", "plugin"], 'no solver "plugin". Name your plugin by its file'),
        (["-d", "nosuch"], 'no dataset "nosuch"'),
        (["--timeout", "-1"], "timeout"),
    ],
)
def test_a_mistake_in_an_option_costs_no_build(toy, mistake, cause):
    done = guard(toy, "broken", *mistake)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert cause in line


def test_an_edit_to_the_plugin_is_not_among_the_changes_that_are_left_out(tmp_path, monkeypatch):
    make_repository(tmp_path, {})
    (tmp_path / "docs").mkdir()
    monkeypatch.chdir(tmp_path / "docs")
    repository, plugins = Repository.around(tmp_path), plugin_paths(checked_specs(["../plugin.py:toy"]))
    (tmp_path / "plugin.py").write_text("# edited\n")
    assert repository.uncommitted(apart_from=plugins) == []
    git(tmp_path, "mv", "toy.py", "my töy.py")
    assert repository.uncommitted(apart_from=plugins) == ["my töy.py", "toy.py"]


def test_the_nearest_project_is_the_one_that_is_built(tmp_path):
    git(tmp_path, "init")
    (tmp_path / "python" / "bench").mkdir(parents=True)
    (tmp_path / "python" / "setup.py").touch()
    assert Repository.around(tmp_path / "python" / "bench").project == Path("python")


def test_the_documented_workflow_fails_a_slower_pull_request(toy, tmp_path):
    (job,) = yaml.safe_load(in_the_guide("yaml"))["jobs"].values()
    checkout, _, install, race = job["steps"]
    # As GitHub does: a merge commit that no branch has, fetched to the depth that the workflow asks for.
    remote, runner, summary = tmp_path / "remote.git", tmp_path / "runner", tmp_path / "summary.md"
    git(tmp_path, "clone", "--bare", str(toy), str(remote))
    merge = git(remote, "commit-tree", "slower^{tree}", "-p", "main", "-p", "slower", "-m", "Merge")
    git(remote, "update-ref", "refs/pull/1/merge", merge)
    git(tmp_path, "init", str(runner))
    git(runner, "fetch", f"--depth={checkout['with']['fetch-depth']}", remote.as_uri(), "refs/pull/1/merge")
    git(runner, "checkout", "--detach", "FETCH_HEAD")
    (runner / "guard.toml").write_text(f'datasets = ["{DATASET}"]\nlam_ratios = [0.1]\ntargets = [1e-9]\n')
    variables = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "GITHUB_STEP_SUMMARY": str(summary),
    }

    def step(written, **more):
        shell = ["bash", "-eo", "pipefail"] if written.get("shell") == "bash" else ["bash", "-e"]
        return subprocess.run(
            [*shell, "-c", written["run"]], cwd=runner, env=variables | more, capture_output=True, text=True
        )

    # lassorace is installed already, so pip only says what it would do with another project.
    done = step(install, PIP_DRY_RUN="1", **dict.fromkeys(install["env"], str(runner)))
    assert "Would install toy-lasso" in done.stdout, done.stderr
    done = step(race)
    assert done.returncode == 1, done.stderr
    assert summary.read_text().startswith("## Failed\n\n- toy takes at least ")
