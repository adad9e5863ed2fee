"""`lassorace.run`."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, ParamSpec

from lassorace.racing.studies.options import OPTIONS, RunOptions
from lassorace.racing.studies.running import carried_out
from lassorace.racing.studies.study import checked_study

if TYPE_CHECKING:
    from lassorace.racing.results import Results

P = ParamSpec("P")


def _run_taking(options: Callable[P, RunOptions]) -> Callable[P, "Results"]:
    def run(*positional: P.args, **named: P.kwargs) -> "Results":
        """Race solvers, as `lassorace run` does, but write no report, and without `out` nothing at all.

        A dataset or solver may also be a decorated function, and a dataset an `(X, y)` pair.
        """
        study = checked_study(options(*positional, **named))
        from lassorace.racing.results import results_of
        from lassorace.racing.sharing.copies import own_and_shared_tables

        folder = None if study.options.out is None else Path(study.options.out)
        with carried_out(study, folder) as connection:
            return results_of(*own_and_shared_tables(connection, folder))

    described = "".join(f"\n    {name}: {option.help}" for name, option in OPTIONS.items())
    run.__qualname__, run.__doc__ = "run", f"{inspect.getdoc(run)}\n\nArgs:{described}"
    vars(run)["__signature__"] = inspect.signature(options).replace(return_annotation="Results")
    return run


run = _run_taking(RunOptions)
