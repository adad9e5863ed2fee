"""Timing one entrant in a child process, which is ended once a call has taken too long."""

import math
import multiprocessing
import statistics
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection

import psutil
from threadpoolctl import threadpool_limits

from benchmarks.speed.waiting.entrants import Call, Entrant, Run
from benchmarks.speed.waiting.jobs import CALLS, Task
from lassorace.errors import UnsupportedError

ONE_CALL_SECONDS = 2.0
# Beyond its limit, a call gets this long for what is off its clock, and for a first call's page faults.
GRACE_SECONDS = 0.5
_READY_SECONDS = 600.0
# More than page faults and cold caches add to a short first call.
_FIRST_CALL_SECONDS = 0.02


@dataclass(frozen=True)
class Timing:
    """Without a `run`, it was stopped after `seconds`, or else has a `failure`."""

    seconds: float
    run: Run | None = None
    setting: float = math.nan
    failure: str = ""


class _EndedError(Exception):
    """The child has no answer, for the reason given."""


def warm_up(entrant: Entrant, task: Task) -> None:
    with warnings.catch_warnings(action="ignore"), entrant.ready(task.miniature()) as call:
        call(entrant.settings[0])


def timed(
    entrant: Entrant, task: Task, is_enough: Callable[[Run], bool], limit: float, threads: int, start: int = 0
) -> Timing | None:
    """At its cheapest setting that is enough, looking from `start`. None if it does not take this task."""
    try:
        with _child(entrant, task, threads, limit) as call:
            settings, index, hopeless = entrant.settings, start, 2 * limit + _FIRST_CALL_SECONDS
            while not is_enough(run := call(settings[index])):
                if run.seconds > hopeless:
                    return Timing(limit)
                if (index := index + 1) == len(settings):
                    return Timing(math.inf, failure="never accurate enough")
            times = [run.seconds]
            # A call that is stopped takes nothing from one that was enough.
            with suppress(TimeoutError):
                while 0 < index <= start and is_enough(looser := call(settings[index - 1])):
                    run, index, times = looser, index - 1, [looser.seconds]
                while times[0] <= ONE_CALL_SECONDS and len(times) < task.job.calls:
                    if min(times) > (2 * limit if len(times) >= CALLS else hopeless):  # It can't be the best.
                        break
                    times.append(call(settings[index]).seconds)
            return Timing(statistics.median_low(times), run, settings[index])
    except TimeoutError:
        return Timing(limit)
    except UnsupportedError:
        return None
    except _EndedError as error:
        return Timing(math.inf, failure=str(error))


@contextmanager
def _child(entrant: Entrant, task: Task, threads: int, limit: float) -> Iterator[Call]:
    context = multiprocessing.get_context("fork")
    here, there = context.Pipe()
    process = context.Process(target=_serve, args=(there, entrant, task, threads))
    process.start()
    there.close()

    def received(seconds: float) -> Run:
        if not here.poll(seconds):
            raise TimeoutError
        try:
            reply: Run | Exception = here.recv()
        except EOFError:
            raise _EndedError("its process died") from None
        if isinstance(reply, Exception):
            raise reply
        return reply

    def call(setting: float) -> Run:
        here.send(setting)
        return received(limit + GRACE_SECONDS)

    try:
        if not here.poll(_READY_SECONDS):
            raise _EndedError("it never became ready")
        received(0)
        yield call
    finally:
        with suppress(psutil.NoSuchProcess):
            for each in psutil.Process(process.pid).children(recursive=True):
                each.kill()
        process.kill()
        process.join()
        here.close()


def _serve(parent: Connection, entrant: Entrant, task: Task, threads: int) -> None:
    warnings.simplefilter("ignore")
    try:
        with threadpool_limits(threads):
            warm_up(entrant, task)
            with entrant.ready(task) as call:
                parent.send(Run(0.0))
                while True:
                    parent.send(call(parent.recv()))
    except UnsupportedError as error:
        parent.send(error)
    except Exception as error:
        parent.send(_EndedError(f"{type(error).__name__}: {error}"))
