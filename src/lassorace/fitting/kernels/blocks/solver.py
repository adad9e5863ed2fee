"""ws-srr on blocks, as Python sees it."""

import math
from typing import Any

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.kernels.blocks import calls
from lassorace.fitting.kernels.blocks.free_groups import FreeGroups
from lassorace.fitting.kernels.blocks.state import Blocks
from lassorace.fitting.kernels.language.structs import array_in, zeroed
from lassorace.fitting.kernels.working_set import entries, requests
from lassorace.fitting.kernels.working_set.entries import Fits
from lassorace.fitting.kernels.working_set.parts import Parts
from lassorace.fitting.kernels.working_set.solver import WorkingSetSolver
from lassorace.fitting.kernels.working_set.split_pass import split_pass
from lassorace.fitting.kernels.working_set.workspace import Workspace
from lassorace.fitting.models.losses.multinomial import Multinomial
from lassorace.fitting.models.losses.squared import Squared
from lassorace.fitting.models.model import Model
from lassorace.fitting.models.penalties.elastic_net import ElasticNetPenalty

_new_blocks = zeroed(Blocks)
_NONE, _NO_TABLE, _NO_SLOTS, _SQUARED = np.empty(0), np.empty((0, 0)), np.empty(0, np.int32), Squared()


def solver_of(
    model: Model, data: Data, parts: Parts | None = None, *, may_copy: bool = True
) -> WorkingSetSolver:
    """ws-srr for any built-in model."""
    return (BlockSolver if model.has_blocks else WorkingSetSolver)(model, data, parts, may_copy=may_copy)


