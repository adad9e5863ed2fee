"""From a file's bytes to blocks of lines: unpacking and decoding."""

import bz2
import gzip
import json
import lzma
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import numpy as np

from lassorace.errors import InputError

# Whole lines in UTF-8, each ending in a line feed, after the number of the first.
Block: TypeAlias = tuple[int, bytes]

BLOCK_SIZE = 2**21
LONGEST_LINE = 2**28
# Real data compresses by less than a hundred times. Any ratio is allowed up to _FREE_EXPANSION_BYTES.
_LARGEST_EXPANSION = 400
_FREE_EXPANSION_BYTES = 2**26
_ARCHIVES: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_NAME_ENCODING = "Name its encoding after the file's name, such as [encoding=cp1252] for Western Windows."


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(512)


def count_of(byte: bytes, block: bytes) -> int:
    """Several times as quick as bytes.count."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == byte[0]))


def require_modest_expansion(size: int, compressed: int) -> None:
    if size > max(_FREE_EXPANSION_BYTES, _LARGEST_EXPANSION * compressed):
        raise InputError(
            f"the archive expands past the limit of {_LARGEST_EXPANSION} times its size. "
            "If it really is data, unpack it first, or save it without compression."
        )


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file itself or, if it is compressed, a temporary file of the same name with its content."""
    opener = next((opener for mark, opener in _ARCHIVES.items() if first_bytes(path).startswith(mark)), None)
    if opener is None:
        yield path
        return
    with TemporaryDirectory() as folder:
        try:
            with path.open("rb") as file, opener(file) as content, Path(folder, path.name).open("wb") as copy:
                while copy.write(content.read(2**20)):
                    require_modest_expansion(copy.tell(), file.tell())
        except EOFError:
            raise InputError("the archive is truncated. Download or copy it again.") from None
        except (OSError, zlib.error, lzma.LZMAError) as error:
            # The decompressors raise OSError too, but with no error number.
            if isinstance(error, OSError) and error.errno:
                raise InputError(f"it can't be unpacked into {folder}: {error.strerror}.") from None
            raise InputError(f"the archive is damaged ({error}). Download or copy it again.") from None
        yield Path(folder, path.name)


def blocks_of_lines(path: Path, encoding: str | None, first: int = 1) -> Iterator[Block]:
    """The text from line `first` on. It is Unicode unless `encoding` names another."""
    encoding, number = encoding or json.detect_encoding(first_bytes(path)), 1
    try:
        # A byte that does not decode is escaped, so that it fails in `encode`, where its line is known.
        with path.open(encoding=encoding, errors="surrogateescape") as file:
            while number < first and file.readline(LONGEST_LINE):
                number += 1
            while text := file.read(BLOCK_SIZE):
                text += file.readline(LONGEST_LINE)
                if "\0" in text:
                    line = number + text.count("\n", 0, text.index("\0"))
                    cause = f"no reader knows this {path.suffix or 'kind of'} file"
                    raise InputError(f"{cause}, and line {line} is not text. Save it as CSV.")
                if len(text) - text.rfind("\n", 0, -1) > LONGEST_LINE:
                    line = number + text.count("\n", 0, -1)
                    raise InputError(f"line {line} is longer than the limit of {LONGEST_LINE >> 20} MiB.")
                # Invisible marks, as joining files leaves them, and the end-of-file byte of DOS.
                block = text.replace("\ufeff", "").replace("\u200b", "").removesuffix("\x1a").encode()
                yield number, block if block.endswith(b"\n") else block + b"\n"
                number += count_of(b"\n", block)
    except LookupError:
        raise InputError(f'no encoding "{encoding}". {_NAME_ENCODING}') from None
    except UnicodeEncodeError as error:
        line = number + error.object.count("\n", 0, error.start)
        raise InputError(f"line {line} is not valid {encoding}. {_NAME_ENCODING}") from None
    except UnicodeError:
        raise InputError(f"it is not {encoding}, or is cut or damaged. {_NAME_ENCODING}") from None
