"""Write a file whole or not at all, and never over one that is somebody else's."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from mmap import ACCESS_READ, mmap
from pathlib import Path

from lassorace.errors import InputError
from lassorace.racing.store.outputs import Output, is_unsealed, output_in


def write_atomically(path: Path, text: str | bytes) -> None:
    """Write bytes or UTF-8, making the folder if need be. A failure leaves any earlier file as it was.

    Only an earlier output of the same kind as `text` is replaced. One that can't show an edit is kept too.
    """
    content = text.encode() if isinstance(text, str) else text
    require_replaceable(output_in(content), path)
    with _explained(path):
        if is_stream(path):
            with path.open("ab") as stream:
                stream.write(content)
            return
        if path.exists() and (earlier := path.read_bytes()) and output_in(earlier) is None:
            _replace(_kept(path), earlier)
        _replace(path.resolve(), content)


def require_replaceable(output: Output | None, *paths: Path) -> None:
    """Refuse now what writing `output` to these paths would refuse after the work is done."""
    for path in paths:
        with _explained(path):
            if path.is_dir():
                raise InputError(f"{path} is a folder, where a file is to be written. {_way_out(output)}")
            if is_stream(path) or not path.exists() or not path.stat().st_size:
                continue
            # Mapped, since it may be a dataset that no memory holds.
            with path.open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as earlier:
                can_be_kept = output and is_unsealed(earlier, output) and not os.path.lexists(_kept(path))
                if not (can_be_kept or (output and output_in(earlier) is output)):
                    raise InputError(
                        f"{path} was not written by this command, or has been edited since, so it is left "
                        f"as it is. {_way_out(output)}"
                    )


def is_stream(path: Path) -> bool:
    """A pipe, a device, or a name for what the shell has opened, which may be a log that is added to."""
    opened = path in (Path("/dev/stdout"), Path("/dev/stderr")) or path.parent == Path("/dev/fd")
    return opened or (path.exists() and not path.is_file())


def _kept(path: Path) -> Path:
    return path.with_stem(f"{path.stem}-earlier")


def _way_out(output: Output | None) -> str:
    if output is Output.REPORT:
        return "Move it away. A race can also take --no-report, or another folder with -o."
    return "Move it away, or choose another place with -o."


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from error


def _replace(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Not tempfile, whose files only their owner may read.
    draft = path.with_name(f".{os.urandom(8).hex()}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
