"""ws-srr as Python sees it: a problem is set up, and then solved at any number of lams."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lassorace.fitting.arrays import Matrix, Vector, require_finite
from lassorace.fitting.data import Data
from lassorace.fitting.kernels.working_set import entries, matrices, requests, sampled_start, threads
from lassorace.fitting.kernels.working_set.entries import Extras, Settings, Weights
from lassorace.fitting.kernels.working_set.entries import Fits as Fits
from lassorace.fitting.kernels.working_set.free_columns import FreeColumns
from lassorace.fitting.kernels.working_set.parts import Parts
from lassorace.fitting.kernels.working_set.precise_product import multiply_precisely
from lassorace.fitting.kernels.working_set.prepared_rows import prepared_rows
from lassorace.fitting.kernels.working_set.reading import Copies, Reading
from lassorace.fitting.kernels.working_set.sparse_columns import with_far_means_filled
from lassorace.fitting.kernels.working_set.split_pass import split_pass
from lassorace.fitting.kernels.working_set.workspace import Workspace
from lassorace.fitting.models.bounds import ROUNDING
from lassorace.fitting.models.limits import can_move
from lassorace.fitting.models.losses.loss import Loss
from lassorace.fitting.models.model import Model

# In rough nanoseconds: the longest step, and the work after which Python gets to see Ctrl-C.
_MOST_WORK, _PATIENCE = 1.5e8, 2e7
# The solver needs an l1 term. For ridge regression it is given one that is lost in rounding.
_LEAST_L1_RATIO = 1e-30
# Nearer lam_max, so few columns matter that a sample saves nothing.
_FOR_SAMPLING = 0.3
_ONES, _NO_SLOTS = np.empty(0), np.empty(0, np.int32)
_NO_WEIGHTS, _NO_EXTRAS = Weights(_ONES, _ONES, _ONES), Extras(_ONES, _ONES, _ONES)


class WorkingSetSolver:
    """Minimises a model's f on some data.

    y, the offset and the weights are float64, and y suits the loss.

    X is CSC, or dense in float64 or float32. It is read where it lies, and checked for NaN and inf on the
    way. Unless `may_copy` is off, dense X gets `whole_copies` once a solve is so long that they pay.
    """

    watcher: Callable[[int], None] | None = None
    """Called every few hundredths of a second with the number of lams done. What it raises ends the solve."""
    _saturated = False
    _gram: Vector | None = None
    _to_sample: tuple[Model, Data] | None = None

    def __init__(
        self, model: Model, data: Data, parts: Parts | None = None, *, may_copy: bool = True
    ) -> None:
        X, penalty, sparse = data.X, model.penalty, not isinstance(data.X, np.ndarray)
        rows, l1_weights = prepared_rows(model, data), penalty.l1_weights
        if sparse and rows.centres and rows.weights is not None:
            X = with_far_means_filled(X, rows.weights)
        elif not (sparse or X.flags.forc):
            X = np.array(X, order="K")
        weights, extras = _NO_WEIGHTS, _NO_EXTRAS
        if not (rows.weights is l1_weights is None):
            given = (rows.weights, l1_weights, penalty.l2_weights)
            weights = Weights(*(_ONES if each is None else np.ascontiguousarray(each) for each in given))
        if rows.fixed_z is not None or model.has_bounds:
            limits = model.limits(X.shape[1]) if model.has_bounds else (_ONES, _ONES)
            extras = Extras(_ONES if rows.fixed_z is None else rows.fixed_z, *limits)
        reading = self._reading = Reading(X, may_copy=may_copy)
        space = self._space = Workspace(X.shape, rows, weights, extras)
        state, serve, self._extras, self._weight_unit = space.state, self._serve, extras, rows.weight_unit
        if rows.risks is not None:
            entries.set_risks(state, rows.risks)
        if parts is not None:
            space.switch_off(parts)
        of_model = (rows.code, max(penalty.l1_ratio, _LEAST_L1_RATIO), rows.centres)
        of_work = (_MOST_WORK, _PATIENCE, 2 * threads.VALUES_FOR_A_THREAD)
        settings = Settings(space.p, X.size, sparse, *of_model, reading.may_improve, *of_work)
        if not math.isfinite(
            entries.start(
                reading.form, state, settings, rows.y, weights, extras, space.memory.first, id(serve)
            )
        ):
            require_finite("X", X)
        if rows.weight_unit != 1 or rows.offset_mean:
            state.problem.slope_unit *= rows.weight_unit
            state.problem.z_offset -= rows.offset_mean
        if l1_weights is not None:
            self._fit_null_model(X, l1_weights, rows.weights, rows.loss, data.y)
        if sampled_start.is_worth_sampling(X, model) and not space.state.problem.parts.no_continuation:
            self._to_sample = model, data

    @property
    def lam_max(self) -> float:
        """The smallest lam at which every penalised coefficient is 0."""
        problem = self._space.state.problem
        return problem.lam_max * problem.slope_unit / problem.l1_ratio

    @property
    def scale(self) -> float:
        """f at the null model, above the loss of a perfect fit."""
        problem = self._space.state.problem
        return problem.scale * problem.slope_unit * problem.z_unit

    @property
    def has_null_model(self) -> bool:
        """Whether the columns with no penalty are sure to have a best fit, and it can be certified."""
        return not (self._space.state.problem.null_uncertified or self._saturated)

    @property
    def unexplained(self) -> float:
        """The loss at the last lam, as a share of the scale."""
        state = self._space.state
        return 1.0 if state.solve.is_null else state.point.loss / state.problem.scale

    def strongest_pull(self) -> float:
        """The largest correlation of a column with the last residual, in units of its spread by chance."""
        space, X = self._space, self._reading.given
        residual, usable = space.residual, space.norms > 0
        pulls = self._pulls(X.T @ residual.astype(X.dtype) - space.shifts * residual.sum())
        pulls[space.member_columns[: space.state.members.size][space.at_limits()]] = 0.0
        spread = math.sqrt(space.state.point.residual_square / space.state.problem.total_weight)
        return float((pulls[usable] / space.norms[usable]).max(initial=0.0)) / (spread or 1.0)

    def mean_of(self, coef: Vector) -> Any:
        """The part of X coef that shifting the columns takes off. For dense X that is its mean."""
        return 0.0 if self._space.state.problem.has_risks else float(self._space.shifts @ coef)

    def interpolate_from(self, nonzeros: int) -> None:
        """Let a path be interpolated from this many non-zeros on, with any loss but Cox's."""
        self._space.state.path.bridges_from = max(nonzeros, 1)

    def pass_over_idle_rows(self) -> None:
        """Before any solve: leave the longest run of rows with no weight unread, if X is column-major."""
        self._reading.pass_over_idle_rows(self._space)

    def take_gram(self, gram: Vector) -> None:
        """Before any solve: X^T X, if the loss is squared and there is no intercept and no sample weight."""
        if not self._space.state.problem.has_blocks:
            self._gram, self._space.state.path.wants_all = gram, True

    def read_copies(self, copies: Copies) -> None:
        self._reading.take(self._space, copies)

    def start_at(self, coef: Vector, intercept: Any = 0.0) -> None:
        """A start that turns out worse than the null model is dropped."""
        space, problem, self._to_sample = self._space, self._space.state.problem, None
        coef = np.asarray(coef, np.float64)
        if problem.bounded:
            coef = coef.clip(self._extras.lower, self._extras.upper)
        wanted = (coef != 0) & (space.norms > 0)
        free = space.member_columns[: problem.free].copy()
        wanted[free] = False
        members = np.append(free, np.flatnonzero(wanted)).astype(np.uint32)
        with np.errstate(all="ignore"):
            shifted = (
                (intercept + self.mean_of(coef) - problem.z_offset) / problem.z_unit
                if problem.intercept and not problem.has_risks
                else 0.0
            )
            entries.move_to(
                space.state, members, coef[members] * space.norms[members] / problem.z_unit, float(shifted)
            )
        space.state.point.stale = True

    def solve(self, lams: Sequence[float] | Vector, tol: float | Vector, max_iter: int) -> Fits:
        """Solve at each lam in turn, from the last answer, to a gap of `tol` times the scale or until stuck.

        At lam = 0, `tol` bounds the largest slope of f, relative to that at b = 0. It may differ by lam.
        """
        if self._to_sample is not None and len(lams) == 1:
            self._start_from_sample(*self._to_sample, float(lams[0]))
        return self._solve(lams, tol, max_iter, np.zeros((len(lams), self._space.p)), _NO_SLOTS)

    def solve_compactly(
        self, lams: Vector, tol: float | Vector, max_iter: int, count: int
    ) -> tuple[Any, Fits]:
        """As `solve` at the first `count` lams, with the rest expected next.

        It returns the columns that are ever in the support, and only their fits.
        """
        slots = np.full(self._space.p, -1, np.int32)
        fits = self._solve(lams, tol, max_iter, np.empty((count, self._space.p)), slots)
        columns = np.flatnonzero(slots >= 0)
        return columns, fits._replace(coef=fits.coef[:, slots[columns]])

    def _solve(
        self, lams: Any, tol: Any, max_iter: int, coefs: Vector, slots: Any, task: int = entries.BEGIN
    ) -> Fits:
        state, count, tols, self._to_sample = self._space.state, len(coefs), np.empty(len(lams)), None
        tols[:], fits = (
            tol,
            Fits(coefs, self._intercepts_for(count), np.empty(count), np.empty(count), np.empty(count)),
        )
        asked, serve = (np.array(lams, np.float64), tols, max_iter), self._serve
        if state.problem.rounding and not asked[0].all():  # At lam = 0 there is no gap to allow for it in.
            self._reading.stop_rounding(self._space)
        while not self._run(id(serve), asked, fits, slots, task):
            if state.problem.rounding and state.solve.precise:
                self._reading.stop_rounding(self._space)
            else:
                self._reading.improve(self._space, tols.min() if len(tols) and asked[0].all() else 0.0)
            task = entries.GO_ON
        return fits

    def _intercepts_for(self, count: int) -> Vector:
        return np.empty(count)

    def _run(self, server: int, asked: Any, fits: Fits, slots: Any, task: int) -> bool:
        return entries.solve(self._reading.form, self._space.state, server, asked, fits, slots, task)

    def _start_from_sample(self, model: Model, data: Data, lam: float) -> None:
        if lam < _FOR_SAMPLING * self.lam_max and (sampled := sampled_start.sample_of(model, data)):
            solver = WorkingSetSolver(model, sampled[0])
            fit = solver.solve((lam * sampled[1],), sampled_start.TOL, sampled_start.MOST_ROUNDS)
            self.start_at(fit.coef[0], float(fit.intercept[0]))

    def _pulls(self, correlations: Vector) -> Vector:
        """Their sizes, but 0 where a bound keeps a column from leaving 0 that way."""
        _, lower, upper = self._extras
        return np.abs(correlations) * (can_move(0.0, correlations, lower, upper) if len(upper) else 1.0)

    def _serve(self, request: int) -> int:
        if self.watcher is not None:
            self.watcher(self._space.state.path.unanswered)
        if request == requests.SPLIT_PASS:
            split_pass(self._space, self._reading.form)
        elif request == requests.EXTEND_GRAM and self._gram is not None:
            matrices.copy_gram(self._space, self._gram)
        elif request == requests.EXTEND_GRAM:
            matrices.extend_gram(self._space, self._reading.form)
        elif request == requests.FACTOR:
            matrices.factor_afresh(self._space)
        elif request == requests.MULTIPLY_PRECISELY:
            multiply_precisely(self._space, self._reading.given)
        elif request == requests.FREE_STEP:
            self._free_columns.find_step()
        return 0

    def _fit_null_model(
        self, X: Matrix, l1_weights: Vector, sample_weights: Vector | None, loss: Loss, y: Vector
    ) -> None:
        space, state = self._space, self._space.state
        free = np.flatnonzero((l1_weights == 0) & (space.norms > 0)).astype(np.uint32)
        if not len(free):
            return
        bounded = any(len(each) and np.isfinite(each[free]).any() for each in self._extras[1:])
        self._free_columns = FreeColumns(X, free, space, sample_weights, loss, y, bounded=bounded)
        state.problem.free, state.solve.threshold = len(free), -1.0
        entries.move_to(state, free, np.zeros(len(free)), state.point.intercept)
        # Long Newton steps leave their rounding in z. The second fit starts from z made afresh.
        for _ in range(2):
            state.plan.searches = False
            self._solve((), 0.0, 0, np.empty((0, 0)), _NO_SLOTS, entries.REFRESH_FIRST)
        self._saturated = self._free_columns.is_saturated()
        problem, point, coef = state.problem, state.point, space.coef[: len(free)]
        space.null_coef[: len(free)] = coef
        problem.null_intercept = point.intercept
        problem.null_uncertified = point.uncertified
        z_size = (
            math.sqrt((coef @ coef + problem.fixed_norm**2) / problem.total_weight)
            + abs(point.intercept)
            + abs(problem.z_offset) / problem.z_unit
        )
        problem.scale = (
            point.loss if point.loss > (8 * ROUNDING * z_size) ** 2 * point.total_curvature else 0.0
        )
        pulls = self._pulls(space.correlations)[l1_weights > 0] / l1_weights[l1_weights > 0]
        problem.lam_max = float(pulls.max(initial=0.0))
