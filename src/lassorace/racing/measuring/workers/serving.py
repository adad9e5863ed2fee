"""The worker's loop. Everything that it imports needs only numpy and scipy."""

import os
import pkgutil
import socket
import traceback
from dataclasses import dataclass

from lassorace.errors import InputError, SetupError, UnsupportedError
from lassorace.racing.calling.devices import found_no_room
from lassorace.racing.calling.driver import BadAnswerError
from lassorace.racing.measuring.workers import channel
from lassorace.racing.measuring.workers.scheduling import has_children
from lassorace.racing.plugins.failures import explain


@dataclass(frozen=True)
class Raised:
    """An exception in the worker. `no_room` means that the memory which ran out may be a device's."""

    message: str
    traceback: str
    out_of_memory: bool
    no_room: bool
    bad_input: bool
    bad_value: bool
    unsupported: bool
    ends_run: bool


@dataclass(frozen=True)
class Notice:
    """Words for the user, which a host with a `notice` attribute can send ahead of its reply."""

    text: str


def serve(descriptor: int, served: str) -> None:
    """Answer each request, which names a method of the class `served`, until the harness hangs up."""
    connection = socket.socket(fileno=descriptor)
    host = pkgutil.resolve_name(served)()
    if hasattr(host, "notice"):
        host.notice = lambda text: channel.send(connection, Notice(text))
    after_request = getattr(host, "after_request", lambda: None)
    own_id = os.getpid()
    channel.send(connection, own_id)
    while True:
        try:
            (method, arguments), files = channel.receive(connection)
        except (EOFError, OSError):
            return
        arguments = [files.pop(0) if isinstance(each, channel.OpenFile) else each for each in arguments]
        try:
            try:
                reply = getattr(host, method)(*arguments)
            finally:
                after_request()
        except BaseException as error:
            reply = _raised(error)
        if os.getpid() != own_id:
            os._exit(0)  # A child that the plugin forked must not answer too.
        channel.send(connection, (reply, has_children()))


def _raised(error: BaseException) -> Raised:
    ours = isinstance(error, BadAnswerError | InputError | UnsupportedError)
    return Raised(
        message=str(error) if ours else explain(error),
        traceback="" if ours else traceback.format_exc()[-8000:],
        out_of_memory=isinstance(error, MemoryError) or found_no_room(error),
        no_room=found_no_room(error),
        bad_input=isinstance(error, InputError),
        bad_value=isinstance(error, ValueError),
        unsupported=isinstance(error, UnsupportedError),
        ends_run=isinstance(error, SetupError),
    )
