"""Positive definite systems of equations, by the Lasso's Cholesky factor."""

import numpy as np

from lassorace.fitting.kernels.blocks.state import System
from lassorace.fitting.kernels.language.functions import kernel
from lassorace.fitting.kernels.language.structs import array_at, own_arrays, place_of
from lassorace.fitting.kernels.working_set import cholesky
from lassorace.fitting.kernels.working_set.layout import give_arrays, odd_lines
from lassorace.fitting.kernels.working_set.memory import allocate, release
from lassorace.fitting.kernels.working_set.state import Room


@kernel
def make_room(system: System, memory: Room, size: int) -> None:
    if len(system.matrix) > size:
        return
    count = size + size // 4 + 1
    length = odd_lines(count + 12)
    release(memory, place_of(system.matrix))
    place = allocate(memory, 2 * count * length)
    system.matrix = array_at(place, (count, length), np.float64)
    system.upper = array_at(place + 8 * count * length, (count, length), np.float64)
    give_arrays(memory, own_arrays(system), length)
    for i in range(length):
        system.places[i], system.ridges[i] = i, 0.0


@kernel
def factor(system: System, size: int) -> None:
    """It reads `matrix` up to the diagonal."""
    cholesky.extend(system.matrix, system.upper, system.places, system.ridges, 0, size)
    system.size = size


@kernel
def solve(system: System) -> None:
    cholesky.solve(system.upper, system.given, system.answer, system.size)
