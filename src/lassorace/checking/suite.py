"""Running every check on a solver."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum

from lassorace.calling.answers import SolverError
from lassorace.calling.limits import Limits
from lassorace.checking import behaviour, hard_inputs
from lassorace.checking.solver_under_test import FaultError, SolverUnderTest
from lassorace.models.lasso import LASSO
from lassorace.plugins.configured import ConfiguredSolver
from lassorace.status import Status

_BASIC = "solves the Lasso"
_ON_ORDINARY_PROBLEMS: dict[str, Callable[[SolverUnderTest], str | None]] = {
    _BASIC: behaviour.solves_the_lasso,
    "tol": behaviour.heeds_tol,
    "same answers": behaviour.repeats_itself,
    "no kept state": behaviour.keeps_no_state,
}
# These would only repeat the news that a solver gets ordinary problems wrong.
_IF_RIGHT: dict[str, Callable[[SolverUnderTest], str | None]] = {
    "ties": hard_inputs.ties,
    "tiny scale": hard_inputs.tiny_scale,
    "nothing to fit": hard_inputs.nothing_to_fit,
    "large penalty": hard_inputs.large_penalty,
    "zero column": hard_inputs.zero_column,
    "duplicate columns": hard_inputs.duplicate_columns,
    "no penalty": hard_inputs.no_penalty,
    "array types": hard_inputs.array_types,
    "bad values": hard_inputs.bad_values,
    "warm start": behaviour.starts_warm,
    "path": behaviour.follows_a_path,
}
_OF_ALL_CALLS: dict[str, Callable[[SolverUnderTest], str | None]] = {
    "input unchanged": behaviour.leaves_the_input_alone,
    "true claims": behaviour.claims_truly,
}


class Verdict(StrEnum):
    PASSED = "ok"
    SKIPPED = "skipped"
    KNOWN = "known fault"
    FAILED = "FAILED"


@dataclass(frozen=True)
class Finding:
    check: str
    verdict: Verdict
    words: str = ""


def check(solver: ConfiguredSolver, limits: Limits) -> Iterator[Finding]:
    if why := solver.unavailable_for(LASSO, sparse=False, zero_lam=False):
        yield Finding("loads" if solver.unavailable else _BASIC, Verdict.FAILED, why.message)
        return
    tested = SolverUnderTest(solver, limits)
    right = answers = True
    try:
        for name, function in (_ON_ORDINARY_PROBLEMS | _IF_RIGHT | _OF_ALL_CALLS).items():
            if not answers or (name in _IF_RIGHT and not right):
                yield Finding(name, Verdict.SKIPPED, "it must get ordinary problems right first")
                continue
            finding, answered = _run(name, function, tested)
            if name == _BASIC:
                right, answers = finding.verdict is Verdict.PASSED, answered
            yield finding
    finally:
        tested.restart()


def _run(
    name: str, function: Callable[[SolverUnderTest], str | None], tested: SolverUnderTest
) -> tuple[Finding, bool]:
    """The finding, and whether the solver gave answers at all."""
    try:
        remark = function(tested) or ""
    except FaultError as fault:
        words, answered = str(fault), True
    except SolverError as error:
        if error.status is Status.UNSUPPORTED:
            return Finding(name, Verdict.SKIPPED, error.message), True
        words, answered = f"{error.status}: {error.message}", False
    else:
        verdict = Verdict.SKIPPED if remark.startswith("skipped: ") else Verdict.PASSED
        return Finding(name, verdict, remark.removeprefix("skipped: ")), True
    known = tested.traits.known_faults.get(name)
    if known is None or name == _BASIC:
        return Finding(name, Verdict.FAILED, words), answered
    return Finding(name, Verdict.KNOWN, f"{known} Here, {words}"), answered
