"""Choosing X and y among the named arrays of an npz or MATLAB file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lassorace.datasets.preparing.matrices import paired
from lassorace.datasets.preparing.response import RESPONSE_NAMES, named
from lassorace.datasets.preparing.wording import listed, quoted
from lassorace.errors import InputError
from lassorace.problem import Dataset, Matrix


@dataclass(frozen=True)
class Variable:
    """Only the variables that are chosen get loaded."""

    shape: tuple[int, ...]
    load: Callable[[], Any]

    @property
    def is_matrix(self) -> bool:
        return len(self.shape) == 2 and min(self.shape) > 1


def from_variables(
    variables: Mapping[str, Variable], response: str | int | None, matrix: str | None, response_is_file: bool
) -> Dataset | Matrix:
    """X alone if no array is the response, but a file is."""
    names = list(variables)
    contents = listed([f"{name} ({' x '.join(map(str, each.shape))})" for name, each in variables.items()])
    wanted = RESPONSE_NAMES if response is None else [str(response)]
    ys = [names[k] for name in wanted for k in named(names, name)]
    others = [name for name in names if name not in ys]
    Xs = [others[k] for k in named(others, matrix or "X")]
    if not Xs and not matrix:
        Xs = [name for name in others if variables[name].is_matrix or len(names) == 1]
    if len(Xs) != 1:
        raise InputError(
            f"it is not clear which array is X. Add [matrix=NAME] after the file's name: {contents}."
        )
    if len(ys) == 1:
        usual = (Xs[0].casefold(), ys[0].casefold()) == ("x", "y")
        notices = [] if usual else [f"X is the array {quoted(Xs[0])}, and the response is {quoted(ys[0])}."]
        return paired(variables[Xs[0]].load(), variables[ys[0]].load(), notices)
    if not ys and str(response).isdecimal() and variables[Xs[0]].is_matrix:
        return _split(variables[Xs[0]].load(), Xs[0], int(str(response)))
    if not ys and response_is_file:
        alone: Matrix = variables[Xs[0]].load()
        return alone
    if not variables[Xs[0]].is_matrix:
        variables[Xs[0]].load()  # What it says of a struct is of more use.
    problem = "it is not clear which array is the response" if response is None else f'no array "{response}"'
    raise InputError(
        f"{problem}. Give --response an array's name, the number of a column of X, or a file: {contents}."
    )


def _split(matrix: Any, name: str, number: int) -> Dataset:
    p = matrix.shape[1]
    if not 1 <= number <= p:
        raise InputError(f"no column {number}. Give --response a number from 1 to {p}.")
    matrix = matrix if isinstance(matrix, np.ndarray) else matrix.tocsc()
    kept = np.delete(np.arange(p), number - 1)
    data = paired(
        matrix[:, kept], matrix[:, [number - 1]], [f"The response is column {number} of {quoted(name)}."]
    )
    return replace(data, feature_names=tuple(f"x{column + 1}" for column in kept))
