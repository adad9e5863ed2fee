"""From an attempt to the entry that is stored of it, and back again when a study is resumed."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lassorace.racing.measuring.attempt import Attempt, Probe, Setting
from lassorace.racing.measuring.curves import through_ranked_times
from lassorace.racing.measuring.judge import Judge, Score
from lassorace.racing.measuring.scored_calls import calls_to_score
from lassorace.racing.measuring.timing import estimate, kept_samples
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.status import Status
from lassorace.racing.store.answers import packed
from lassorace.racing.store.records import TOLD_A_COUNT, Entry, Measurement


def resume(attempt: Attempt, entry: Entry, targets: Sequence[float]) -> None:
    """Take over an earlier entry's tolerances, counts and failures, but not its times."""
    attempt.curve, attempt.traceback, attempt.earlier_path_mode = (
        entry.curve,
        entry.traceback,
        entry.path_mode,
    )
    attempt.self_timed, attempt.earlier_device = entry.self_timed, entry.device
    for old in entry.measurements:
        if old.target not in targets or old.status in (Status.TRIVIAL, Status.UNCERTIFIED):
            continue
        tol = (
            len(attempt.judge.lams) / old.iterations if attempt.traits.counted and old.iterations else old.tol
        )
        if tol is None or old.seconds is None:
            attempt.failures[old.target] = old
            continue
        score = Score(old.objective_gap or 0.0, old.objective or 0.0, old.nonzeros or 0, old.iterations)
        peak = None if old.peak_memory_mb is None else round(old.peak_memory_mb * 1e6)
        attempt.settings[old.target] = Setting(Probe(tol, old.seconds, score, peak_bytes=peak))
        if old.iterations_exact and old.iterations:
            attempt.counts[old.target] = old.iterations


def entry_of(
    solver: ConfiguredSolver, attempt: Attempt | None, targets: Sequence[float], judge: Judge
) -> Entry:
    """`attempt` is None if the solver is unavailable, or no target was open."""
    why_not = solver.unavailable

    def measurement(target: float) -> Measurement:
        if why_not is not None:
            return Measurement(target, why_not.status, why_not.message)
        if attempt is None or judge.exemption(target) is not None:
            return _exempt(target, judge)
        measured = _measured(attempt, target, _remarks(attempt, target))
        return replace(measured, tol=None) if attempt.traits.counted else measured

    entry = Entry(
        solver=solver.name,
        plugin=solver.origin.name,
        spec=solver.spec,
        parameters=solver.settings,
        fingerprint=solver.fingerprint,
        versions=solver.versions,
        unit=solver.traits.unit if solver.traits else "",
        measurements=tuple(map(measurement, targets)),
        traceback=why_not.traceback if why_not else "",
    )
    entry = replace(entry, scored_calls=calls_to_score(attempt, entry.measurements, judge))
    if attempt is None:
        return entry
    first = attempt.processes[0]
    path_mode = "own" if first.has_path_code else "warm" if attempt.traits.warm_start else "cold"
    warm_ups = [each.warmup_seconds for each in attempt.processes if each.warmup_seconds is not None]
    preparing = [each.prepare_seconds for each in attempt.processes if each.prepare_seconds is not None]
    return replace(
        entry,
        curve=through_ranked_times(attempt.curve, entry.measurements),
        blas=first.blas,
        device=max(each.device for each in attempt.processes) if warm_ups else attempt.earlier_device,
        path_mode=(attempt.earlier_path_mode or path_mode) if len(judge.lams) > 1 else "",
        traceback=attempt.traceback,
        # The median, so that the process that filled a compiler's cache does not count.
        warmup_seconds=statistics.median(warm_ups) if warm_ups else None,
        convert_seconds=statistics.median(preparing) if preparing else None,
        self_timed=attempt.self_timed,
    )


def _measured(attempt: Attempt, target: float, remarks: Sequence[str]) -> Measurement:
    if failure := attempt.failures.get(target):
        fresh = [remark for remark in remarks if remark not in failure.message]
        return replace(failure, message="; ".join([failure.message, *fresh]))
    setting = attempt.settings[target]
    worst, (samples, busy) = attempt.worst(setting.probe.tol), kept_samples(setting)
    seconds, low, high = estimate(samples.values())
    return replace(
        replace(setting.probe, score=worst).measurement(target, Status.REACHED, "; ".join(remarks)),
        iterations=attempt.counts.get(target, worst.n_iter),
        iterations_exact=target in attempt.counts,
        seconds=seconds,
        seconds_low=low,
        seconds_high=high,
        samples={process: tuple(each) for process, each in samples.items()},
        busy=busy,
        **_found(worst),
    )


def _found(score: Score) -> dict[str, Any]:
    """Only for an answer that meets its target. A failure may be taken over by a run with another truth."""
    answer = score.answer
    return vars(score.recovery) | {
        "answer": None if answer is None else packed(answer.support, answer.values)
    }


def _remarks(attempt: Attempt, target: float) -> list[str]:
    remarks, threads = [attempt.refusal] if attempt.refusal else [], attempt.threads
    if attempt.traits.counted and target not in attempt.failures:
        remarks.append(TOLD_A_COUNT)
    if attempt.traits.caveat and target in attempt.failures:
        remarks.append(attempt.traits.caveat)
    if target in attempt.failures and any(
        score.outside for each in attempt.scores.values() for score in each
    ):
        remarks.append("gave coefficients outside their bounds, and no such answer counts")
    if misses := attempt.chance_misses(target):
        remarks.append(f"missed the target in {misses[0]} of {misses[1]} calls ({misses[0] / misses[1]:.0%})")
    if attempt.wrote_to_data:
        remarks.append("writes to X or y, which were restored before each call")
    if attempt.cpu_seconds > 1.25 * threads * attempt.wall_seconds + 0.005:
        used = attempt.cpu_seconds / attempt.wall_seconds
        remarks.append(f"used more threads than allowed: {used:.1f} on average, against {threads}")
    # One that prepares its data may well keep it in another process.
    if not attempt.traits.prepares and any(process.started_children for process in attempt.processes):
        remarks.append("left child processes running")
    return remarks


def _exempt(target: float, judge: Judge) -> Measurement:
    if judge.exemption(target) is Status.UNCERTIFIED:
        message = f"f* is known only to a gap of {judge.width():.1e}, and this target needs {target / 10:.0e}"
        return Measurement(target, Status.UNCERTIFIED, message)
    null, message = judge.null_score, f"{judge.null_name} already meets this target"
    return Measurement(
        target,
        Status.TRIVIAL,
        message,
        objective=null.objective,
        objective_gap=null.gap,
        nonzeros=null.nonzeros,
        intercept=null.intercept,
        **_found(null),
    )
