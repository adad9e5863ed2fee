"""What is known of the least value of f."""

from dataclasses import dataclass

import numpy as np

# f itself is computed no more exactly than this share of the gap's scale.
ROUNDING = 4 * float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Bounds:
    """lower <= f* <= upper."""

    lower: float
    upper: float

    def joined(self, other: "Bounds") -> "Bounds":
        upper = min(self.upper, other.upper)
        return Bounds(min(max(self.lower, other.lower), upper), upper)

    @property
    def width(self) -> float:
        return self.upper - self.lower
