"""Messages between the harness and a worker, which may have different versions of Python and numpy."""

import io
import os
import pickle
import socket
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_HEADER = struct.Struct("<Q")


class OpenFile(int):
    """A descriptor among a request's arguments. The worker gets its own descriptor of the same file."""


def send(connection: socket.socket, message: object, descriptors: Sequence[int] = ()) -> None:
    """Send a message, and with it any open files. In one piece, so that the other side wakes once."""
    stream = io.BytesIO()
    stream.seek(_HEADER.size)
    _PortablePickler(stream, protocol=4).dump(message)
    whole = stream.getbuffer()
    _HEADER.pack_into(whole, 0, len(whole) - _HEADER.size)
    # macOS refuses `send_fds` with no descriptors.
    sent = socket.send_fds(connection, [whole[: _HEADER.size]], descriptors) if descriptors else 0
    connection.sendall(whole[sent:])


def receive(connection: socket.socket) -> tuple[Any, list[int]]:
    """The next message and its files. Raises EOFError if the other side has gone."""
    start, descriptors, _, _ = socket.recv_fds(connection, _HEADER.size, 1)
    for descriptor in descriptors:
        os.set_inheritable(descriptor, False)
    (size,) = _HEADER.unpack(start + _exactly(connection, _HEADER.size - len(start)))
    return pickle.loads(_exactly(connection, size)), descriptors


def _exactly(connection: socket.socket, size: int) -> bytearray:
    body = bytearray(size)
    rest = memoryview(body)
    while rest:
        count = connection.recv_into(rest)
        if not count:
            raise EOFError
        rest = rest[count:]
    return body


class _PortablePickler(pickle.Pickler):
    """numpy's own pickles name private modules, which moved in numpy 2."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return _array, (value.tobytes(), value.dtype.str, value.shape)
        if isinstance(value, np.generic):
            return type(value.item()), (value.item(),)
        return NotImplemented


def _array(content: bytes, dtype: str, shape: tuple[int, ...]) -> NDArray[Any]:
    return np.frombuffer(content, dtype).reshape(shape).copy()
