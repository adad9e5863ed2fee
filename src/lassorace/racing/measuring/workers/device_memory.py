"""Sharing a GPU's memory among workers, each of which keeps its own copy of the data there while paused."""

import threading
from collections.abc import Callable
from typing import Protocol, TypeVar

from lassorace.racing.measuring.workers.process import PluginError

T = TypeVar("T")


class Holder(Protocol):
    """A solver's process. `busy` is held while it serves a request."""

    busy: threading.Lock

    @property
    def may_use_device(self) -> bool: ...
    @property
    def holds_device(self) -> bool: ...
    def leave_device(self) -> None: ...


class DeviceMemory:
    """All workers stay on the device until one finds it full. From then on, only the one at work does.

    The others are ended, since a process can give back neither its context nor what JAX has taken. So a
    solver is out of memory only if it does not fit by itself.
    """

    def __init__(self) -> None:
        self.holders: list[Holder] = []
        self.is_full = False
        self._turn = threading.Lock()

    def use(self, holder: Holder, request: Callable[[], T]) -> T:
        """`request` may be made twice, and must start the holder's worker if that has ended."""
        others = [each for each in self.holders if each is not holder]
        with holder.busy:
            if not (was_full := self.is_full):
                try:
                    return request()
                except PluginError as error:
                    # One that is at work in another thread may not yet have named its device.
                    if not (error.raised.no_room and any(o.holds_device or o.busy.locked() for o in others)):
                        raise
        with self._turn:
            self.is_full = True
            for other in others if holder.may_use_device or not was_full else ():
                with other.busy:
                    other.leave_device()
            try:
                with holder.busy:
                    return request()
            except PluginError:
                self.is_full = was_full  # Making room did not help.
                raise
