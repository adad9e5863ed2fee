"""Groups of columns as other libraries take them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector, in_layout
from lassorace.fitting.problem import Problem


@dataclass(frozen=True)
class Groups:
    """Group g has `columns[starts[g] : starts[g + 1]]`. Its weight includes the root of its size."""

    columns: NDArray[np.intp]
    starts: NDArray[np.intp]
    weights: Vector
    p: int

    @classmethod
    def of(cls, problem: Problem) -> "Groups":
        """Those that are not left out. Without groups, each column is one."""
        model, p = problem.model, problem.X.shape[1]
        codes = np.arange(p) if model.feature_groups is None else model.feature_groups
        columns = np.argsort(codes, kind="stable")
        if model.has_bounds:  # On blocks, they only leave groups out.
            columns = columns[np.less(*model.limits(p))[columns]]
        starts = np.append(np.flatnonzero(np.diff(codes[columns], prepend=-1)), len(columns))
        return cls(columns, starts, np.sqrt(np.diff(starts)) * model.weights(p)[columns[starts[:-1]]], p)

    @property
    def are_in_place(self) -> bool:
        return np.array_equal(self.columns, np.arange(self.p))

    def side_by_side(self, problem: Problem) -> Problem:
        """With X and any start in the order of `columns`, which takes a copy if that is not their own."""
        if self.are_in_place:
            return problem
        start = None if problem.coef_init is None else problem.coef_init[self.columns]
        return replace(problem, X=in_layout(problem.X[:, self.columns], "column-major"), coef_init=start)

    def restored(self, coefs: Vector) -> Vector:
        """A path of the problem `side_by_side`, with its columns back in their places."""
        if self.are_in_place:
            return coefs
        whole = np.zeros((len(coefs), self.p, *coefs.shape[2:]))
        whole[:, self.columns] = coefs
        return whole
