"""What a user's own loss and a user's own penalty share: an object with a few methods, and calling it."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector


class MethodError(InputError):
    """One of its methods raised, as where it takes only some numbers of rows or columns."""


class Definition(Protocol):
    """`instance` has the methods. `digest` stands for its code, and is empty where no result is stored."""

    @property
    def name(self) -> str: ...
    @property
    def parameters(self) -> Mapping[str, Any]: ...
    @property
    def digest(self) -> str: ...
    @property
    def instance(self) -> Any: ...

    def arguments(self) -> list[str]:
        """Each parameter as a spec writes it."""

    def explain(self, error: Exception) -> str:
        """One line on what its code raised, and where."""


def number_from(definition: Definition, method: str, *arguments: Any) -> float:
    answer = _called(definition, method, arguments)
    if answer.shape:
        advice = " Sum it over the rows." * (len(arguments) == 2)
        raise InputError(
            f"{definition.name}: {method} gave an array of shape {answer.shape}, not one number.{advice}"
        )
    return float(answer)


def vector_from(definition: Definition, method: str, *arguments: Any) -> Vector:
    """As long as the first argument."""
    answer, shape = _called(definition, method, arguments), np.shape(arguments[0])
    if answer.shape != shape:
        raise InputError(f"{definition.name}: {method} gave the shape {answer.shape}, not {shape}.")
    return answer


def _called(definition: Definition, method: str, arguments: tuple[Any, ...]) -> Vector:
    """On copies, and copied, so that the method may work in place or reuse an array."""
    function = getattr(definition.instance, method)
    try:
        given = function(*[each.copy() if isinstance(each, np.ndarray) else each for each in arguments])
        answer: Vector = np.asarray(given).copy()
    except MemoryError:
        raise
    except OverflowError:
        return np.full(np.shape(arguments[0]) * (method not in ("value", "dual_norm")), np.nan)
    except Exception as error:
        raise MethodError(f"{definition.name}: {method} raised {definition.explain(error)}") from error
    if answer.dtype.kind not in "iuf":
        raise InputError(f"{definition.name}: {method} gave {type(given).__name__}, not real numbers.")
    if answer.dtype.kind == "f" and answer.dtype.itemsize < 8:
        raise InputError(
            f"{definition.name}: {method} gave {answer.dtype}, which has too few digits to certify anything. "
            "Compute in float64."
        )
    return answer.astype(np.float64, copy=False)


def own_attribute(holder: Any, name: str) -> Any:
    """For `__getattr__`, so that a solver finds the user's parameters and further methods."""
    if name.startswith("_") or name == "definition":
        raise AttributeError(name)
    return getattr(holder.definition.instance, name)
