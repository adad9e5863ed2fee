"""Refusing binary files that are damaged, or that would expand too far."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from zipfile import ZipFile

from lassorace.datasets.formats.text import require_modest_expansion
from lassorace.errors import InputError


@contextmanager
def reading_as(kind: str) -> Iterator[None]:
    """The libraries raise nearly every kind of exception for a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"it begins as {kind}, but is cut or damaged ({cause}). Save it again.") from None


def require_modest_zip(archive: ZipFile) -> None:
    """zipfile never gives more of a member than its declared size, so that can be relied on."""
    members = archive.infolist()
    size = sum(member.file_size for member in members)
    require_modest_expansion(size, sum(member.compress_size for member in members))
