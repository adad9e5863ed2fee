"""One contender's part in one race: its search, its trace and its timed calls."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from lassorace.contenders import Contender
from lassorace.measuring.curves import first_within, probed_curve, traced_curve
from lassorace.measuring.estimate import estimate
from lassorace.measuring.judge import Judge, Score
from lassorace.measuring.records import Curve, Entry, Measurement
from lassorace.measuring.search import Probe, decades, search
from lassorace.measuring.seat import Seat
from lassorace.measuring.stage import Stage
from lassorace.problem import Vector
from lassorace.status import Status
from lassorace.workers.messages import Calls
from lassorace.workers.process import SolverError

_QUICK_SECONDS = 0.05
"""A call quicker than this is made once off the clock in each process, and timed in more rounds."""
_VISIT_SECONDS = 0.0015
# Noise comes in bursts, so many short visits to a process say more than a few long ones.
_PROCESS_SECONDS, _MOST_VISITS = 0.015, 5
_MOST_TIGHTENINGS = 4
_NOT_ATTEMPTED = (Status.TRIVIAL, Status.UNCERTIFIED)


@dataclass
class Setting:
    """A tolerance that reached a target, and the timed calls made with it."""

    probe: Probe
    tightenings: int = 0
    visits: int = 0
    samples: dict[str, list[float]] = field(default_factory=dict)
    worst: Score | None = None


class Attempt:
    def __init__(
        self, contender: Contender, seats: Sequence[Seat], stage: Stage, lams: Vector, judge: Judge
    ) -> None:
        assert contender.traits is not None
        self.contender, self._traits, self.seats = contender, contender.traits, seats
        self._stage, self._lams, self._judge = stage, lams, judge
        self.settings: dict[float, Setting] = {}
        self.counts: dict[float, int] = {}
        """The exact iteration count for each target, from the trace."""
        self.extra_visits = 0
        self.curve = Curve()
        self.traceback = self.earlier_path_mode = ""
        self._probes: dict[float, Probe] = {}
        self._failures: dict[float, Measurement] = {}
        self._primed: set[str] = set()
        self._wrote = False
        self._wall_seconds = self._cpu_seconds = 0.0

    def adopt(self, entry: Entry | None, targets: Sequence[float]) -> list[float]:
        """Take over earlier tolerances, counts and failures. Returns the targets left to search."""
        if entry is None:
            return list(targets)
        self.curve, self.traceback, self.earlier_path_mode = entry.curve, entry.traceback, entry.path_mode
        for old in entry.measurements:
            if old.target not in targets or old.status in _NOT_ATTEMPTED:
                continue
            if old.status is not Status.REACHED:
                self._failures[old.target] = old
                continue
            assert old.tol is not None
            assert old.seconds is not None
            score = Score(old.objective_gap or 0.0, old.objective or 0.0, old.nonzeros or 0, old.iterations)
            peak = None if old.peak_memory_mb is None else round(old.peak_memory_mb * 1e6)
            self.settings[old.target] = Setting(Probe(old.tol, old.seconds, score, peak_bytes=peak))
            if old.iterations_exact and old.iterations:
                self.counts[old.target] = old.iterations
        return [target for target in targets if target not in self.settings and target not in self._failures]

    def search(self, targets: Sequence[float]) -> None:
        """Find a setting for each target, or the reason why there is none."""
        fixed = self.contender.fixed_tol
        tols = decades(self._traits.tol_floor) if fixed is None else [fixed]
        try:
            for target, probe in search(self._probe, tols, targets, iterative=self._traits.iterative):
                self.settings[target] = Setting(probe)
        except SolverError as error:
            self.fail([target for target in targets if target not in self.settings], error)
        for target in set(targets) - self.settings.keys() - self._failures.keys():
            where = "any tolerance" if fixed is None else f"the fixed tol={fixed:g}"
            self._give_up(target, Status.STALLED, f"did not reach the target at {where}", self._best_probe())
        earlier, self.curve = self.curve, probed_curve(self._probes.values())
        if self._traits.iterative and len(self._lams) == 1 and self._probes:
            self._trace(targets)
        self.curve = min(
            self.curve, earlier, key=lambda curve: min((p[2] for p in curve.points), default=math.inf)
        )

    def fail(self, targets: Sequence[float], error: SolverError) -> None:
        self.traceback = self.traceback or error.traceback
        for target in targets:
            self._give_up(target, error.status, error.message, self._best_probe())

    def waiting(self) -> list[float]:
        """The targets that need more rounds."""
        return [
            target
            for target, setting in self.settings.items()
            if setting.visits < len(self.seats) * (_visits(setting.probe.seconds) + self.extra_visits)
        ]

    def time_once(self, round_number: int) -> None:
        """Time each waiting target in this round's process, and judge every answer."""
        seat = self.seats[round_number % len(self.seats)]
        done: dict[float, tuple[Calls, Score]] = {}
        for target in self.waiting():
            setting = self.settings[target]
            tol = setting.probe.tol
            try:
                if tol not in done:
                    calls = self._call(seat, tol, _VISIT_SECONDS, setting.probe.seconds < _QUICK_SECONDS)
                    done[tol] = calls, self._judge.worst(calls.answers)
            except SolverError as error:
                self.fail([target], error)
                continue
            calls, score = done[tol]
            if score.gap > target:
                self._tighten(target, score)
                continue
            assert seat.worker is not None
            setting.visits += 1
            setting.samples.setdefault(seat.worker.name, []).extend(calls.seconds)
            if setting.worst is None or score.gap > setting.worst.gap:
                setting.worst = score

    def measurement(self, target: float, threads: int) -> Measurement:
        remarks = self._remarks(threads)
        if target in self._failures:
            failure = self._failures[target]
            fresh = [remark for remark in remarks if remark not in failure.message]
            return replace(failure, message="; ".join([failure.message, *fresh]))
        setting = self.settings[target]
        assert setting.worst is not None
        seconds, low, high = estimate(setting.samples.values())
        return replace(
            _described(
                target, Status.REACHED, "; ".join(remarks), replace(setting.probe, score=setting.worst)
            ),
            iterations=self.counts.get(target, setting.worst.n_iter),
            iterations_exact=target in self.counts,
            seconds=seconds,
            seconds_low=low,
            seconds_high=high,
            samples={process: tuple(each) for process, each in setting.samples.items()},
        )

    def warmup_seconds(self) -> float | None:
        """The median over its processes, so that the one that filled a compiler's cache does not count."""
        seconds = [seat.warmup_seconds for seat in self.seats if seat.worker is not None]
        return statistics.median(seconds) if seconds else None

    def _call(self, seat: Seat, tol: float, fill_seconds: float, prime: bool) -> Calls:
        name = seat.warm_up(self._stage, self._lams).name
        if prime and name not in self._primed:
            self._primed.add(name)
            self._wrote |= seat.call(self._stage, self._lams, tol).wrote_to_data
        calls = seat.call(self._stage, self._lams, tol, fill_seconds)
        self._wrote |= calls.wrote_to_data
        self._wall_seconds += sum(calls.seconds)
        self._cpu_seconds += calls.cpu_seconds
        return calls

    def _probe(self, tol: float) -> Probe:
        if tol not in self._probes:
            calls = self._call(self.seats[0], tol, 0.0, prime=True)
            score = self._judge.worst(calls.answers)
            self._probes[tol] = Probe(tol, calls.seconds[0], score, calls.gave_up, calls.peak_bytes)
        return self._probes[tol]

    def _best_probe(self) -> Probe | None:
        return min(self._probes.values(), key=lambda probe: probe.score.gap, default=None)

    def _trace(self, targets: Sequence[float]) -> None:
        judge = self._judge
        most = max(probe.score.n_iter or 1 for probe in self._probes.values())
        # A little below the last target, so that rounding can't end the trace one step short of it.
        good_enough = float(judge.lower[0]) + 0.99 * min(targets) * judge.f_zero
        try:
            trace = self.seats[0].trace(self._stage, self._lams, most, good_enough)
        except SolverError as error:
            self.fail(list(self.settings), error)
            return
        gaps = judge.gaps(trace.objectives)
        self.counts |= {target: count for target in targets if (count := first_within(gaps, target))}
        self.curve = traced_curve(gaps, trace.seconds, [k for k in self.counts.values() if k <= len(gaps)])

    def _tighten(self, target: float, missed: Score) -> None:
        """A timed answer fell short, as a randomised solver's may. Its times at that `tol` prove nothing."""
        setting = self.settings[target]
        probe = replace(setting.probe, score=missed)
        tighter = max(probe.tol / math.sqrt(10), self._traits.tol_floor)
        if (
            self.contender.fixed_tol is None
            and tighter < probe.tol
            and setting.tightenings < _MOST_TIGHTENINGS
        ):
            self.settings[target] = Setting(replace(probe, tol=tighter), setting.tightenings + 1)
        else:
            self._give_up(target, Status.STALLED, "reached the target in some calls, but not in all", probe)

    def _give_up(self, target: float, status: Status, message: str, best: Probe | None) -> None:
        self.settings.pop(target, None)
        self._failures[target] = _described(target, status, message, best)

    def _remarks(self, threads: int) -> list[str]:
        remarks = []
        if self._wrote:
            remarks.append("writes to X or y, which were restored before each call")
        if self._cpu_seconds > 1.25 * threads * self._wall_seconds + 0.005:
            used = self._cpu_seconds / self._wall_seconds
            remarks.append(f"used more threads than allowed: {used:.1f} on average, against {threads}")
        if any(seat.worker is not None and seat.worker.started_children for seat in self.seats):
            remarks.append("left child processes running, whose threads are not counted")
        return remarks


def _visits(seconds: float) -> int:
    """To each process, for a call of this length."""
    if seconds >= _QUICK_SECONDS:
        return 1
    return max(2, min(int(_PROCESS_SECONDS / max(seconds, 1e-6)), _MOST_VISITS))


def _described(target: float, status: Status, message: str, probe: Probe | None) -> Measurement:
    if probe is None:
        return Measurement(target, status, message)
    return Measurement(
        target,
        status,
        message,
        tol=probe.tol,
        peak_memory_mb=None if probe.peak_bytes is None else probe.peak_bytes / 1e6,
        objective=probe.score.objective,
        objective_gap=probe.score.gap,
        nonzeros=probe.score.nonzeros,
    )
