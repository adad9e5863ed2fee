"""What a solver reads in place of X: X itself at first, and then any of its `whole_copies` that pay."""

import math
from typing import NamedTuple

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.kernels.forms import ByColumns, ByRows, form_of
from lassorace.fitting.kernels.working_set import entries, whole_copies
from lassorace.fitting.kernels.working_set.entries import Shorts
from lassorace.fitting.kernels.working_set.memory import lined_table
from lassorace.fitting.kernels.working_set.state import IDLE_STEP
from lassorace.fitting.kernels.working_set.workspace import Workspace

# Single precision moves a value by at most the first times the sum of its size and the second, with a margin.
_SINGLE_ROUNDING, _LEAST_SINGLE, _MOST_ROUNDING = 1.25 * 2.0**-24, 2.0**-126, 1e-6


class Copies(NamedTuple):
    """Of column-major X. Several solvers may share them."""

    rounded: Matrix | None = None
    shorts: Shorts | None = None


class Reading:
    """`form` is what the kernels read. The gaps are those on `given` all the same."""

    _has_rounded = False
    _estimates: tuple[Shorts, Vector] | None = None

    def __init__(self, given: Matrix, *, may_copy: bool) -> None:
        self.given, self.form, self._may_copy = given, form_of(given), may_copy

    @property
    def may_improve(self) -> bool:
        if self._may_copy and isinstance(self.form, ByColumns):
            return self._estimates is None and whole_copies.suits_shorts(self.given)
        return self._may_copy and isinstance(self.form, ByRows)

    def take(self, space: Workspace, copies: Copies) -> None:
        """The rounded one is read for as long as `tol` allows."""
        if copies.rounded is not None and (rounding := _rounding(space)):
            self._read(space, copies.rounded, rounding)
        if copies.shorts is not None:
            self._estimates = copies.shorts, lined_table(1, 2 * copies.shorts.table[0].nbytes)
            entries.set_estimates(space.state, *self._estimates)

    def improve(self, space: Workspace, tol: float) -> None:
        """Row-major X is transposed. Once it is by columns, it may get shorts."""
        X, problem = self.given, space.state.problem
        may_narrow = whole_copies.may_narrow(X, tol) and not (problem.has_blocks or problem.parts.no_single)
        if isinstance(self.form, ByRows):
            if may_narrow and X.itemsize == 8 and not self._has_rounded and _rounding(space):
                self.take(space, Copies(whole_copies.rounded(X)))
            if isinstance(self.form, ByRows):
                self.form = form_of(whole_copies.by_columns(X))
        elif may_narrow:
            self.take(space, Copies(None, whole_copies.shorts_of(self.form.values.T)))
        problem.may_copy, space.state.path.waste = may_narrow and self.may_improve, 0.0

    def stop_rounding(self, space: Workspace) -> None:
        self._read(space, self.given, 0.0)

    def pass_over_idle_rows(self, space: Workspace) -> None:
        state = space.state
        if isinstance(self.form, ByColumns) and not (state.problem.has_risks or state.problem.has_blocks):
            ends = np.concatenate([[-1], np.flatnonzero(space.weights), [len(space.weights)]])
            longest = np.diff(ends).argmax()
            start, stop = ends[longest : longest + 2] // IDLE_STEP * IDLE_STEP + (IDLE_STEP, 0)
            if start < stop:
                state.rows.idle_start, state.rows.idle_stop, state.problem.idle = start, stop, stop - start

    def _read(self, space: Workspace, X: Matrix, rounding: float) -> None:
        """Read this X from now on, and keep nothing of the last but the coefficients."""
        state, held = space.state, space.state.held
        self.form, self._has_rounded = form_of(X), True
        state.problem.rounding, state.problem.may_copy = rounding, self.may_improve
        if state.solve.begun:
            state.path.earlier_rounds = state.solve.rounds
        held.copy = held.gram = held.anchor = held.earlier = state.solve.begun = state.plan.searches = False
        space.correlations[:], state.point.stale = np.inf, True


def _rounding(space: Workspace) -> float:
    """The share of its norm by which single precision may move a column, or 0 if that can't be allowed."""
    problem = space.state.problem
    # A dual point would have to be orthogonal to the free columns themselves.
    if problem.free or problem.has_blocks or not (usable := space.norms > 0).any():
        return 0.0
    with np.errstate(over="ignore"):
        means = (np.abs(space.shifts[usable]) + _LEAST_SINGLE) * math.sqrt(problem.total_weight)
        rounding = _SINGLE_ROUNDING * math.hypot(1.0, (means / space.norms[usable]).max())
    return rounding if rounding < _MOST_ROUNDING else 0.0
