"""Running every check on a solver."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TypeAlias

from lassorace.fitting.models.custom import MethodError
from lassorace.fitting.models.model import LASSO, Model
from lassorace.racing.calling.answers import SolverError
from lassorace.racing.calling.limits import Limits
from lassorace.racing.commands.checking import behaviour, hard_inputs
from lassorace.racing.commands.checking.forms import Form, declared_forms, fullest
from lassorace.racing.commands.checking.solver_under_test import FaultError, SolverUnderTest
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.status import Status

Check: TypeAlias = Callable[[SolverUnderTest], str | None]

_BASIC, _BARE, _TOGETHER = "solves the Lasso", "solves the model", "options together"
_NOT_YET = "it must get ordinary problems right first"
# These start new processes, which may compile again. So they are made on one model only.
_ONCE: dict[str, Check] = {
    "same answers": behaviour.repeats_itself,
    "no kept state": behaviour.keeps_no_state,
}
_ON_ORDINARY_PROBLEMS: dict[str, Check] = {
    _BASIC: behaviour.solves_the_model,
    "tol": behaviour.heeds_tol,
    **_ONCE,
}
# These would only repeat the news that a solver gets ordinary problems wrong.
_IF_RIGHT: dict[str, Check] = {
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
_ON_FULLEST_FORMS: dict[str, Check] = {
    "tol": behaviour.heeds_tol,
    **{name: _IF_RIGHT[name] for name in ("large penalty", "zero column", "duplicate columns", "no penalty")},
    "sparse X": hard_inputs.sparse_input,
    **{name: _IF_RIGHT[name] for name in ("warm start", "path")},
}
# A plugin may have other code for these, which may forget sample weights, offsets, bounds or groups.
_WITH_EXTRAS_TOO = ("sparse X", "warm start", "path")
_OF_ALL_CALLS: dict[str, Check] = {
    "input unchanged": behaviour.leaves_the_input_alone,
    "true claims": behaviour.claims_truly,
}


class Verdict(StrEnum):
    """From the least to the most that there is to tell."""

    SKIPPED = "skipped"
    PASSED = "ok"
    KNOWN = "known fault"
    FAILED = "FAILED"


@dataclass(frozen=True)
class Finding:
    """`model` is empty for the plain Lasso."""

    check: str
    verdict: Verdict
    words: str = ""
    model: str = ""


def check(solver: ConfiguredSolver, limits: Limits, only: Model | None = None) -> Iterator[Finding]:
    """On every model that the solver declares, or `only` on one."""
    models = [] if solver.unavailable or solver.traits is None else declared_forms(solver.traits, only)
    if not models:
        model = only or LASSO
        why = solver.unavailable_for(model, sparse=False, zero_lam=False)
        assert why is not None
        name = "loads" if solver.unavailable else _BASIC if model.is_plain_lasso else _BARE
        advice = (
            "" if solver.unavailable or only else ". Name a model that it takes, by --model or --penalty."
        )
        yield Finding(name, Verdict.FAILED, why.message + advice)
        return
    tested = SolverUnderTest(solver, limits)
    try:
        for forms in models:
            bare, once, wrong = forms[0].model, _ONCE if forms is models[0] else {}, []
            named = bare.with_columns(None).with_groups(None)
            title = str(named) if only or bare.loss_function.parameters or bare.grouped else bare.name
            if bare.is_plain_lasso:
                for finding in _on_the_lasso(tested):
                    if (finding.check, finding.verdict) == (_BASIC, Verdict.FAILED):
                        wrong.append(forms[0])
                    yield finding
                forms, once, title = forms[1:], {}, "lasso with options"
            for finding in _on_forms(tested, forms, wrong, once) if forms else ():
                yield replace(finding, model=title)
    finally:
        tested.restart()


def _on_the_lasso(tested: SolverUnderTest) -> Iterator[Finding]:
    right = answers = True
    for name, function in (_ON_ORDINARY_PROBLEMS | _IF_RIGHT | _OF_ALL_CALLS).items():
        if not answers or (name in _IF_RIGHT and not right):
            yield Finding(name, Verdict.SKIPPED, _NOT_YET)
            continue
        finding, answered = _run(name, function, tested)
        if name == _BASIC:
            right, answers = finding.verdict is Verdict.PASSED, answered
            if finding.verdict is Verdict.FAILED and tested.traits.caveat:
                finding = replace(finding, words=f"{finding.words}; {tested.traits.caveat}")
        yield finding if name == _BASIC else _excused(finding, tested, LASSO)


def _on_forms(
    tested: SolverUnderTest, forms: Sequence[Form], wrong: list[Form], once: Mapping[str, Check]
) -> Iterator[Finding]:
    """A form is not tried if one with only some of its options is among the `wrong`."""
    tested.changed, tested.false_claim = set(), None
    right: list[Form] = []
    for name in sorted(dict.fromkeys(map(_check_name, forms)), key=lambda name: name == _TOGETHER):
        findings = []
        for form in (form for form in forms if _check_name(form) == name):
            if any(set(each.options) <= set(form.options) for each in wrong):
                findings.append(Finding(name, Verdict.SKIPPED, "it must get the simpler forms right first"))
                continue
            named = name == _TOGETHER or name in form.model.loss_function.parameters
            findings.append(_on_form(name, behaviour.solves_the_model, tested, form, named=named))
            if findings[-1].verdict is not Verdict.SKIPPED:
                (right if findings[-1].verdict is Verdict.PASSED else wrong).append(form)
        yield _most_telling(findings)
    # Another parameter of the loss is tried on ordinary problems only.
    right = [form for form in right if not form.model.loss_function.parameters.keys() & set(form.options)]
    usual = fullest([form for form in right if not form.has_extras])
    with_extras = fullest([form for form in right if form.has_extras])
    if not usual:  # As for a solver that needs feature groups.
        usual, with_extras = with_extras, []
    for name, function in (_ON_FULLEST_FORMS | dict(once) | _OF_ALL_CALLS).items():
        if wrong or not usual:
            yield Finding(name, Verdict.SKIPPED, _NOT_YET if wrong else "it declined the ordinary problems")
            continue
        chosen = usual + with_extras * (name in _WITH_EXTRAS_TOO) if name in _ON_FULLEST_FORMS else usual[:1]
        named = name not in _OF_ALL_CALLS
        yield _most_telling(
            [_excused(_on_form(name, function, tested, f, named=named), tested, f.model) for f in chosen]
        )


def _check_name(form: Form) -> str:
    return form.option or (_TOGETHER if form.options else _BARE)


def _on_form(name: str, function: Check, tested: SolverUnderTest, form: Form, *, named: bool) -> Finding:
    tested.model, tested.per_row = form.model, form.per_row
    finding = _run(name, function, tested)[0]
    if named and form.options and finding.verdict is Verdict.FAILED:
        return replace(finding, words=f"{finding.words} (with {form})")
    return finding


def _most_telling(findings: Sequence[Finding]) -> Finding:
    return max(findings, key=lambda finding: list(Verdict).index(finding.verdict))


def _run(name: str, function: Check, tested: SolverUnderTest) -> tuple[Finding, bool]:
    """The finding, and whether the solver gave answers at all."""
    try:
        remark = function(tested) or ""
    except FaultError as fault:
        return Finding(name, Verdict.FAILED, str(fault)), True
    except MethodError as error:
        return Finding(name, Verdict.SKIPPED, f"the model can't take this problem: {error}"), True
    except SolverError as error:
        if error.status is Status.UNSUPPORTED:
            return Finding(name, Verdict.SKIPPED, error.message), True
        return Finding(name, Verdict.FAILED, f"{error.status}: {error.message}"), False
    verdict = Verdict.SKIPPED if remark.startswith("skipped: ") else Verdict.PASSED
    return Finding(name, verdict, remark.removeprefix("skipped: ")), True


def _excused(finding: Finding, tested: SolverUnderTest, model: Model) -> Finding:
    known = tested.traits.known_fault(finding.check, model)
    if known is None or finding.verdict is not Verdict.FAILED:
        return finding
    return replace(finding, verdict=Verdict.KNOWN, words=f"{known} Here, {finding.words}")
