"""Racing all contenders on one problem. Everything that measures a solver comes through here."""

import itertools
import random
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from lassorace.contenders import Contender, Obstacle
from lassorace.measuring.attempt import Attempt
from lassorace.measuring.judge import Judge
from lassorace.measuring.machine import this_machine
from lassorace.measuring.records import Earlier, Entry, Measurement, Race
from lassorace.measuring.reference import certify, tightened
from lassorace.measuring.roster import Roster
from lassorace.measuring.stage import Stage
from lassorace.problem import Vector
from lassorace.status import Status

_LEAST_TIMING_SECONDS = 1.0


def race(
    stage: Stage,
    lams: Vector,
    contenders: Sequence[Contender],
    targets: Sequence[float],
    roster: Roster,
    announce: Callable[[str], None] = lambda activity: None,
    earlier: Earlier | None = None,
    stretch: bool = True,
) -> Race:
    """Measure every contender at every target, for one lam or a descending path of them.

    What `earlier` holds is not searched for again, but is timed again beside the rest. A burst of noise can
    outlast all the rounds of a small race, so with `stretch` they go on for a second.
    """
    if earlier is not None and earlier.data_fingerprint != stage.fingerprint:
        earlier = None
    known = {} if earlier is None else earlier.entries
    for contender in contenders:
        if contender.traits is not None and _obstacle(contender, stage, lams) is None:
            stage.shared(contender.traits.layout)  # First, so that the judge holds no other copy.
    # Idle BLAS threads spin, which would take a core from the solver that is being timed.
    with threadpool_limits(1):
        announce("certifying f*")
        judge = Judge(stage.X, stage.y, lams, certify(stage, lams, min(targets), roster, earlier))
        while True:
            entries = _entries(stage, lams, contenders, targets, roster, judge, announce, known, stretch)
            final = Judge(stage.X, stage.y, lams, tightened(stage, lams, min(targets), judge))
            if not _changes_the_verdicts(judge, final, targets):
                break
            judge, known = final, {}
    limits = roster.limits
    return Race(
        data_fingerprint=stage.fingerprint,
        n=stage.X.shape[0],
        p=stage.X.shape[1],
        stored_values=int(stage.X.size),
        sparse=stage.sparse,
        notices=stage.notices,
        lam_max=stage.lam_max,
        lams=tuple(lams.tolist()),
        lower=tuple(map(min, judge.lower.tolist(), judge.upper.tolist())),
        upper=tuple(judge.upper.tolist()),
        certificate_width=judge.width(),
        machine=this_machine(),
        timeout=limits.timeout,
        memory=limits.memory,
        threads=limits.threads,
        entries=entries,
    )


def _changes_the_verdicts(used: Judge, final: Judge, targets: Sequence[float]) -> bool:
    """Whether the contenders' answers certified another target, or beat a least-squares lower bound."""
    judged = [target for target in targets if used.exemption(target) is not Status.UNCERTIFIED]
    disproved = bool(judged) and (used.lower - final.lower).max() > min(judged) / 10 * used.f_zero
    return disproved or any(final.exemption(each) is None for each in set(targets) - set(judged))


def _entries(
    stage: Stage,
    lams: Vector,
    contenders: Sequence[Contender],
    targets: Sequence[float],
    roster: Roster,
    judge: Judge,
    announce: Callable[[str], None],
    known: Mapping[str, Entry],
    stretch: bool,
) -> tuple[Entry, ...]:
    open_targets = [target for target in targets if judge.exemption(target) is None]
    attempts = {
        contender.name: Attempt(contender, roster.seats(contender), stage, lams, judge)
        for contender in contenders
        if open_targets and _obstacle(contender, stage, lams) is None
    }
    unknown = {name: attempt.adopt(known.get(name), open_targets) for name, attempt in attempts.items()}
    searching = {name: attempt for name, attempt in attempts.items() if unknown[name]}
    announce("starting workers")
    # With several solvers, the further processes wait until a solver has something to time.
    first = [
        seat for attempt in searching.values() for seat in attempt.seats[: 1 if len(attempts) > 1 else None]
    ]
    failures = roster.warm_up(first, stage, lams)
    for name, attempt in searching.items():
        announce(name)
        if attempt.seats[0] in failures:
            attempt.fail(unknown[name], failures[attempt.seats[0]])
        else:
            attempt.search(unknown[name])
    announce("timing")
    timed = [attempt for attempt in attempts.values() if attempt.settings]
    _time_in_rounds(timed, stage, lams, roster, _LEAST_TIMING_SECONDS if stretch else 0.0)
    return tuple(
        _entry(contender, attempts.get(contender.name), stage, lams, targets, judge, roster.limits.threads)
        for contender in contenders
    )


