"""What a sweep on the multinomial loss does outside the kernels. Arrays here have a row for each class."""

from collections.abc import Callable, Sequence

import numpy as np

from lassorace.fitting.arrays import Vector


def sweep_each_class(sweeps: Sequence[Callable[[], None]], z: Vector) -> None:
    """With the other classes held, the loss is the logistic one in a class's log odds against them all."""
    later = np.full_like(z, -np.inf)
    later[:-1] = np.logaddexp.accumulate(z[:0:-1])[::-1]
    earlier = later[-1]
    for sweep, own, after in zip(sweeps, z, later, strict=True):
        others = np.logaddexp(earlier, after)
        own -= others
        sweep()
        own += others
        earlier = np.logaddexp(earlier, own)


def centre_by_means(values: Vector) -> None:
    """Adding one number to a column for every class leaves the loss as it is. This shortens it the most."""
    values -= values.sum(axis=0) / len(values)


def centre_by_penalty(coef: Vector, l1: Vector, l2: Vector) -> None:
    """As `centre_by_means`, to lower sum(l1 |b| + l2 b^2 / 2) the most. Single steps would creep that way.

    Between two sorted entries, with i below, the slope is 0 at mean + (l1 / l2) (K - 2 i) / K. The best shift
    is the median of those K + 1 places and the K entries.
    """
    classes, used = len(coef), np.flatnonzero(coef.any(axis=0) & (l1 > 0))
    values, ridged = coef[:, used], l2[used] > 0
    shares = np.arange(classes, -classes - 1, -2)[:, None] / classes
    reach = np.where(ridged, l1[used] / np.where(ridged, l2[used], 1.0), classes * np.abs(values).sum(axis=0))
    places = np.concatenate([values, ridged * values.sum(axis=0) / classes + shares * reach])
    coef[:, used] = values - np.partition(places, classes, axis=0)[classes]
