import pytest
from command import lassorace_command
from hard_inputs import OWN_SOLVERS
from plugin_files import write_plugins

from lassorace.fitting.models.model import LASSO
from lassorace.fitting.models.named import MODELS
from lassorace.racing.calling.limits import Limits
from lassorace.racing.commands.checking.suite import Verdict, check
from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.studies.solvers import resolve_solvers

BUILT_IN = [name for name in SOLVERS.all() if SOLVERS.installed.get(name, "").startswith("lassorace.")]

SOUND = """
from dataclasses import replace

def sound(problem, tol, start=None):
    X, y, lam = problem.X, problem.y, problem.lam
    step = 1 / (np.linalg.norm(X, 2) ** 2 or 1.0)
    coef = np.zeros(X.shape[1]) if start is None else start
    for _ in range(20_000):
        moved = coef + step * (X.T @ (y - X @ coef))
        last, coef = coef, np.sign(moved) * np.maximum(np.abs(moved) - step * lam, 0)
        if np.abs(coef - last).max() <= tol * np.abs(coef).max():
            break
    return coef

kept = {}

@lassorace.solver("mine")
def mine(problem, tol, max_iter):
    X, y, lam = problem.X, problem.y, problem.lam
"""
MISTAKES = {
    "the penalty is scaled by n": "return sound(replace(problem, lam=lam * len(y)), tol)",
    "the penalty is halved": "return sound(replace(problem, lam=lam / 2), tol)",
    "an intercept is fitted": "return sound(replace(problem, X=X - X.mean(0), y=y - y.mean()), tol)",
    "the input is changed: it writes to y": "coef = sound(problem, tol); y *= 2; return coef",
    "tol is ignored": "return sound(problem, 1e-7)",
    "state is kept between calls: the answer": (
        "kept[X.shape] = sound(problem, tol, kept.get(X.shape)); return kept[X.shape]"
    ),
    "state is kept between calls: a repeated call is": (
        "key = (X.tobytes(), y.tobytes(), lam, tol); return kept[key] if key in kept "
        "else kept.setdefault(key, (time.sleep(0.01), sound(problem, tol))[1])"
    ),
    "answers differ between calls": (
        "return sound(problem, tol, 1e-3 * np.random.randn(X.shape[1]) * abs(y).max())"
    ),
    "convergence is claimed falsely": "return lassorace.Solution(sound(problem, 0.1), converged=True)",
    "the answer is all zeros": "return np.zeros(X.shape[1])",
    "with X = 0, the answer contains NaN": "return sound(problem, tol) * abs(X).max() / abs(X).max()",
    "crashed: KeyError": "raise KeyError('x')",
}


def findings(solver, only=None):
    return list(check(resolve_solvers([solver])[0], Limits(timeout=30), only))


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_solver_passes(name):
    if unavailable := resolve_solvers([name])[0].unavailable:
        pytest.skip(unavailable.message)
    # skglm compiles for minutes over all its models, and adelie's cold Cox fit diverges and never ends.
    only = {"skglm": [LASSO], "adelie": [LASSO, MODELS["logistic"], MODELS["poisson"]]}.get(name, [None])
    found = [each for model in only for each in findings(name, model)]
    assert [each for each in found if each.verdict is Verdict.FAILED] == []
    assert found[0].verdict is Verdict.PASSED
    if name in OWN_SOLVERS:
        assert Verdict.KNOWN not in {each.verdict for each in found}


@pytest.mark.parametrize("words", MISTAKES)
def test_a_mistake_is_named_in_plain_words(tmp_path, words):
    plugin = write_plugins(tmp_path / "mine.py", f"{SOUND}    {MISTAKES[words]}\n")
    faults = [each.words for each in findings(plugin) if each.verdict is Verdict.FAILED]
    assert any(fault.startswith(words) for fault in faults), faults


def test_the_command_fails_on_a_mistake_but_not_on_a_librarys_known_fault(tmp_path):
    write_plugins(tmp_path / "mine.py", f"{SOUND}    return sound(problem, 1e-7)\n")
    mine = lassorace_command("check", "./mine.py", cwd=tmp_path)
    assert (mine.returncode, mine.stdout.count("FAILED")) == (1, 1)
    lars = lassorace_command("check", "lars", cwd=tmp_path)
    assert lars.returncode == 0
    assert "known fault ties" in lars.stdout
