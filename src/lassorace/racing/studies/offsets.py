"""Noticing an exposure that was given as an offset without its logarithm."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.models.losses.log_link import LogLinkLoss
from lassorace.fitting.models.model import Model
from lassorace.racing.plugins.dataset import Dataset

_WAY_OUT = "If it is an exposure, use --offset 'log(COLUMN)'."


def offset_notices(data: Dataset, model: Model, given: object) -> Iterator[str]:
    """`given` is the option's value. Raises InputError if the offset is too large to compute with."""
    try:
        model.require_modest_offset(data)
    except InputError as error:
        raise InputError(f"{error} For a column, write --offset 'log(COLUMN)'.") from None
    if data.offset is None or data.offset.min() <= 0 or not isinstance(model.loss_function, LogLinkLoss):
        return
    # Where an event ends the exposure, as a death does, any flatter offset fits better than the right one.
    if isinstance(given, str) and given.lstrip().startswith("log("):
        return
    alone = replace(model, intercept=True).with_columns(None)
    with suppress(InputError):  # No intercept is best, as for counts that are all 0.
        if alone.gap_scale(replace(data, offset=np.log(data.offset))) < 0.99 * alone.gap_scale(data):
            yield f"The offset's logarithm fits the response better than the offset does. {_WAY_OUT}"
