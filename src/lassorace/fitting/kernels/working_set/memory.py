"""Memory for the kernels. Python owns it, and a small solve takes all that it needs from one first array."""

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.functions import inlined
from lassorace.fitting.kernels.language.structs import Bytes, call_python, place_of
from lassorace.fitting.kernels.working_set.state import Room

# Every piece starts on a cache line, and so on whole lanes.
LINE = 64
_FIRST_BYTES = 1 << 20


class Memory:
    """Called with a number of bytes, it returns their address. Called with minus that, it lets them go."""

    def __init__(self) -> None:
        self.first = np.empty(_FIRST_BYTES, np.uint8)
        self._others: dict[int, object] = {}

    def __call__(self, number: int) -> int:
        if number < 0:
            del self._others[-number]
            return 0
        block = np.empty(number + LINE, np.uint8)
        address = -(-block.ctypes.data // LINE) * LINE
        self._others[address] = block
        return address


def lined_table(rows: int, row_bytes: int) -> Vector:
    """Of zeros. It starts on a cache line."""
    room = np.zeros(rows * row_bytes + LINE, np.uint8)
    return np.ndarray((rows, row_bytes // 8), np.float64, room, -room.ctypes.data % LINE)


@inlined
def use_first(memory: Room, first: Bytes) -> None:
    memory.start, memory.next = place_of(first), whole_lines(place_of(first))
    memory.end = memory.start + len(first)


@inlined
def allocate(memory: Room, doubles: int) -> int:
    """The address of room for this many. What it holds is arbitrary."""
    size = whole_lines(8 * doubles)
    if memory.next + size > memory.end:
        return call_python(memory.owner, size)
    memory.next += size
    return memory.next - size


@inlined
def release(memory: Room, address: int) -> None:
    if address and not memory.start <= address < memory.end:
        call_python(memory.owner, -address)


@inlined
def whole_lines(size: int) -> int:
    return (size + LINE - 1) & -LINE
