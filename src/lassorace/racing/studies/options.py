"""The options of a run. The flags, the study file, `lassorace.run` and the saved study follow from here."""

import csv
import io
import shlex
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from os import PathLike
from typing import Any


@dataclass(frozen=True)
class Option:
    """How users write one option.

    `types` are those that a value may have, and `metavar` is empty for a switch. An option that is `many`
    takes a list, and a flag that `is_row` has several items, written as a row of CSV. One that is
    `by_column` takes a number, a list, or numbers by name. In a study file, one that `may_be_list` takes
    several values too. `replaces` names another that a flag for this one takes out of a study file.
    """

    flags: tuple[str, ...]
    metavar: str
    help: str
    types: tuple[type, ...]
    many: bool = False
    is_row: bool = False
    by_column: bool = False
    may_be_list: bool = False
    saved: bool = True
    replaces: str | None = None


TEXT, NUMBER, SWITCH = (str,), (int, float), (bool,)
_DEFAULT_MODEL = "lasso[intercept=auto]"


def _option(
    flags: str, metavar: str, types: tuple[type, ...], help: str, default: Any = None, **more: Any
) -> Any:
    return field(
        default=default, metadata={Option: Option(tuple(flags.split()), metavar, help, types, **more)}
    )


@dataclass(frozen=True)
class RunOptions:
    """As they were given, and not yet checked. None means the default."""

    # fmt: off
    datasets: Sequence[Any] | None = _option(
        "-d --dataset", "DATASET", TEXT,
        "A name, a spec such as 'gaussian[n=100,seed=[0,1]]', or a file. May be repeated.", many=True,
    )
    solvers: Sequence[Any] | None = _option(
        "-s --solver", "SOLVER", TEXT,
        "A name, a spec such as 'sor[omega=1.5]', or a .py file. May be repeated.", many=True,
    )
    lam_ratios: Sequence[float] | None = _option(
        "-r --lam-ratios", "LIST", NUMBER,
        "Values of lam / lam_max.  [default: 0.5,0.1,0.05,0.01]", many=True, replaces="lams",
    )
    targets: Sequence[float] | None = _option(
        "--targets", "LIST", NUMBER,
        "Objective gaps to reach. For the Lasso, shares of f(0).  [default: 1e-3,1e-6,1e-9]", many=True,
    )
    out: str | PathLike[str] | None = _option(
        "-o --out", "DIR", TEXT,
        "The results folder, from which a study is resumed.  [default: a saved study's own, or results]",
        saved=False,
    )
    _: KW_ONLY
    model: Any = _option(
        "--model", "SPEC", TEXT,
        "lasso, elastic-net, logistic, poisson, tweedie, cox, multi-task or multinomial, as in "
        "'logistic[intercept=true]', or a .py file with your own loss. A table has an intercept unless this "
        "says otherwise.  [default: lasso]",
    )
    penalty: Any = _option(
        "--penalty", "SPEC", TEXT,
        "Your own norm in place of the model's penalty, as in './slope.py[q=0.1]'.  [default: l1]",
    )
    add_solvers: Sequence[Any] | None = _option(
        "--add-solver", "SOLVER", TEXT,
        "Race this one too, beside those of the study file or the default. May be repeated.",
        many=True, saved=False,
    )
    unpenalized: Sequence[str | int] | None = _option(
        "--unpenalized", "COLUMN,...", (str, int),
        "Columns of X to leave out of the penalty, by name or by number from 1.", many=True, is_row=True,
    )
    penalty_weights: Any = _option(
        "--penalty-weights", "VALUES", NUMBER,
        "A weight for each column of X, or for some, as in age=2,site=inf.  [default: all 1]",
        many=True, by_column=True,
    )
    feature_groups: Any = _option(
        "--feature-groups", "SIZE|columns|FILE", (str, int),
        "Select columns in groups: of SIZE in a row, of those that come from one column of the data, as a "
        "factor's indicators do, or by the labels in FILE.", may_be_list=True,
    )
    lower_bounds: Any = _option(
        "--lower-bounds", "VALUES", NUMBER,
        "On the coefficients: one for all, such as 0, one for each column, or some, as in age=0,site=-1.",
        many=True, by_column=True,
    )
    upper_bounds: Any = _option(
        "--upper-bounds", "VALUES", NUMBER, "Likewise. Each is at least 0.", many=True, by_column=True
    )
    sample_weight: Any = _option(
        "--sample-weight", "COLUMN", (str, int), "The column that multiplies each row's loss. It leaves X."
    )
    offset: Any = _option(
        "--offset", "COLUMN", (str, int),
        "The column that is added to X b + c, or 'log(COLUMN)' for an exposure. It leaves X.",
    )
    strata: Any = _option(
        "--strata", "COLUMN", (str, int),
        "For cox, the column whose values each have their own baseline hazard. It leaves X.",
    )
    lams: Sequence[float] | None = _option(
        "--lam", "LIST", NUMBER, "Values of lam itself.", many=True, replaces="lam_ratios"
    )
    path: int | None = _option(
        "--path", "POINTS", NUMBER,
        "Race a warm-started path from lam_max down to 0.01 lam_max, or to each lambda given.",
    )
    response: str | int | Sequence[str | int] | None = _option(
        "--response", "COLUMN", (str, int),
        "The name or number of a table's response column, or a file that holds the response. "
        "For cox, two columns: time,event. For multi-task, several, or a matrix.", may_be_list=True,
    )
    event: str | int | None = _option(
        "--event", "VALUE", (str, int),
        "For cox, the value that means an event, as in 'dead' or '1|2'.  [default: 1, among 0 and 1]",
    )
    standardize: bool = _option(
        "--standardize", "", SWITCH, "Centre and scale the columns, and any y of squared loss.", default=False
    )
    holdout: float | None = _option(
        "--holdout", "SHARE", NUMBER,
        "Keep this share of the rows back, and report each answer's loss on them.",
    )
    metrics: Sequence[Any] | None = _option(
        "--metric", "FILE.py", TEXT, "Your own measure on the held-out rows. May be repeated.", many=True
    )
    timeout: float | None = _option("--timeout", "SECONDS", NUMBER, "The limit for one call.  [default: 60]")
    memory: float | None = _option(
        "--memory", "GB", NUMBER,
        "The limit for one solver, beside X.  [default: 80% of the machine's or container's]",
    )
    threads: int | None = _option("--threads", "N", NUMBER, "Threads for each solver.  [default: 1]")
    jobs: int | None = _option(
        "--jobs", "N", NUMBER, "Measure N problems at once, on cores of their own.", replaces="scheduler"
    )
    scheduler: str | None = _option(
        "--scheduler", "ADDRESS", TEXT,
        "Measure on the workers of this Dask scheduler.", saved=False, replaces="jobs",
    )
    fresh: bool = _option(
        "--fresh", "", SWITCH, "Measure everything again. What is stored is kept.", default=False, saved=False
    )
    keep_coefs: bool = _option(
        "--keep-coefs", "", SWITCH, "Store the timed answers, for Results.solution.", default=False
    )
    # fmt: on

    def saved(self) -> dict[str, Any]:
        """Those that make the study, wherever it is run and stored."""
        return {name: getattr(self, name) for name, option in OPTIONS.items() if option.saved}

    def command(self) -> str:
        words = ["lassorace", "run"]
        for name, value in self.saved().items():
            option, flag = OPTIONS[name], OPTIONS[name].flags[0]
            if value is True:
                words.append(flag)
            elif option.is_row and value:
                words += [flag, csv_row(value)]
            elif option.by_column and isinstance(value, dict):
                words += [flag, csv_row([f"{column}={number!r}" for column, number in value.items()])]
            elif option.many and str in option.types:
                words += [word for each in value or () for word in (flag, str(each))]
            elif value not in (None, [], _DEFAULT_MODEL) and value is not False:
                words += [flag, ",".join(map(repr, value)) if isinstance(value, list) else str(value)]
        return shlex.join(words)


def csv_row(items: Sequence[Any]) -> str:
    csv.writer(text := io.StringIO()).writerow(items)
    return text.getvalue().removesuffix("\r\n")


OPTIONS: dict[str, Option] = {each.name: each.metadata[Option] for each in fields(RunOptions)}
# `lassorace.run` writes no report.
COMMAND_OPTIONS = {
    **OPTIONS,
    "report": Option(("--report",), "", "Write report.html.  [default: report]", SWITCH),
}
