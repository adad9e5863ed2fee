"""Solving a case with ws-srr, and holding the answer to what the solver promises."""

import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.fuzz import block_peer, peer
from benchmarks.fuzz.block_judge import BlockJudge
from benchmarks.fuzz.cases import FORMS, Case
from benchmarks.fuzz.judge import EPS, Judge, Long
from lassorace.errors import InputError
from lassorace.fitting.kernels.blocks.solver import solver_of
from lassorace.fitting.kernels.working_set import whole_copies
from lassorace.fitting.kernels.working_set.reading import Copies
from lassorace.fitting.kernels.working_set.solver import Fits, WorkingSetSolver

# A reported gap is itself rounded, and its allowance for rounding is an estimate.
SLACK = 1.05
# A peer has solved a problem if its gap is within this share of tol.
CLEARLY = 0.1
# Fewer rounds than this are no chance to converge.
AMPLE_ROUNDS = 100
# The solver calls its watcher by a count of its work. So many calls at one lam stand for some seconds.
MOST_CALLS = 150


@dataclass
class Verdict:
    """`faults` has a name and a message for each broken promise. The counts are of lams."""

    faults: list[tuple[str, str]] = field(default_factory=list)
    converged: int = 0
    unconverged: int = 0
    unjudged: int = 0


class _CrawlError(Exception):
    pass


def _is_at_full_strength(case: Case) -> bool:
    """Sweeps alone need not converge in any reasonable time."""
    return case.parts is None or (case.parts.refine and case.parts.gram and case.parts.newton)


def solver_for(case: Case, X: Any = None) -> WorkingSetSolver:
    X = FORMS[case.form](case.X) if X is None else X
    solver = solver_of(case.model, case.data(X), case.parts, may_copy=case.as_large != "never copied")
    if case.as_large:
        solver._space.state.problem.cached = 0.0
        solver.interpolate_from(1)
        if case.sample_weights is not None:
            solver.pass_over_idle_rows()
    if case.as_large == "from the start" and case.form != "sparse":
        columns = np.asfortranarray(X)
        solver.read_copies(Copies(whole_copies.rounded(columns), whole_copies.shorts_of(columns)))
    return solver


def _with_any_size_large() -> Any:
    return mock.patch.multiple(whole_copies, WORTH_NARROWING=0, _LEAST_COLUMNS=0)


def judge_of(case: Case) -> Judge:
    return BlockJudge(case) if case.has_blocks else Judge(case)


def _watched(case: Case, solver: WorkingSetSolver) -> WorkingSetSolver:
    """For one call, which ends early if it crawls. Each round with free groups calls the watcher too."""
    calls: Counter[int] = Counter()
    has_free = case.l1_weights is not None and not case.l1_weights.all()

    def watch(lams_done: int) -> None:
        calls[lams_done] += 1
        if calls[lams_done] > MOST_CALLS * (1 + 2 * has_free):
            raise _CrawlError

    solver.watcher = watch if case.has_blocks else None
    return solver


def fits_of(case: Case, solver: WorkingSetSolver, lams: Any) -> Fits:
    if case.used_before:
        _watched(case, solver).solve(np.multiply([0.5, 0.2, 0.05], lams.max()), 1e-4, 5)
    if case.start is not None:
        solver.start_at(case.start, case.start_intercept)
    if not case.compactly:
        return _watched(case, solver).solve(lams, case.tol, case.max_iter)
    pieces = []
    for first in range(0, len(lams), case.compactly):
        count = min(case.compactly, len(lams) - first)
        columns, fits = _watched(case, solver).solve_compactly(lams[first:], case.tol, case.max_iter, count)
        coef = np.zeros((count, case.X.shape[1], *fits.coef.shape[2:]))
        coef[:, columns] = fits.coef
        pieces.append(fits._replace(coef=coef))
    return Fits(*map(np.concatenate, zip(*pieces, strict=True)))


@np.errstate(all="ignore")
def check(case: Case) -> Verdict:
    judge, verdict = judge_of(case), Verdict()
    lams = np.multiply(case.ratios, (judge.null is not None and judge.lam_max) or 1.0)
    X = FORMS[case.form](case.X)
    optional = (case.sample_weights, case.l1_weights, case.l2_weights, case.scales, case.start, case.offset)
    given = [X.data if case.form == "sparse" else X, case.y, *case.limits]
    given += [each for each in optional if each is not None]
    copies = [np.copy(each) for each in given]
    try:
        sizes = _with_any_size_large() if case.as_large else nullcontext()
        with sizes, warnings.catch_warnings(action="error"), np.errstate(all="warn", under="ignore"):
            if case.start_ratio is not None:
                earlier = _watched(case, solver_for(case)).solve([case.start_ratio * lams.max()], 1e-8, 30)
                case = replace(case, start=earlier.coef[0], start_intercept=earlier.intercept[0])
            solver = solver_for(case, X)
            fits = fits_of(case, solver, lams)
    except _CrawlError:
        return Verdict([("crawls", "")] * _is_at_full_strength(case), unjudged=len(lams))
    except Exception as error:
        if isinstance(error, InputError) and judge.null is None:  # There is no minimum, as it says.
            return Verdict(unjudged=len(lams))
        return Verdict([("raised", repr(error))])
    if not all(map(np.array_equal, given, copies)):
        verdict.faults.append(("changed its input", ""))
    if not all(np.isfinite(part).all() for part in fits):
        verdict.faults.append(("not finite", ""))
    elif judge.null is None:
        verdict.unjudged = len(lams)
    else:
        verdict.converged = int(fits.converged.sum())
        verdict.unconverged = len(lams) - verdict.converged
        verdict.faults += _faults_of_null(judge, solver)
        verdict.faults += faults_of_fits(case, judge, lams, fits)
    return verdict


