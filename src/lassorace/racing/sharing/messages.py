"""A result's message and traceback without the words of a solver or its libraries, which may quote the data.

What is left is the harness's own words, the kind of an exception, and where it was raised.
"""

import re
from collections.abc import Callable

from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.status import Status

WITHHELD = "its message is left out here, since it may quote the data"

_NUMBER = r"[\d.e+-]+"
_NARROWING = r"(l1_ratio=1|ties=[a-z]+|grouped=(true|false))"
_MODEL = rf"[a-z-]+(\[{_NARROWING}(,{_NARROWING})?\])?"
_LACKED = (
    r"no (sample weights|offset|strata|feature groups|bounds( but a lower one of 0 on every column)?"
    r"(, and an infinite penalty weight counts as two bounds of 0)?)"
)
_OWN_WORDS = re.compile(
    "|".join(
        (
            r"the process exited with code \d+",
            r"killed by signal \w+ \([\w /-]+\)",
            r"it returned (\d+ numbers|\w+), not one number|it returned (nan|-?inf), not a finite number",
            r"it overflows$|stopped at the time limit",
            r"the run was stopped|the worker was lost",
            rf"passed the memory limit of {_NUMBER} GB",
            rf"stopped in warm-up after {_NUMBER} s",
            r"the answer has the wrong shape: \([\d, ]*\), not \([\d, ]*\)",
            r"the answer is (an array of )?\w+, not real coefficients of shape \([\d, ]*\)",
            r"(the generator|\w+) ended without yielding( the prepared data)?",
            r"\S+ (fits no intercept|penalises all columns alike|takes only dense X|needs lam > 0"
            rf"|takes {_LACKED})"
            r"""( \(it does not declare (\w+=True|penalties=\["l1", "group"\])\))?""",
            r'\S+ takes any model of one response, and does not name "[a-z-]+" in its models',
            rf"\S+ takes {_MODEL}( or {_MODEL})*, not {_MODEL}$",
            r"\S+ takes the penalty (l1|[a-z-]+)( or (l1|[a-z-]+))*, not (l1|[a-z-]+)$",
            rf"\S+ takes {_MODEL} only with( {_NARROWING}|(out)? an intercept| {_LACKED})",
            rf"\S+ takes {_MODEL} only with (a|the same) penalty on every column",
        )
    )
)
_KIND = r"[\w.]*(?:Error|Exception|Warning|Exit|Interrupt|StopIteration)\b"
_RAISED = re.compile(
    rf"(?:.+?\.py can't be imported: |its versions can't be found: )?"
    rf"(?:ModuleNotFoundError: No module named '[\w.]+'|{_KIND}(?P<words>: )?)"
)
_PLACE = re.compile(r".* \((?P<file>.+?\.py), line (?P<line>\d+)\)(?:;|$)", re.DOTALL)
_FRAME = re.compile(r'  File "(?P<file>[^"]+)"(?P<rest>, line \d+,? in [\w<>.]+)')
# The harness quotes the library's refusal, which ends in its place unless it is a plugin's own.
_REFUSED_TOL = re.compile(rf"(takes no tol much above {_NUMBER}) \((.*, line \d+\)|.*)\)", re.DOTALL)


def shared_message(message: str, status: str, spec: str, file: Callable[[str], str]) -> str:
    """`spec` is the solver's. `file` gives what to call a source file."""
    is_solvers = status in (Status.CRASHED, Status.OUT_OF_MEMORY) or (
        status == Status.UNSUPPORTED and str(spec).partition("[")[0] not in SOLVERS.built_in_names()
    )
    if not (is_solvers and message):
        return _REFUSED_TOL.sub(r"\1", message)
    if own := _OWN_WORDS.match(message):
        return own[0]
    raised, place = _RAISED.match(message), _PLACE.match(message)
    kind = raised[0] + "..." * bool(raised["words"]) if raised else WITHHELD
    return f"{kind} ({file(place['file'])}, line {place['line']})" if place else kind


def shared_traceback(traceback: str, file: Callable[[str], str]) -> str:
    """Without lines of source too, whose comments may have been taken out since."""
    lines = []
    for line in traceback.split("\n"):
        if frame := _FRAME.fullmatch(line):
            lines.append(f'  File "{file(frame["file"])}"{frame["rest"]}')
        elif kept := re.match(rf"Traceback \(most recent call last\):$|{_KIND}(?=: |$)", line):
            lines.append(kept[0])
    return "\n".join(lines)