class BlockSolver(WorkingSetSolver):
    """With K responses, coefficients are p x K, and there are K intercepts."""

    def __init__(
        self, model: Model, data: Data, parts: Parts | None = None, *, may_copy: bool = True
    ) -> None:
        loss, (n, p) = model.loss_function, data.X.shape
        is_multinomial = type(loss) is Multinomial
        self._model, self._data, self._responses = model, data, model.intercept_shape(data)
        y, fixed_z, first = np.empty((1, n)), _NO_TABLE, data
        if loss.has_responses:
            if data.offset is not None and is_multinomial:
                fixed_z = np.ascontiguousarray(data.offset.T)
            y = np.array(
                (data.y if data.offset is None or is_multinomial else data.y - data.offset).T, order="C"
            )
            loss, first = _SQUARED, Data(data.X, y[0], sample_weight=data.sample_weight)
        # The first pass, over X and one response, is the Lasso's.
        plain = Model(model.name, loss, ElasticNetPenalty(model.l1_ratio), model.intercept)
        super().__init__(plain, first, parts, may_copy=may_copy)
        source, self._to_sample = self._space, None
        if not self._responses:
            y[0] = source.y
        weights = np.tile(source.weights, len(y)) if data.sample_weight is not None else _NONE
        responses = calls.ResponseArrays(y, fixed_z, weights, is_multinomial)
        self._groups = groups = _group_arrays(model, p, len(y))
        self._count, self._zeros = len(y), np.zeros((5 * (p + 1), len(y)))
        self._source, self._blocks, self._column_norms = source, _new_blocks(), source.norms.copy()
        space = self._space = Workspace((n, p), responses, groups, self._zeros)
        if parts is not None:
            space.switch_off(parts)
        calls.start(
            self._blocks, space.state, source.state, groups, responses, self._zeros, space.memory.first
        )
        if self._responses:
            self._evaluate_null_model()
        if model.penalty.weights is not None:
            self._free_blocks()
        if len(y) > 1 or is_multinomial:  # These have chosen their units afresh.
            space.state.problem.slope_unit *= self._weight_unit

    def strongest_pull(self) -> float:
        """A block's pull is put on the scale of one column's, by Fisher's approximation to chi-square."""
        space, source, penalty = self._space, self._source, self._model.penalty
        if self._blocks.is_inferred:
            self._evaluate()
        residual = space.residual.reshape(-1, space.n).T
        pulls = self._reading.given.T @ residual.astype(self._reading.given.dtype)
        pulls = pulls - np.outer(source.shifts, residual.sum(axis=0))
        weights = source.weights if len(source.weights) else np.ones(space.n)
        squares = 1 / np.where(weights > 0, weights, np.inf) @ residual**2 / weights.sum()
        chance = np.outer(self._column_norms, np.sqrt(squares))
        terms, counts = np.square(pulls / np.where(chance > 0, chance, np.inf)), np.ones(pulls.shape)
        if not isinstance(penalty, ElasticNetPenalty):
            terms, counts = penalty.sums(terms), penalty.sums(counts)
        return float((np.sqrt(terms) - np.sqrt(counts)).max()) + 1

    def mean_of(self, coef: Vector) -> Any:
        return 0.0 if self._space.state.problem.has_risks else self._source.shifts @ coef

    def start_at(self, coef: Vector, intercept: Any = 0.0) -> None:
        space, now, norms = self._space, self._now, self._source.norms
        columns, firsts = self._groups.columns, self._groups.firsts.astype(np.intp)
        used, table = columns[: firsts[-1]], np.zeros((space.p, now.shape[1]))
        table[used] = np.reshape(coef, table.shape)[used]
        with np.errstate(all="ignore"):
            self._put(table, intercept)
            counts = np.cumsum(
                np.vstack([np.zeros(now.shape[1]), table[used] * norms[used, None] != 0]), axis=0
            )
        in_use = np.diff(counts[firsts], axis=0) > 0
        wanted = np.ravel(in_use.any(axis=1) if self._groups.joined else in_use)
        free = space.member_columns[: space.state.problem.free].copy()
        wanted[free] = False
        members = np.append(free, np.flatnonzero(wanted)).astype(np.uint32)
        entries.move_to(space.state, members, np.ones(len(members)), 0.0)
        space.state.point.stale = True

    def solve(self, lams: Any, tol: float | Vector, max_iter: int) -> Fits:
        p, count = self._space.p, self._count
        fits = self._solve(lams, tol, max_iter, np.zeros((len(lams), p * count)), _NO_SLOTS)
        return self._shaped(fits, fits.coef)

    def solve_compactly(
        self, lams: Vector, tol: float | Vector, max_iter: int, count: int
    ) -> tuple[Any, Fits]:
        p, responses = self._space.p, self._count
        slots = np.full(p, -1, np.int32)
        fits = self._solve(lams, tol, max_iter, np.empty((count, p * responses)), slots)
        columns = np.flatnonzero(slots >= 0)
        return columns, self._shaped(fits, fits.coef.reshape(count, p, responses)[:, slots[columns]])

    def _shaped(self, fits: Fits, coef: Vector) -> Fits:
        count = len(coef)
        width = coef.size // max(count * self._count, 1)
        shape = (count, width, *self._responses)
        return Fits(coef.reshape(shape), fits.intercept.reshape(count, *self._responses), *fits[2:])

    def _intercepts_for(self, count: int) -> Vector:
        return np.empty(count * self._count)

    def _run(self, server: int, asked: Any, fits: Fits, slots: Any, task: int) -> bool:
        states = (self._space.state, self._source.state, self._blocks)
        return calls.solve(self._reading.form, states, server, asked, fits, slots, task)

    def _serve(self, request: int) -> int:
        if self.watcher is not None:
            self.watcher(self._space.state.path.unanswered)
        if request == requests.SPLIT_PASS:
            split_pass(getattr(self, "_source", self._space), self._reading.form)
        elif request == requests.FREE_STEP:
            self._fit_free_groups()
        return 0

    @property
    def _now(self) -> Vector:
        return self._zeros[: self._space.p + 1]

    def _put(self, coef: Vector, intercept: Any) -> None:
        """Make these, in the caller's units, the present coefficients."""
        problem, now = self._space.state.problem, self._now
        now[:-1] = coef * (self._source.norms / problem.z_unit)[:, None]
        if problem.intercept and not problem.has_risks:
            now[-1] = (intercept + self.mean_of(coef) - self._offsets) / problem.z_unit

    @property
    def _offsets(self) -> Vector:
        offsets: Vector = array_in(self._blocks.responses.offsets)[: self._count]
        return offsets

    def _evaluate(self) -> None:
        self._solve((), 0.0, 0, _NO_TABLE, _NO_SLOTS, entries.REFRESH_FIRST)

    def _evaluate_null_model(self) -> None:
        self._evaluate()
        calls.take_as_null(self._blocks, self._space.state, self._source.state)
        if not math.isfinite(self._space.state.problem.scale):
            self._model.null_point(self._data)  # Names the cause, if it can.
            raise InputError(
                f"the intercepts and free columns of {self._model.name} could not be fitted. "
                "Check the offset for huge values, or give those columns a penalty."
            )

    def _free_blocks(self) -> None:
        space, state = self._space, self._space.state
        free = np.flatnonzero((self._groups.weights == 0) & (space.norms > 0)).astype(np.uint32)
        if not len(free):
            return
        self._free = FreeGroups(self._model, self._data, self._reading.given, self._source)
        state.problem.free = len(free)
        entries.move_to(state, free, np.zeros(len(free)), 0.0)
        self._evaluate_null_model()
        self._saturated = self._free.may_run_off()

    def _fit_free_groups(self) -> None:
        state, now = self._space.state, self._now
        unit, product = state.problem.z_unit, array_in(self._blocks.responses.product)
        with np.errstate(all="ignore"):
            steps, is_fitted = self._free.fit(self._offsets + unit * (product.T + now[-1]))
        columns, state.point.uncertified = self._free.columns, not is_fitted
        now[columns] += steps[: len(columns)] * (self._source.norms[columns, None] / unit)
        now[-1] += steps[len(columns) :].sum(axis=0) / unit


def _group_arrays(model: Model, p: int, responses: int) -> calls.GroupArrays:
    """A column that both bounds keep at 0 gets an infinite weight."""
    penalty, weights = model.penalty, model.penalty.weights
    if model.has_bounds:
        weights = np.where(np.less(*model.limits(p)), model.weights(p), np.inf)
    if penalty.groups is None:
        columns, firsts = np.arange(p, dtype=np.uint32), np.arange(p + 1, dtype=np.uint32)
    else:
        sizes = np.bincount(penalty.groups)
        columns = penalty.groups.argsort(kind="stable").astype(np.uint32)
        firsts = np.zeros(len(sizes) + 1, np.uint32)
        firsts[1:] = sizes.cumsum()
        weights = np.sqrt(sizes) if weights is None else np.sqrt(sizes) * weights[columns[firsts[:-1]]]
    joined = penalty.across_responses or responses == 1
    if weights is not None:
        weights = np.repeat(weights, 1 if joined else responses)
    scales = _NONE if penalty.scales is None else np.ascontiguousarray(penalty.scales)
    positions = np.empty(len(firsts), np.int32)
    return calls.GroupArrays(
        columns, firsts, positions, scales, _NONE if weights is None else weights, joined
    )
