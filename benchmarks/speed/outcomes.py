"""What came of a race against the peers, as a row of a table and in a summary."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass

from lassorace.racing.store.records import Measurement

UNJUDGED = ("trivial", "uncertified", "not run")
# A smaller lead is within the noise of the machine.
TIE = 1.1
COLUMNS = ("ours (ms)", "in passes", "best peer", "peer (ms)", "in passes", "peer / ours", "one pass (ms)")


@dataclass(frozen=True)
class Outcome:
    """One problem at one target. `status` is ours, and a time is NaN where the target was not reached.

    `busy` means that our calls, or the best peer's, had to wait for a core.
    """

    status: str
    seconds: float = math.nan
    peer: str = "none"
    peer_seconds: float = math.nan
    busy: bool = False

    @property
    def speedup(self) -> float | None:
        """0 where we miss the target. None where there is nothing to compare."""
        if self.status != "reached":
            return None if self.status in UNJUDGED else 0.0
        return None if math.isnan(self.peer_seconds) else self.peer_seconds / self.seconds

    def cells(self, pass_seconds: float) -> tuple[str, ...]:
        """Those of `COLUMNS`."""
        return (
            figure(self.seconds * 1e3) if self.status == "reached" else self.status,
            figure(self.seconds / pass_seconds),
            "" if self.status in UNJUDGED else self.peer,
            figure(self.peer_seconds * 1e3),
            figure(self.peer_seconds / pass_seconds),
            figure(self.speedup),
            figure(pass_seconds * 1e3),
        )


def outcome(ours: Measurement, peers: Mapping[str, Measurement]) -> Outcome:
    status, seconds = str(ours.status), ours.seconds or math.nan
    times = {name: each.seconds for name, each in peers.items() if each.seconds is not None}
    if not times:
        return Outcome(status, seconds)
    best = min(times, key=times.__getitem__)
    shown = f"python-{best}" if best.startswith("glmnet") else best
    return Outcome(status, seconds, shown, times[best], bool(ours.busy or peers[best].busy))


def summary(outcomes: Mapping[str, Outcome]) -> str:
    speedups = {name: each.speedup for name, each in outcomes.items() if each.speedup is not None}
    if not speedups:
        return "No problem was compared."
    worst = min(speedups, key=speedups.__getitem__)
    mean = statistics.geometric_mean(speedups.values()) if speedups[worst] else 0.0
    lost = [name if lead else f"{name} (target missed)" for name, lead in speedups.items() if lead < 1]
    tied = [name for name, lead in speedups.items() if 1 <= lead < TIE]
    sentences = [
        f"Over {len(speedups)} of {len(outcomes)} problems: geometric mean **{mean:.2f}**; "
        f"worst case **{speedups[worst]:.2f}**, on {worst}.",
        f"Lost: {'; '.join(lost) or 'none'}.",
        f"Tied: {'; '.join(tied) or 'none'}.",
    ]
    if left_out := [name for name in outcomes if name not in speedups]:
        sentences.append(f"Not compared: {'; '.join(left_out)}.")
    if busy := sum(each.busy for each in outcomes.values()):
        sentences.append(f"The machine was busy during {busy} of them.")
    return " ".join(sentences)


def figure(value: float | None) -> str:
    if value is None or math.isnan(value):
        return ""
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
