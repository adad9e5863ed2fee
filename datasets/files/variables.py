"""Choosing X and y among the named arrays of a NumPy, MATLAB or R file."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from lassorace.datasets.prepare.frames import table_of_response
from lassorace.datasets.prepare.names import RESPONSE_NAMES, NumberedNames, listed, named, quoted
from lassorace.datasets.prepare.table import Table, table_of_matrix
from lassorace.errors import InputError


class Variable(NamedTuple):
    """`load` gives an array or a Table. Only the variables that are chosen get loaded."""

    shape: tuple[int, ...]
    load: Callable[[], Any]


def choose_variables(
    variables: Mapping[str, Variable], response: str | int | None, matrix: str | None, *, has_file: bool
) -> Table:
    """X, with its response if that is a variable too, and not a column or a file."""
    names = list(variables)
    contents = listed([f"{name} ({' x '.join(map(str, each.shape))})" for name, each in variables.items()])
    wanted = RESPONSE_NAMES if response is None else [str(response)]
    ys = [names[k] for name in wanted for k in named(names, name)] if len(names) > 1 else []
    others = [name for name in names if name not in ys]
    Xs = [others[k] for k in named(others, matrix or "X")]
    if not Xs and not matrix:
        Xs = [name for name in others if _is_matrix(variables[name].shape) or len(names) == 1]
    if len(Xs) != 1:
        raise InputError(f"it is not clear which array is X. Add [matrix=NAME] after its name: {contents}.")
    X = _loaded(variables[Xs[0]])
    table = X if isinstance(X, Table) else table_of_matrix(X)
    if len(ys) == 1:
        usual = (Xs[0].casefold(), ys[0].casefold()) == ("x", "y")
        notices = [] if usual else [f"X is the array {quoted(Xs[0])}, and the response is {quoted(ys[0])}."]
        return replace(table.with_notices(*notices), response=response_of(variables[ys[0]]))
    has_names = not isinstance(table.names, NumberedNames)
    if ys or not (has_file or str(response).isdecimal() or (has_names and (response or len(names) == 1))):
        problem = f'no array "{response}"' if response else "it is not clear which array is the response"
        raise InputError(f"{problem}. Give --response an array, a column of X, or a file: {contents}.")
    return table.with_notices(f"X is the array {quoted(Xs[0])}.") if len(names) > 1 else table


def response_of(variable: Variable) -> Table:
    y = _loaded(variable)
    return y if isinstance(y, Table) else table_of_response(y)


def _is_matrix(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and min(shape) > 1


def _loaded(variable: Variable) -> Any:
    array = variable.load()
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)  # An index out of range would crash the process.
    return array
