"""The kernels of the paper's solvers, imported by a first call, which is warm-up, and by no later one.

They bring in numba, which listing the solvers must not wait for.
"""

import functools
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lassorace.solvers.kernels.refinement import Refiner
    from lassorace.solvers.kernels.sweep import Sweeper


@functools.cache
def sweeper_class() -> "type[Sweeper]":
    from lassorace.solvers.kernels.sweep import Sweeper

    return Sweeper


@functools.cache
def refiner_class() -> "type[Refiner]":
    from lassorace.solvers.kernels.refinement import Refiner

    return Refiner
