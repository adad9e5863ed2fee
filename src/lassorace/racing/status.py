"""How a solver's attempt at a target ended."""

from enum import StrEnum


class Status(StrEnum):
    """Only REACHED has a time or a rank."""

    REACHED = "reached"
    TRIVIAL = "trivial"
    STALLED = "stalled"
    TIMEOUT = "timeout"
    OUT_OF_MEMORY = "out-of-memory"
    CRASHED = "crashed"
    KEPT_STATE = "kept-state"
    UNSUPPORTED = "unsupported"
    MISSING = "missing"
    UNCERTIFIED = "uncertified"
