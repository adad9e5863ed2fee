"""exp and log as plain arithmetic, which vectorises where a call to libm does not."""

import math

import numpy as np

from lassorace.fitting.kernels.language.functions import inlined

_LARGEST = 700.0
_LOG_2 = math.log(2)


@inlined
def exp(x: float) -> float:
    """As exact as the rounding of x allows. x is clipped to +-700, so the result is never 0 or inf."""
    x = _LARGEST if x > _LARGEST else x if x > -_LARGEST else -_LARGEST
    halvings = np.rint(x * (1 / _LOG_2))
    r = x - halvings * _LOG_2
    high = 1 / 5040 + r * (
        1 / 40320
        + r
        * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800 + r * (1 / 479001600 + r * (1 / 6227020800)))))
    )
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * high))))))
    return float(series * np.int64((np.int32(halvings) + 1023) << 52).view(np.float64))


@inlined
def log_of_one_plus(x: float) -> float:
    """log(1 + x) for x from 0 to 1, as twice the series of artanh. Above sqrt(2), 1 + x is halved first."""
    halved = x > 0.41421356
    s = (x - 1 if halved else x) / (x + 3 if halved else x + 2)
    q = s * s
    high = 1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17 + q * (1 / 19 + q * (1 / 21)))))
    series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * high))))
    return 2 * s * series + (_LOG_2 if halved else 0.0)


@inlined
def log(x: float) -> float:
    """For a normal x above 0, to within the rounding of 1."""
    bits = np.float64(x).view(np.int64)
    mantissa = np.int64(bits & (1 << 52) - 1 | 1023 << 52).view(np.float64)
    return float(np.int32((bits >> 52) - 1023)) * _LOG_2 + log_of_one_plus(mantissa - 1)


@inlined
def power_of_two_near(size: float) -> float:
    """A unit that costs no digits: the next above `size`, from 2^-1000 on. It is 1 for a size of 0."""
    exponent = min(max(int(np.float64(size).view(np.int64) >> 52) + 1, 23), 2046)
    return float(np.int64(exponent << 52).view(np.float64)) if size else 1.0
