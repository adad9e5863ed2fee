"""The search for alpha: every fold down the grid, as far as needed, and again where the choice is close."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector
from lassorace.fitting.estimator.choice import Choice, choose
from lassorace.fitting.estimator.contenders import contenders, first_doubts
from lassorace.fitting.estimator.grid import next_stretch
from lassorace.fitting.estimator.turning import ALWAYS_PAST, has_turned
from lassorace.fitting.estimator.validation import Path, Validation, Validator
from lassorace.fitting.models.model import Model

Kind = Literal["fixed", "open", "default"]

# A mean's doubt, as a multiple of the largest change that solving further has made to any.
_CAUTION = 3.0
_FIRST_RIVALS = 4
_ROWS_TO_SPARE = 2


class Found(NamedTuple):
    """`folds` has each l1_ratio's in turn. `path` is that of the chosen l1_ratio on all the rows."""

    grids: list[Vector]
    folds: list[Validation]
    deviances: Vector
    losses: Vector
    choice: Choice
    path: Path
    ends_too_soon: bool


@dataclass
class Search:
    """A fixed grid is solved in full. An open one goes on while its last alpha is the best, or while most
    folds are not settled. The default one does so too, and also ends once the curve has turned."""

    validator: Validator
    models: Sequence[Model]
    grids: list[Vector]
    kind: Kind

    def run(self) -> Found:
        validator, submit = self.validator, self.validator.jobs.submit
        self._places = list(itertools.product(range(len(self.grids)), range(len(validator.folds))))
        validator.jobs.expected_fits = (len(self._places) + 1) * len(self.grids[0])
        # With rows to spare, a pair of nearly equal columns can bring the curve down again long after it has
        # turned, and nothing shows that beforehand. Such paths are cheap, so the grid is cut only afterwards.
        rows, columns = validator.X.shape
        least = 0 if self.kind == "default" and rows < _ROWS_TO_SPARE * columns else len(self.grids[0])
        waits = [
            submit(validator.validate, fold, self.models[k], self.grids[k], least) for k, fold in self._places
        ]
        # With one l1_ratio, the path on all the rows need not wait for the choice. It goes as far as a fold.
        early: Callable[[], Path] | None = None
        if len(self.grids) == 1:
            early = submit(partial(self._like, self.grids[0]), waits[0])
        self._folds = [wait() for wait in waits]
        length, goes_on = self._extend()
        self.grids, self._folds = (
            [grid[:length] for grid in self.grids],
            [each.cut(length) for each in self._folds],
        )
        deviances, losses = self._curves(length)
        choice = self._refine(deviances, losses)
        path = validator.whole_path(
            self.models[choice.ratio], self.grids[choice.ratio], early() if early else None
        )
        too_soon = goes_on and 0 < choice.least == length - 1
        return Found(self.grids, self._folds, deviances, losses, choice, path, too_soon)

    def _like(self, alphas: Vector, fold: Callable[[], Validation]) -> Path:
        length = len(fold().losses) if self.kind == "default" else len(alphas)
        return self.validator.whole_path(self.models[0], alphas[:length])

    def _curves(self, length: int) -> tuple[Vector, Vector]:
        """The deviances and the losses, by l1_ratio, fold and alpha."""
        both = np.array([(each.deviances[:length], each.losses[:length]) for each in self._folds])
        deviances, losses = both.swapaxes(0, 1).reshape(2, len(self.grids), -1, length)
        return deviances, losses

    def _extend(self) -> tuple[int, bool]:
        """Take the folds on until the grid may end. Returns its length, and whether it is cut short there."""
        further = ALWAYS_PAST
        while True:
            length = min(len(each.losses) for each in self._folds)
            deviances, losses = self._curves(length)
            choice = choose(losses, deviances)
            best_is_last = 0 < choice.least == length - 1
            if self.kind == "default" and not best_is_last and self._may_end(deviances, losses):
                turned = int(np.nanargmin(deviances.mean(axis=1), axis=1).max())
                return min(length, max(choice.least, turned) + ALWAYS_PAST + 1), False
            if length < len(self.grids[0]):
                wanted, further = min(length + further, len(self.grids[0])), 2 * further
            else:
                alphas = self.grids[choice.ratio]
                goes_on = bool(best_is_last and alphas[-1])
                is_waiting = self.kind != "fixed" and np.mean([each.is_settled for each in self._folds]) < 0.5
                if self.kind == "fixed" or not (goes_on or is_waiting):
                    return length, goes_on
                if self._has_levelled(deviances[choice.ratio].mean(axis=0), alphas):
                    return length, False
                if not len(shares := next_stretch(alphas) / alphas[0]):
                    return length, True
                self.grids = [np.append(grid, shares * grid[0]) for grid in self.grids]
                wanted = len(self.grids[0])
            self._folds = self.validator.jobs.map(partial(self._taken_to, wanted), self._places, self._folds)

    def _may_end(self, deviances: Vector, losses: Vector) -> bool:
        if not all(each.is_settled for each in self._folds):
            return False
        return all(each.is_saturated for each in self._folds) or all(map(has_turned, (*deviances, *losses)))

    def _has_levelled(self, means: Vector, alphas: Vector) -> bool:
        """Whether under `tol` is left to gain: the fit is nearly perfect, or nearly the unpenalised one."""
        slight, earlier = self.validator.tol * means[0], means[np.argmax(alphas <= 10.1 * alphas[-1])]
        return bool(
            means[-1] <= slight
            or (earlier - means[-1] <= slight and all(each.is_settled for each in self._folds))
        )

    def _taken_to(self, length: int, place: tuple[int, int], so_far: Validation) -> Validation:
        k, fold = place
        if len(so_far.losses) >= length:
            return so_far
        return self.validator.validate(fold, self.models[k], self.grids[k], length, so_far)

    def _refine(self, deviances: Vector, losses: Vector) -> Choice:
        """Solve further wherever that could change the choice, and correct the curves there."""
        choice = choose(losses, deviances)
        if self.validator.is_close_throughout:
            return choice
        gaps = np.reshape([each.fits.gap for each in self._folds], losses.shape)
        rounds = np.reshape([each.fits.n_iter for each in self._folds], losses.shape)
        doubts = first_doubts(losses.mean(axis=1), gaps, rounds, is_deviance=self.validator.held_out is None)
        rough, changed, most = gaps.any(axis=1), 0.0, _FIRST_RIVALS
        while True:
            means = (deviances if choice.scores_tie else losses).mean(axis=1)
            chosen = contenders(means, doubts * rough, choice, most)
            if not chosen.any():
                return choice
            before = losses.mean(axis=1)[chosen]
            self._solve_closely(chosen, deviances, losses)
            changed = max(changed, float(np.nan_to_num(np.abs(losses.mean(axis=1)[chosen] - before)).max()))
            rough, doubts, most = rough & ~chosen, np.full_like(doubts, _CAUTION * changed), 2 * most
            choice = choose(losses, deviances)

    def _solve_closely(self, chosen: NDArray[np.bool_], deviances: Vector, losses: Vector) -> None:
        submit, closely = self.validator.jobs.submit, self.validator.closely
        waits = {
            (k, fold): submit(closely, fold, self.models[k], self.grids[k][chosen[k]], so_far.best)
            for (k, fold), so_far in zip(self._places, self._folds, strict=True)
            if chosen[k].any()
        }
        for (k, fold), wait in waits.items():
            deviances[k, fold, chosen[k]], losses[k, fold, chosen[k]] = wait()
