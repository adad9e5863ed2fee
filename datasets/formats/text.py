"""The lines of a text file, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np

from lassorace.errors import InputError

Blocks: TypeAlias = Iterator[tuple[int, bytes]]

CHUNK_BYTES = 2**21
LONGEST_LINE_BYTES = 2**28
# Real data compresses by less than a hundred times. Any ratio is allowed up to FREE_EXPANSION_BYTES.
LARGEST_EXPANSION = 400
FREE_EXPANSION_BYTES = 2**26

_ARCHIVES: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_OTHER_ARCHIVES = (b"PK\x03\x04", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"Rar!")
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_ENCODINGS = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"([\t-~]\0){2}": "utf-16-le",
    rb"(\0[\t-~]){2}": "utf-16-be",
}


def blocks_of_lines(path: Path) -> Blocks:
    """Runs of whole lines, each with the number of its first line. Every line end becomes a line feed.

    UTF-16 and UTF-32 become UTF-8. Other encodings agree with ASCII, and pass unchanged.
    """
    number, unfinished = 1, bytearray()
    for chunk in _with_line_feeds(_narrowed(_expanded(path))):
        if b"\0" in chunk:
            raise InputError(
                "it is not text: it has zero bytes. Save it as CSV, or if it is compressed, unpack it."
            )
        end = chunk.rfind(b"\n") + 1
        if end:
            block = b"".join((unfinished, memoryview(chunk)[:end])) if unfinished else chunk[:end]
            yield number, block
            number += count_of(b"\n", block)
            unfinished.clear()
        unfinished += chunk[end:]
        if len(unfinished) > LONGEST_LINE_BYTES:
            raise InputError(f"line {number} is longer than the limit of {LONGEST_LINE_BYTES >> 20} MiB.")
    if unfinished:
        yield number, bytes(unfinished)


def count_of(byte: bytes, text: bytes) -> int:
    """Several times as quick as bytes.count."""
    codes, step = np.frombuffer(text, np.uint8), 2**18
    return sum(int(np.count_nonzero(codes[k : k + step] == byte[0])) for k in range(0, len(codes), step))


def decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def is_compressed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(8).startswith(tuple(_ARCHIVES))


def least_length(path: Path) -> int:
    """A lower bound on the bytes in the file's blocks, but for line ends."""
    with path.open("rb") as file:
        start = file.read(64)
    return path.stat().st_size // (4 if b"\0\0" in start else 2 if b"\0" in start else 1)


def require_modest_expansion(size: int, compressed: int) -> None:
    if size > max(FREE_EXPANSION_BYTES, LARGEST_EXPANSION * compressed):
        raise InputError(
            f"the archive expands past the limit of {LARGEST_EXPANSION} times its size. "
            "If it really is data, unpack it first, or save it without compression."
        )


def _expanded(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            yield from _chunks(file)
    except EOFError:
        raise InputError("the archive is truncated. Download or copy it again.") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        # The decompressors raise OSError too, but with no error number.
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"it can't be read: {error.strerror}.") from None
        raise InputError(f"the archive is damaged ({error}). Download or copy it again.") from None


def _chunks(file: BinaryIO) -> Iterator[bytes]:
    start = file.read(8)
    file.seek(0)
    if start.startswith(_OTHER_ARCHIVES):
        raise InputError("it is an archive other than gz, bz2 or xz. Unpack it first.")
    opener = next((opener for mark, opener in _ARCHIVES.items() if start.startswith(mark)), nullcontext)
    size, held = 0, deque[bytes]()
    with opener(file) as content:
        while chunk := content.read(_to_line_end(file) if content is file else CHUNK_BYTES):
            size += len(chunk)
            require_modest_expansion(size, file.tell())
            # The start is held back until it has passed that check, which is far quicker than parsing it.
            held.append(chunk)
            while held and (content is file or size > FREE_EXPANSION_BYTES):
                yield held.popleft()
    yield from held


def _to_line_end(file: BinaryIO) -> int:
    """A chunk's length, stretched to a line's end if one is near. Such a chunk is a block without a copy."""
    start = file.tell()
    file.seek(start + CHUNK_BYTES)
    rest = file.readline(CHUNK_BYTES // 16)
    file.seek(start)
    return CHUNK_BYTES + len(rest)


def _narrowed(chunks: Iterator[bytes]) -> Iterator[bytes]:
    first = next(chunks, b"")
    encoding = next((name for mark, name in _ENCODINGS.items() if re.match(mark, first)), None)
    if encoding is None:
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from chunks
        return
    try:
        for text in codecs.iterdecode(chain([first], chunks), encoding):
            yield text.encode()
    except UnicodeError:
        raise InputError(f"it begins as {encoding.upper()}, but is cut or damaged. Save it again.") from None


def _with_line_feeds(chunks: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for chunk in chunks:
        text = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = chunk.endswith(b"\r")
        yield _without_returns(text) if b"\r" in text else text


def _without_returns(text: bytes) -> bytes:
    codes = np.frombuffer(text, np.uint8)
    returns = np.flatnonzero(codes == ord("\r"))
    # Deleting one byte is several times as quick as replacing a pair.
    if (codes.take(returns + 1, mode="clip") == ord("\n")).all():
        return text.replace(b"\r", b"")
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
