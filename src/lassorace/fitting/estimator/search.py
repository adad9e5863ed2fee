"""The search for alpha: every fold down the grid, as far as needed, and again where the choice is close."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector
from lassorace.fitting.estimator.choice import Choice, OverFolds, choose
from lassorace.fitting.estimator.coefficients import Coefficients
from lassorace.fitting.estimator.contenders import contenders, first_doubts
from lassorace.fitting.estimator.grid import Kind, next_stretch
from lassorace.fitting.estimator.grid_solver import Path
from lassorace.fitting.estimator.turning import ALWAYS_PAST, has_turned
from lassorace.fitting.estimator.validation import Validation, Validator
from lassorace.fitting.models.model import Model

# A mean's doubt, as a multiple of the largest change that solving further has made to any.
_CAUTION = 3.0
_FIRST_RIVALS = 4
_ROWS_TO_SPARE = 2
# With blocks, the alphas past the best cost far more than starting a fold again does.
_STEP_OF_BLOCKS = 5


class Found(NamedTuple):
    """`folds` has each l1_ratio's in turn. `path` and its `refits` are the chosen one's on all the rows."""

    grids: list[Vector]
    folds: list[Validation]
    deviances: Vector
    losses: Vector
    choice: Choice
    path: Path
    refits: Coefficients | None
    ends_too_soon: bool


@dataclass
class Search:
    """A fixed grid is solved in full. An open one goes on while its last alpha is the best, or while most
    folds are not settled. The default one does so too, and also ends once the curve has turned.

    With `max_features`, the path of each l1_ratio on all the rows comes first, and says where its grid ends.
    """

    validator: Validator
    models: Sequence[Model]
    grids: list[Vector]
    kind: Kind
    over_folds: OverFolds

    def run(self) -> Found:
        validator, grid, submit = self.validator, self.validator.grid, self.validator.grid.jobs.submit
        self._places = list(itertools.product(range(len(self.grids)), range(len(validator.folds))))
        self._paths: list[Path | None] = [None] * len(self.grids)
        self._find_ends()
        grid.jobs.expected_fits = (len(self._places) + 1) * len(self.grids[0])
        # With rows to spare, a pair of nearly equal columns can bring the curve down again long after it has
        # turned, and nothing shows that beforehand. Such paths are cheap, so the grid is cut only afterwards.
        rows, columns = grid.X.shape[0], grid.width
        least = 0 if self.kind == "default" and rows < _ROWS_TO_SPARE * columns else len(self.grids[0])
        waits = [
            submit(validator.validate, fold, self.models[k], self._solvable(k), least)
            for k, fold in self._places
        ]
        # With one l1_ratio, the path on all the rows need not wait for the choice. It goes as far as a fold.
        early: Callable[[], Path] | None = None
        if self._paths == [None]:
            early = submit(partial(self._like, self.grids[0]), waits[0])
        self._folds = [wait() for wait in waits]
        length, goes_on = self._extend()
        self.grids = [alphas[:length] for alphas in self.grids]
        self._folds = [each.cut(length) for each in self._folds]
        deviances, losses = self._curves(length)
        if early:
            self._paths[0] = early()
        refits = self._refit_all_rows(deviances, losses) if validator.relax else None
        choice = self._refine(deviances, losses)
        path = grid.whole_path(self.models[choice.ratio], self.grids[choice.ratio], self._paths[choice.ratio])
        too_soon = goes_on and 0 < choice.least == length - 1
        chosen = refits[choice.ratio] if refits else None
        return Found(self.grids, self._folds, deviances, losses, choice, path, chosen, too_soon)

    def _like(self, alphas: Vector, fold: Callable[[], Validation]) -> Path:
        length = fold().length if self.kind == "default" else len(alphas)
        return self.validator.grid.whole_path(self.models[0], alphas[:length])

    def _solve_all_rows(self) -> list[Path]:
        grid = self.validator.grid
        paths = grid.jobs.map(grid.whole_path, self.models, self.grids, self._paths)
        self._paths = [*paths]
        return paths

    def _find_ends(self) -> None:
        """`_ends` has the length of each path that `max_features` has cut."""
        self._ends = dict[int, int]()
        if self.validator.grid.max_features:
            paths = self._solve_all_rows()
            self._ends = {k: path.length for k, path in enumerate(paths) if path.is_cut}
            self.grids = [alphas[: max(path.length for path in paths)] for alphas in self.grids]

    def _solvable(self, k: int) -> Vector:
        """Past the end of its own grid, a fold stays where it is, which costs next to nothing."""
        alphas = self.grids[k]
        return alphas.clip(alphas[self._ends[k] - 1]) if k in self._ends else alphas

    def _curves(self, length: int) -> tuple[Vector, Vector]:
        """The deviances and the losses, by l1_ratio, gamma, fold and alpha."""
        both = np.array([(each.deviances[:, :length], each.losses[:, :length]) for each in self._folds])
        both = both.reshape(len(self.grids), -1, *both.shape[1:]).transpose(2, 0, 3, 1, 4).copy()
        for k, end in self._ends.items():
            both[:, k, ..., end:] = np.nan
        return both[0], both[1]

    def _refit_all_rows(self, deviances: Vector, losses: Vector) -> list[Coefficients]:
        """A blend can't be chosen where they have no refit, though every fold has."""
        grid, paths = self.validator.grid, [path.coefficients for path in self._solve_all_rows()]
        refits = grid.jobs.map(partial(self.validator.refits, grid.all_rows), self.models, paths)
        for k, each in enumerate(refits):
            deviances[k, 1:, :, len(each.values) :] = losses[k, 1:, :, len(each.values) :] = np.nan
        return refits

    def _extend(self) -> tuple[int, bool]:
        """Take the folds on until the grid may end. Returns its length, and whether it is cut short there."""
        further, growth = (_STEP_OF_BLOCKS, 1) if self.models[0].has_blocks else (ALWAYS_PAST, 2)
        over_folds = self.over_folds
        while True:
            length = min(each.length for each in self._folds)
            deviances, losses = self._curves(length)
            choice = choose(losses, deviances, over_folds)
            best_is_last = 0 < choice.least == length - 1
            if self.kind == "default" and not best_is_last and self._may_end(deviances[:, 0], losses[:, 0]):
                turned = int(np.nanargmin(over_folds.mean(deviances[:, 0]), axis=1).max())
                return min(length, max(choice.least, turned) + ALWAYS_PAST + 1), False
            if length < len(self.grids[0]):
                wanted, further = min(length + further, len(self.grids[0])), growth * further
            elif len(self._ends) == len(self.grids):
                return length, False
            else:
                alphas = self.grids[choice.ratio]
                goes_on = bool(best_is_last and alphas[-1])
                is_waiting = (
                    self.kind != "fixed" and np.mean([each.is_settled for each in self._open_folds]) < 0.5
                )
                if self.kind == "fixed" or not (goes_on or is_waiting):
                    return length, goes_on
                if goes_on and self._are_classes_apart:
                    return length, False
                if self._has_levelled(over_folds.mean(deviances[choice.ratio, 0]), alphas):
                    return length, False
                if not len(shares := next_stretch(alphas) / alphas[0]):
                    return length, True
                self.grids = [np.append(grid, shares * grid[0]) for grid in self.grids]
                self._find_ends()
                wanted = len(self.grids[0])
            self._folds = self.validator.grid.jobs.map(
                partial(self._taken_to, wanted), self._places, self._folds
            )

    @property
    def _open_folds(self) -> list[Validation]:
        """Those of the l1_ratios that `max_features` has not stopped."""
        pairs = zip(self._places, self._folds, strict=True)
        return [each for (k, _), each in pairs if each.length < self._ends.get(k, np.inf)]

    @property
    def _are_classes_apart(self) -> bool:
        """Smaller alphas would then do little but scale a multinomial's coefficients up, at great cost."""
        loss = self.models[0].loss_function
        return loss.has_classes and loss.has_responses and all(each.is_fitted for each in self._open_folds)

    def _may_end(self, deviances: Vector, losses: Vector) -> bool:
        if not (folds := self._open_folds) or not all(each.is_settled for each in folds):
            return False
        curves = (each for each in (*deviances, *losses) if not (self._ends and np.isnan(each[:, -1]).all()))
        return all(each.is_saturated for each in folds) or all(
            has_turned(each, self.over_folds) for each in curves
        )

    def _has_levelled(self, means: Vector, alphas: Vector) -> bool:
        """Whether under `tol` is left to gain: the fit is nearly perfect, or nearly the unpenalised one."""
        slight, earlier = self.validator.grid.tol * means[0], means[np.argmax(alphas <= 10.1 * alphas[-1])]
        return bool(
            means[-1] <= slight
            or (earlier - means[-1] <= slight and all(each.is_settled for each in self._open_folds))
        )

    def _taken_to(self, length: int, place: tuple[int, int], so_far: Validation) -> Validation:
        k, fold = place
        if so_far.length >= length:
            return so_far
        return self.validator.validate(fold, self.models[k], self._solvable(k), length, so_far)

    def _refine(self, deviances: Vector, losses: Vector) -> Choice:
        """Solve further wherever that could change the choice, and correct the curves there."""
        over_folds, mean = self.over_folds, self.over_folds.mean
        choice = choose(losses, deviances, over_folds)
        if self.validator.accuracy != "rough":
            return choice
        # There is only one gamma here. These are views, which follow the corrections.
        plain_deviances, plain = deviances[:, 0], losses[:, 0]
        gaps = np.reshape([each.fits.gap for each in self._folds], plain.shape)
        rounds = np.reshape([each.fits.n_iter for each in self._folds], plain.shape)
        doubts = first_doubts(
            mean(plain), gaps, rounds, over_folds, is_deviance=self.validator.held_out is None
        )
        rough, changed, most = np.asarray(gaps.any(axis=1)), 0.0, _FIRST_RIVALS
        for k, end in self._ends.items():
            rough[k, end:] = False
        while True:
            means = mean(plain_deviances if choice.scores_tie else plain)
            chosen = contenders(means, doubts * rough, choice, most)
            if not chosen.any():
                return choice
            before = mean(plain)[chosen]
            self._solve_closely(chosen, plain_deviances, plain)
            changed = max(changed, float(np.nan_to_num(np.abs(mean(plain)[chosen] - before)).max()))
            rough, doubts, most = rough & ~chosen, np.full_like(doubts, _CAUTION * changed), 2 * most
            choice = choose(losses, deviances, over_folds)

    def _solve_closely(self, chosen: NDArray[np.bool_], deviances: Vector, losses: Vector) -> None:
        submit, closely = self.validator.grid.jobs.submit, self.validator.closely
        waits = {
            (k, fold): submit(closely, fold, self.models[k], self.grids[k][chosen[k]], so_far.best)
            for (k, fold), so_far in zip(self._places, self._folds, strict=True)
            if chosen[k].any()
        }
        for (k, fold), wait in waits.items():
            deviances[k, fold, chosen[k]], losses[k, fold, chosen[k]] = (each[0] for each in wait())
