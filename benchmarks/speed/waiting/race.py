"""One job: the peers, each stopped soon after the best so far, and then ours."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.speed.outcomes import Outcome
from benchmarks.speed.waiting import entrants
from benchmarks.speed.waiting.entrants import LADDER, Entrant, Run
from benchmarks.speed.waiting.jobs import Kind, Task
from benchmarks.speed.waiting.timing import Timing, timed, warm_up
from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import in_layout
from lassorace.racing.calling import driver
from lassorace.racing.measuring.judge import Judge

LONGEST_SECONDS, MARGIN = 60.0, 1.2
FIT_GAP, PATH_GAP_WITHOUT_PEERS = 1e-6, 1e-5
# A peer's path with a larger gap than the first has failed. Ours may never have a larger one than the second.
FAILED_PATH_GAP, LOOSEST_PATH_GAP = 1e-2, 1e-3
_PATH_WIDTHS = (1e-7, 1e-10, 1e-13)
# A fit on more than this many values is first raced on this share of its rows, with this margin.
PILOT_VALUES, PILOT_SHARE, PILOT_MARGIN = 2e7, 0.05, 3.0
_POLISHING_STEPS = 3


@dataclass(frozen=True)
class Field:
    """The peers' results, and the gap that ours must reach, with its judge."""

    timings: dict[str, Timing]
    judge: Judge | None = None
    gap: float = math.nan

    @property
    def best(self) -> str | None:
        """If none finished, the first that was stopped."""
        timed = {name: each for name, each in self.timings.items() if not each.failure}
        finished = {name: each.seconds for name, each in timed.items() if each.run}
        return min(finished, key=finished.__getitem__) if finished else next(iter(timed), None)

    def is_enough(self, run: Run) -> bool:
        return not run.ends_too_soon if self.judge is None else _gap(self.judge, run) <= self.gap

    def accuracy(self, timing: Timing) -> str:
        if timing.run is None:
            return ""
        if self.judge is None:
            return timing.run.choice
        return f"tol {timing.setting:.0e}, gap {_gap(self.judge, timing.run):.1e}"


def _gap(judge: Judge, run: Run) -> float:
    assert run.answer is not None
    return judge.score(run.answer).gap


def _judge(task: Task, width: float) -> Judge:
    """Our answer only proposes points. Wrong ones would leave the bounds wide, and every gap too large."""
    model, lams, data = task.model, task.lams, task.problem
    points = np.atleast_2d(driver.point_of(task.ours(width / 2), data, len(lams)))
    if len(lams) > 1:  # Most points of a path are scored from a few columns.
        data = replace(data, X=in_layout(task.X, "column-major"))
    width *= model.gap_scale(data)
    pairs = zip(lams, points, strict=True)
    return Judge(
        model, data, lams, [model.polish(data, *each, width=width, steps=_POLISHING_STEPS) for each in pairs]
    )


def _timings(
    peers: Sequence[tuple[Entrant, int]],
    task: Task,
    is_enough: Callable[[Run], bool],
    margin: float,
    threads: int,
) -> dict[str, Timing]:
    """Each peer comes with the place of the setting to try first."""
    found: dict[str, Timing] = {}
    limit = LONGEST_SECONDS
    for peer, start in peers:
        if peer.twin in found and peer.twin != _best_of(peer.twin.partition("[")[0], found):
            continue
        if peer.name.startswith("skglm"):
            with suppress(UnsupportedError):
                warm_up(peer, task)  # It compiles for many seconds, which each child then inherits.
        trial = peer.tenth and timed(peer.tenth, task, is_enough, limit / 4, threads)
        if trial and not trial.run:
            found[peer.name] = trial if trial.failure else Timing(limit)
        elif timing := timed(peer, task, is_enough, limit, threads, start):
            found[peer.name] = timing
            limit = min(limit, margin * timing.seconds) if timing.run else limit
    return found


def _best_of(library: str, timings: dict[str, Timing]) -> str | None:
    """Its best variant, or else its first."""
    own = {name: each for name, each in timings.items() if name.partition("[")[0] == library}
    return Field(own).best or next(iter(own))


def _after_pilot(peers: Sequence[Entrant], task: Task, threads: int) -> list[tuple[Entrant, int]]:
    """Those near the best on some rows, the fastest first, each from a step short of its `tol` there."""
    rows = round(PILOT_SHARE * len(task.y))
    part = Task(task.job, task.X[:rows], task.y[:rows])
    field = Field({}, _judge(part, FIT_GAP / 1000), FIT_GAP)
    timings = _timings([(each, 0) for each in peers], part, field.is_enough, PILOT_MARGIN, threads)
    seconds = {name: each.seconds for name, each in timings.items() if each.run}
    least = min(seconds.values(), default=0.0)
    near = [each for each in peers if seconds.get(each.name, math.inf) <= PILOT_MARGIN * least]
    near.sort(key=lambda each: seconds[each.name])
    failed = [(each, 0) for each in peers if each.name in timings and timings[each.name].failure]
    return [(each, max(LADDER.index(timings[each.name].setting) - 1, 0)) for each in near] + failed


def race_peers(peers: Sequence[Entrant], task: Task, threads: int) -> Field:
    kind, starts = task.job.kind, [(each, each.first) for each in peers]
    field = Field({}, _judge(task, FIT_GAP / 1000), FIT_GAP) if kind is Kind.FIT else Field({})
    if kind is Kind.PATH:
        field = Field({}, _judge(task, _PATH_WIDTHS[0]), FAILED_PATH_GAP)
    if kind is Kind.FIT and peers and task.X.size > PILOT_VALUES:
        starts = _after_pilot(peers, task, threads)
    field = replace(field, timings=_timings(starts, task, field.is_enough, MARGIN, threads))
    if kind is not Kind.PATH:
        return field
    fastest = None if field.best is None else field.timings[field.best].run
    for width in _PATH_WIDTHS:
        judge = field.judge if field.judge and width == _PATH_WIDTHS[0] else _judge(task, width)
        gap = PATH_GAP_WITHOUT_PEERS if fastest is None else min(_gap(judge, fastest), LOOSEST_PATH_GAP)
        if gap >= 10 * judge.width():
            break
    return replace(field, judge=judge, gap=gap)


def race_ours(field: Field, task: Task, threads: int) -> tuple[Timing, Outcome]:
    ours = timed(entrants.ours(task), task, field.is_enough, LONGEST_SECONDS, threads)
    assert ours is not None
    status = "reached" if ours.run else ours.failure or f"over {ours.seconds:.0f}"
    if field.best is None:
        return ours, Outcome(status, ours.seconds)
    return ours, Outcome(status, ours.seconds, field.best, field.timings[field.best].seconds)
