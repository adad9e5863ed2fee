"""The few names that a solver file takes from benchopt, for an environment that lacks it."""

import importlib.util
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType, TracebackType
from typing import Any, ClassVar


class _Component:
    parameters: ClassVar[Mapping[str, Any]] = {}
    sampling_strategy: str | None = None

    def __init__(self, **parameters: Any) -> None:
        """The parameters become attributes afterwards."""


class BaseObjective(_Component):
    pass


class BaseSolver(_Component):
    def skip(self, **objective: Any) -> tuple[bool, str | None]:
        return False, None

    def warm_up(self) -> None:
        pass

    def pre_run_hook(self, stop_val: Any) -> None:
        pass


class StoppingCriterion:
    """Only its strategy matters, since the harness decides when to stop."""

    def __init__(self, strategy: str | None = None, *others: Any, **options: Any) -> None:
        self.strategy = strategy


class _PatientCriterion(StoppingCriterion):
    def __init__(
        self, eps: Any = None, patience: Any = None, strategy: str | None = None, *others: Any, **options: Any
    ) -> None:
        super().__init__(strategy)


class SingleRunCriterion(StoppingCriterion):
    def __init__(self, stop_val: Any = 1, strategy: str | None = None, *others: Any, **options: Any) -> None:
        super().__init__(strategy)
        self.stop_val = stop_val


class SafeImportContext:
    failed_import = False

    def __enter__(self) -> "SafeImportContext":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> bool:
        if isinstance(error, ImportError):
            self.failed_import, self.import_error = True, (kind, error, traceback)
        return isinstance(error, ImportError)


def _get_cuda_version() -> None:
    if shutil.which("nvidia-smi"):
        raise ModuleNotFoundError("To find the GPU, it needs benchopt itself", name="benchopt")


_BASES = {"BaseSolver": BaseSolver, "BaseObjective": BaseObjective}
_NAMES: dict[str, dict[str, Any]] = {
    "benchopt": {**_BASES, "safe_import_context": SafeImportContext},
    "benchopt.base": _BASES,
    "benchopt.stopping_criterion": {
        "StoppingCriterion": StoppingCriterion,
        "NoCriterion": StoppingCriterion,
        "SufficientDescentCriterion": _PatientCriterion,
        "SufficientProgressCriterion": _PatientCriterion,
        "SingleRunCriterion": SingleRunCriterion,
        "INFINITY": 3e38,
        "MIN_TOL": 1e-15,
        "MAX_ITER": 10**12,
    },
    "benchopt.utils": {"profile": lambda function: function},
    "benchopt.utils.safe_import": {"safe_import_context": SafeImportContext},
    "benchopt.utils.sys_info": {"get_cuda_version": _get_cuda_version},
}


def needed_modules() -> dict[str, ModuleType]:
    """By name. There are none where benchopt is installed: a folder that is merely so named has no origin."""
    if getattr(importlib.util.find_spec("benchopt"), "origin", None):
        return {}
    modules = {name: ModuleType(name) for name in _NAMES}
    for name, module in modules.items():
        vars(module).update(_NAMES[name], __path__=[])
        parent, _, child = name.rpartition(".")
        if parent:
            setattr(modules[parent], child, module)
    return modules


@contextmanager
def importable(modules: Mapping[str, ModuleType]) -> Iterator[None]:
    """Only within, so that a program which calls `lassorace.solve` does not find them afterwards."""
    before = {name: sys.modules[name] for name in modules if name in sys.modules}
    sys.modules.update(modules)
    try:
        yield
    finally:
        for name in modules:
            sys.modules.pop(name, None)
        sys.modules.update(before)
