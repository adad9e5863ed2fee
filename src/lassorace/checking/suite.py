"""Running every check on a solver."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum

from lassorace.checking import habits, hard_inputs
from lassorace.checking.subject import FaultError, Subject
from lassorace.contenders import Contender
from lassorace.measuring.limits import Limits
from lassorace.status import Status
from lassorace.workers.process import SolverError

_BASIC = "solves the Lasso"
_ON_ORDINARY_PROBLEMS: dict[str, Callable[[Subject], str | None]] = {
    _BASIC: habits.solves_the_lasso,
    "tol": habits.heeds_tol,
    "same answers": habits.repeats_itself,
    "no kept state": habits.keeps_no_state,
}
# These would only repeat the news that a solver gets ordinary problems wrong.
_IF_RIGHT: dict[str, Callable[[Subject], str | None]] = {
    "ties": hard_inputs.ties,
    "tiny scale": hard_inputs.tiny_scale,
    "nothing to fit": hard_inputs.nothing_to_fit,
    "large penalty": hard_inputs.large_penalty,
    "zero column": hard_inputs.zero_column,
    "duplicate columns": hard_inputs.duplicate_columns,
    "no penalty": hard_inputs.no_penalty,
    "array types": hard_inputs.array_types,
    "bad values": hard_inputs.bad_values,
    "warm start": habits.starts_warm,
    "path": habits.follows_a_path,
}
_OF_ALL_CALLS: dict[str, Callable[[Subject], str | None]] = {
    "input unchanged": habits.leaves_the_input_alone,
    "true claims": habits.claims_truly,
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


def check(contender: Contender, limits: Limits) -> Iterator[Finding]:
    if contender.obstacle is not None or contender.traits is None:
        yield Finding("loads", Verdict.FAILED, contender.obstacle.message if contender.obstacle else "")
        return
    if refusal := contender.traits.refusal(sparse=False, zero_lam=False):
        yield Finding(_BASIC, Verdict.FAILED, refusal)
        return
    subject = Subject(contender, limits)
    right = answers = True
    try:
        for name, function in (_ON_ORDINARY_PROBLEMS | _IF_RIGHT | _OF_ALL_CALLS).items():
            if not answers or (name in _IF_RIGHT and not right):
                yield Finding(name, Verdict.SKIPPED, "it must get ordinary problems right first")
                continue
            finding, answered = _run(name, function, subject)
            if name == _BASIC:
                right, answers = finding.verdict is Verdict.PASSED, answered
            yield finding
    finally:
        subject.restart()


def _run(name: str, function: Callable[[Subject], str | None], subject: Subject) -> tuple[Finding, bool]:
    """The finding, and whether the solver gave answers at all."""
    try:
        remark = function(subject) or ""
    except FaultError as fault:
        words, answered = str(fault), True
    except SolverError as error:
        if error.status is Status.UNSUPPORTED:
            return Finding(name, Verdict.SKIPPED, error.message), True
        words, answered = f"{error.status}: {error.message}", False
    else:
        verdict = Verdict.SKIPPED if remark.startswith("skipped: ") else Verdict.PASSED
        return Finding(name, verdict, remark.removeprefix("skipped: ")), True
    known = subject.traits.known_faults.get(name)
    if known is None or name == _BASIC:
        return Finding(name, Verdict.FAILED, words), answered
    return Finding(name, Verdict.KNOWN, f"{known} Here, {words}"), answered