def _time_in_rounds(
    attempts: list[Attempt], stage: Stage, lams: Vector, roster: Roster, least_seconds: float
) -> None:
    failures = roster.warm_up([seat for attempt in attempts for seat in attempt.seats], stage, lams)
    for attempt in attempts:
        for seat in failures.keys() & set(attempt.seats):
            attempt.fail(list(attempt.settings), failures[seat])
    started = time.monotonic()
    for round_number in itertools.count():
        if not any(attempt.waiting() for attempt in attempts):
            if time.monotonic() - started >= least_seconds or sum(bool(a.settings) for a in attempts) < 2:
                break
            for attempt in attempts:
                attempt.extra_visits += 1
        waiting = [attempt for attempt in attempts if attempt.waiting()]
        random.Random().shuffle(waiting)
        for attempt in waiting:
            attempt.time_once(round_number)


def _obstacle(contender: Contender, stage: Stage, lams: Vector) -> Obstacle | None:
    if contender.obstacle is not None or contender.traits is None:
        return contender.obstacle
    refusal = contender.traits.refusal(sparse=stage.sparse, zero_lam=not lams[-1])
    return Obstacle(Status.UNSUPPORTED, refusal) if refusal else None


def _entry(
    contender: Contender,
    attempt: Attempt | None,
    stage: Stage,
    lams: Vector,
    targets: Sequence[float],
    judge: Judge,
    threads: int,
) -> Entry:
    obstacle, traits = _obstacle(contender, stage, lams), contender.traits

    def measurement(target: float) -> Measurement:
        if obstacle is not None:
            return Measurement(target, obstacle.status, obstacle.message)
        if attempt is not None and judge.exemption(target) is None:
            return attempt.measurement(target, threads)
        return _exempt(target, judge)

    entry = Entry(
        solver=contender.name,
        plugin=contender.origin.name,
        spec=contender.spec,
        parameters=contender.settings,
        fingerprint=contender.fingerprint,
        versions=contender.versions,
        unit=traits.unit if traits else "",
        measurements=tuple(map(measurement, targets)),
        traceback=obstacle.traceback if obstacle else "",
    )
    if attempt is None or traits is None:
        return entry
    first = attempt.seats[0]
    path_mode = "own" if first.has_path_code else "warm" if traits.warm_start else "cold"
    return replace(
        entry,
        curve=attempt.curve,
        blas=first.blas,
        path_mode=(attempt.earlier_path_mode or path_mode) if len(lams) > 1 else "",
        traceback=attempt.traceback,
        warmup_seconds=attempt.warmup_seconds(),
        convert_seconds=stage.shared(traits.layout)[1],
    )


def _exempt(target: float, judge: Judge) -> Measurement:
    if judge.exemption(target) is Status.UNCERTIFIED:
        message = f"f* is known only to {judge.width():.1e} of f(0), and this target needs {target / 10:.0e}"
        return Measurement(target, Status.UNCERTIFIED, message)
    zero = judge.score_of_zero()
    message = "b = 0 already meets this target"
    return Measurement(
        target, Status.TRIVIAL, message, objective=zero.objective, objective_gap=zero.gap, nonzeros=0
    )
