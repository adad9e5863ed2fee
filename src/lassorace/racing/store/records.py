"""What a race leaves for the store. Plain values only."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from lassorace.racing.plugins.specs import Value
from lassorace.racing.status import Status

RULES = 3
"""The version of the rules of measuring. Raise it with any change that can move a time or a status."""
TOLD_A_COUNT = "told how many iterations to make, so it need not check when to stop"
BLEW_UP = "its answer blew up at the tightest"
# The null model has a gap of at most 1, so an answer beyond this has blown up.
DIVERGED_GAP = 10.0
# The columns of scores on held-out rows.
HOLDOUT_LOSS, METRIC_PREFIX = "holdout_loss", "metric_"


@dataclass(frozen=True)
class Measurement:
    """One solver at one target. `samples` has the seconds of every timed call, by process.

    `busy` means that the time rests on calls that had to wait for a core. `answer` is packed, if kept.
    """

    target: float
    status: Status
    message: str = ""
    tol: float | None = None
    iterations: int | None = None
    iterations_exact: bool = False
    seconds: float | None = None
    seconds_low: float | None = None
    seconds_high: float | None = None
    peak_memory_mb: float | None = None
    objective: float | None = None
    objective_gap: float | None = None
    nonzeros: int | None = None
    intercept: float | None = None
    busy: bool = False
    support_precision: float | None = None
    support_recall: float | None = None
    coef_error: float | None = None
    answer: bytes | None = None
    samples: Mapping[str, tuple[float, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Curve:
    """Rows of (iteration, seconds, gap): a generator's traced iterations if `exact`, or else calls."""

    points: tuple[tuple[float, float, float], ...] = ()
    exact: bool = False


@dataclass(frozen=True)
class ScoredCall:
    """One answer on the held-out rows. It is that of the table's row at each of `targets`.

    `seconds` is None where no time of it may be drawn. `scores` is by column. `point` is packed, is the last
    of a path, and is not stored.
    """

    objective_gap: float
    seconds: float | None
    targets: tuple[float, ...]
    scores: Mapping[str, float] = field(default_factory=dict)
    point: bytes = b""


@dataclass(frozen=True)
class Entry:
    """One solver on one problem. `libraries` has a digest of each that its workers loaded.

    `self_timed` means that its times are those that it reported. `device` is empty for the processor alone.
    """

    solver: str
    plugin: str
    spec: str
    parameters: Mapping[str, Value]
    fingerprint: str
    versions: Mapping[str, str | None]
    unit: str
    measurements: tuple[Measurement, ...]
    curve: Curve = field(default_factory=Curve)
    blas: str = ""
    path_mode: str = ""
    traceback: str = ""
    warmup_seconds: float | None = None
    convert_seconds: float | None = None
    libraries: Mapping[str, str] = field(default_factory=dict)
    self_timed: bool = False
    device: str = ""
    scored_calls: tuple[ScoredCall, ...] = ()


@dataclass(frozen=True)
class RaceRecord:
    """One problem, measured in one sitting. `lams`, `lower` and `upper` have a value for each path point.

    `truth` is a digest of the true coefficients, or empty. `metrics` has one of each metric's code, and
    `score_failures` says by a column why some of it is absent. `responses` is K where B is p x K.
    """

    data_fingerprint: str
    n: int
    p: int
    stored_values: int
    sparse: bool
    notices: tuple[str, ...]
    lam_max: float
    lams: tuple[float, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    certificate_width: float
    machine: Mapping[str, Value]
    timeout: float
    memory: float | None
    threads: int
    entries: tuple[Entry, ...]
    rules: int = RULES
    problem: str = "lasso"
    model: str = "lasso"
    truth: str = ""
    keep_coefs: bool = False
    metrics: Mapping[str, str] = field(default_factory=dict)
    score_failures: Mapping[str, str] = field(default_factory=dict)
    responses: int = 0


@dataclass(frozen=True)
class Earlier:
    """What earlier sittings found out about a problem, and that still holds: all but the times."""

    data_fingerprint: str
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    entries: Mapping[str, Entry]
