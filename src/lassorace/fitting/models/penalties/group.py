"""penalty(b) = sum over the blocks of w_g (a ||s b|| + (1 - a) ||s b||^2 / 2)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lassorace.fitting.arrays import Vector
from lassorace.fitting.models.bounds import ROUNDING
from lassorace.fitting.models.penalties.penalty import Penalty

_MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class GroupPenalty(Penalty):
    """A *block* is a group's coefficients for one response, or with `across_responses` for all.

    `groups` has a code from 0 to G - 1 for each column, and is None if each stands alone. `l1_ratio` is a and
    `scales` is s, which is above 0. w_g is the root of the number of the group's columns, times the one of
    `weights` that they share. Values by block have the shape (G,), or (G, K) if each response has its own.
    """

    name = "group"

    l1_ratio: float = 1.0
    weights: Vector | None = None
    scales: Vector | None = None
    groups: NDArray[np.intp] | None = None
    across_responses: bool = False

    def formula(self, *, weighted: bool) -> str:
        a = self.l1_ratio
        term = "||b_g||" if a == 1 else f"({a:g} ||b_g|| + {(1 - a) / 2:g} ||b_g||^2)"
        return f"sum_g {'w_g ' * weighted}{'sqrt(p_g) ' * (self.groups is not None)}{term}"

    def codes(self, p: int) -> NDArray[np.intp]:
        return np.arange(p) if self.groups is None else self.groups

    def group_weights(self, p: int) -> Vector:
        """w_g."""
        codes = self.codes(p)
        roots = np.sqrt(np.bincount(codes))
        if self.weights is not None:
            roots[codes] *= self.weights  # An index that repeats counts once.
        return roots

    def sums(self, values: Vector) -> Vector:
        """By block, of values in the shape of the coefficients."""
        if values.ndim > 1 and self.across_responses:
            values = values.sum(axis=1)
        if self.groups is None:
            return values
        if values.ndim == 1:
            return np.asarray(np.bincount(self.groups, values), np.float64)
        return np.column_stack([np.bincount(self.groups, each) for each in values.T])

    def spread(self, by_block: Any, coef: Vector) -> Any:
        """For each entry of `coef`, its block's value."""
        by_column = by_block if self.groups is None else by_block[self.groups]
        return np.broadcast_to(by_column.T, coef.T.shape).T

    def used(self, coef: Vector) -> NDArray[np.bool_]:
        """For each block, whether it is not all 0."""
        return np.not_equal(self.sums(np.abs(coef)), 0)

    def norms(self, coef: Vector) -> Vector:
        """||s b|| of each block."""
        return self._norms(coef if self.scales is None else (coef.T * self.scales).T)

    def pulls(self, correlations: Vector) -> Vector:
        """The dual of `norms`. A block may stay at 0 while this is at most lam a w_g."""
        return self._norms(correlations if self.scales is None else (correlations.T / self.scales).T)

    def value(self, coef: Vector) -> float:
        sizes = self.norms(coef)
        terms = sizes if self.l1_ratio == 1 else sizes * (self.l1_ratio + (1 - self.l1_ratio) / 2 * sizes)
        return float((self.group_weights(len(coef)) @ terms).sum())

    def dual_norm(self, correlations: Vector) -> float:
        """Of the term that is not squared. The free groups do not count."""
        weights = self.group_weights(len(correlations))
        sizes = self.pulls(correlations)[weights > 0].T / weights[weights > 0]
        return float(sizes.max(initial=0.0)) / self.l1_ratio

    def prox(self, point: Vector, step: float | Vector) -> Vector:
        """`step` may differ by column."""
        p = len(point)
        scales = np.ones(p) if self.scales is None else self.scales
        lengths = step * self.group_weights(p)[self.codes(p)] * scales**2
        if point.ndim > 1:
            scales, lengths = scales[:, None], lengths[:, None]
        l1, divisors = self.l1_ratio * lengths, 1 + (1 - self.l1_ratio) * lengths
        if self.groups is None or (self.scales is None and not np.ndim(step)):
            sizes = self.spread(self.norms(point), point)
            kept = np.divide(sizes - l1, sizes, out=np.zeros(point.shape), where=sizes > l1)
            return np.asarray(np.where(l1 > 0, kept, 1.0) * point / divisors)
        safe = np.where(l1 > 0, l1, 1.0)
        sizes = self.spread(self._shrunk_norms(scales * point, safe, divisors), point)
        return np.where(l1 > 0, point * sizes / (divisors * sizes + safe), point)

    def _shrunk_norms(self, v: Vector, l1: Vector, divisors: Vector) -> Vector:
        """For each block, the h at which ||v / (divisors h + l1)|| is 1, or 0 if it is less at 0.

        One over that norm is concave in h, so Newton's steps on it rise to the root.
        """
        h = np.zeros(self.sums(v).shape)
        for _ in range(_MOST_STEPS):
            below = divisors * self.spread(h, v) + l1
            squares = np.square(v / below)
            total, slope = self.sums(squares), self.sums(squares * divisors / below)
            if not (rising := total > 1 + 4 * ROUNDING).any():
                break
            h[rising] += total[rising] * (np.sqrt(total[rising]) - 1) / slope[rising]
        return h

    def _norms(self, values: Vector) -> Vector:
        """A power of two keeps the squares in range."""
        exponent = np.frexp(np.abs(values).max(initial=0.0))[1]
        return np.asarray(np.ldexp(np.sqrt(self.sums(np.square(np.ldexp(values, -exponent)))), exponent))