def _faults_of_null(judge: Judge, solver: WorkingSetSolver) -> Iterator[tuple[str, str]]:
    assert judge.null is not None
    if not solver.has_null_model or judge.scale <= 1e12 * judge.resolution(judge.null):
        return
    if abs(solver.scale - judge.scale) > 1e-5 * judge.scale:
        yield "wrong scale", f"{solver.scale:.9g} for {judge.scale:.9g}"


def faults_of_fits(case: Case, judge: Judge, lams: Any, fits: Fits) -> Iterator[tuple[str, str]]:
    """Those of the first lam that has any."""
    start = None
    if case.start is not None:
        start = judge.point(case.start.T.clip(*case.limits).T, case.start_intercept)
    for k, lam in enumerate(lams):
        fit = Fits(*(part[k] for part in fits))
        point = judge.point(fit.coef, fit.intercept)
        # A bridged answer descends from nothing, and the next one does not start from it.
        is_bridged = bool(case.as_large and k and not fit.n_iter)
        earlier = {} if is_bridged else {"the null model": judge.null, "its start": start}
        faults = [
            *_faults_of_point(judge, lam, fit, point, earlier),
            *_faults_of_claim(judge, lam, fit, point),
        ]
        where = f"at ratio {case.ratios[k]:.3g} (lam {k}), after {fit.n_iter:.0f} rounds"
        yield from ((name, f"{message} {where}") for name, message in faults)
        if faults:
            return
        start = None if is_bridged else point


def _faults_of_point(
    judge: Judge, lam: float, fit: Fits, point: Long, earlier: dict[str, Long | None]
) -> Iterator[tuple[str, str]]:
    case, value = judge.case, judge.f(point, lam)
    if not judge.is_feasible(point) or (np.any(fit.intercept) and not case.intercept):
        yield "not allowed", "a coefficient out of bounds, or an intercept"
    if fit.n_iter > case.max_iter:
        yield "too many rounds", ""
    for name, other in earlier.items():
        if other is not None and value > (limit := judge.f(other, lam)):
            # The solver compares values that were summed in double precision.
            rounding = 1e4 * EPS * judge.scale + 4 * np.sqrt(judge.resolution(other) * limit)
            if value > limit + rounding + judge.resolution(other):
                yield f"worse than {name}", f"by {_share(judge, value - limit)}"


def _faults_of_claim(judge: Judge, lam: float, fit: Fits, point: Long) -> Iterator[tuple[str, str]]:
    case, value = judge.case, judge.f(point, lam)
    assert judge.null is not None
    floor, allowed = judge.resolution(judge.null) + judge.rounding(point), case.tol * judge.scale
    if judge.scale <= floor:
        return
    if not lam:
        if fit.converged and (slope := _relative_slope(judge, point)) > SLACK * case.tol + 1e-13:
            yield "false claim at lam 0", f"the slope is {slope:.3g}"
        return
    reported = f"reported {_share(judge, float(fit.gap))}"
    claimed = SLACK * min(float(fit.gap), allowed if fit.converged else np.inf) + floor
    if value - judge.bound(point, lam) > claimed:
        # The bound at a rounded point can be loose, so a tighter one gets its chance.
        others = [judge.polished(point, lam)]
        if value - judge.bound(others[0], lam) > claimed:
            others += [judge.polished(each, lam) for each in _answers_of_peers(judge, lam, point)]
        most = value - max(judge.bound(each, lam) for each in (point, *others))
        feasible = [each for each in others if judge.is_feasible(each)]
        least = value - min((judge.f(each, lam) for each in feasible), default=value)
        if most > claimed:
            name = "claim" if fit.converged and most > SLACK * allowed + floor else "gap"
            sizes = f"{reported}, true {_share(judge, least)} to {_share(judge, most)}"
            yield f"{'false' if least > claimed else 'unproven'} {name}", sizes
    had_its_chance = case.max_iter >= AMPLE_ROUNDS and _is_at_full_strength(case)
    if not fit.converged and had_its_chance and CLEARLY * allowed > floor:
        for other in _answers_of_peers(judge, lam, point):
            lead, gap = value - judge.f(other, lam), judge.f(other, lam) - judge.bound(other, lam)
            sizes = f"{reported}, peer's gap {_share(judge, gap)}, its lead {_share(judge, lead)}"
            if lead > allowed + judge.resolution(other):
                yield "gave up above a peer", sizes
                return
            if gap + judge.resolution(other) <= CLEARLY * allowed and judge.is_well_posed():
                yield "gave up where a peer certifies", sizes
                return


def _relative_slope(judge: Judge, point: Long) -> float:
    assert judge.null is not None
    slope = judge.largest_slope(point)
    return float(slope / judge.largest_slope(judge.null)) if slope else 0.0


def _answers_of_peers(judge: Judge, lam: float, point: Long) -> Iterator[Long]:
    return (
        block_peer.answers(judge, lam, point) if isinstance(judge, BlockJudge) else peer.answers(judge, lam)
    )


def _share(judge: Judge, amount: float) -> str:
    return f"{amount / (judge.scale or 1.0):.3g}"
