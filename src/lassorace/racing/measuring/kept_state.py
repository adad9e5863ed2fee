"""Finding out whether a solver's call profits from an earlier one.

A race calls a solver many times on one problem, and a user calls it once. So it is called twice on a problem
that it has never seen. If the second call is quicker or better, time after time, its times are not a user's.
A gain below `_QUICKER` goes unnoticed. So does what is kept by X's shape alone, which looks like compiling.
"""

from collections.abc import Callable, Sequence

from lassorace.racing.calling.answers import Repeat, SolverError
from lassorace.racing.measuring.attempt import Attempt
from lassorace.racing.status import Status

_QUICKER, _FAR_QUICKER = 1.2, 3.0
_NOISE_SECONDS = 5e-5
_BETTER = 1e-13
# A fair coin, which is what a randomised solver's answers amount to, gets this far once in 200,000 times.
_ENOUGH_EVIDENCE, _AGAINST = 20, -3


def rule_out_kept_state(attempt: Attempt, targets: Sequence[float]) -> None:
    """At the loosest setting, where any saving on set-up weighs the most."""
    if not attempt.settings:
        return
    loosest = max((setting.probe for setting in attempt.settings.values()), key=lambda probe: probe.tol)

    def repeat() -> Repeat:
        attempt.announce("checking that it keeps no state", loosest.seconds)
        return attempt.processes[0].repeat(loosest.tol)

    try:
        gain = repeated_gain(repeat)
    except SolverError as error:
        # A timeout may be the first real solve. Any other failure says nothing of the problem that is raced.
        if error.status is Status.TIMEOUT:
            attempt.fail(list(attempt.settings), error)
        return
    for target in targets if gain else ():
        words = f"a repeated call {gain}, so it profits from the one before. Each call must start afresh"
        attempt.give_up(target, Status.KEPT_STATE, words)


def repeated_gain(repeat: Callable[[], Repeat]) -> str | None:
    """What second calls gain, if they keep gaining. Most solvers are cleared by the first pair."""
    evidence = 0
    while True:
        weight, gain = _weighed(repeat())
        evidence += weight
        if not 0 <= evidence < _ENOUGH_EVIDENCE:
            return gain


def _weighed(pair: Repeat) -> tuple[int, str | None]:
    first, second = (max(call.seconds - call.waited_seconds, 1e-7) for call in (pair.first, pair.second))
    if pair.first.harness_seconds is not None:
        # A wait may have fallen inside a solver's own clock or outside it, and doubt must not convict it.
        whole_wait = pair.first.waited_seconds * pair.first.harness_seconds / pair.first.seconds
        first, second = pair.first.seconds - whole_wait, pair.second.seconds
    if first > max(_QUICKER * second, second + _NOISE_SECONDS):
        return 4 if first > _FAR_QUICKER * second else 1, f"is {first / second:.3g} times as quick"
    before, after = pair.first.answer.n_iter, pair.second.answer.n_iter
    if pair.improvement > _BETTER:
        return 1, "gives a better answer"
    if before is not None and after is not None and after < before and pair.improvement >= -_BETTER:
        return 1, "takes fewer iterations"
    return _AGAINST, None
