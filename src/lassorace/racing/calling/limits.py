"""What a solver may use."""

from dataclasses import dataclass

from lassorace.racing.datasets.prepare.memory import total_bytes

WARM_UP_GRACE_SECONDS = 60.0


@dataclass(frozen=True)
class Limits:
    """`timeout` is in seconds for one call. `memory` is in GB for a worker and its children, beside X."""

    timeout: float = 60.0
    memory: float | None = None
    threads: int = 1

    def memory_bytes(self) -> float:
        return 0.8 * total_bytes() if self.memory is None else self.memory * 1e9
