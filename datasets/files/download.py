"""A public file: from the user's own folder, from the cache, or else downloaded into the cache."""

import bz2
import hashlib
import os
from pathlib import Path
from typing import Any

import pooch
from platformdirs import user_cache_path

from lassorace.errors import InputError

_PATIENCE_SECONDS = 20


def fetch(url: str, sha256: str | None) -> Path:
    """The bz2 file at `url`, under its official name. It is verified where a checksum is known."""
    name = url.rpartition("/")[2]
    if own := os.environ.get("LASSORACE_DATA"):
        for path in (Path(own).expanduser() / name, Path(own).expanduser() / "libsvm" / name):
            if path.is_file():
                if not _matches(path, sha256):
                    raise InputError(f"{path} does not have the official checksum. Replace it with {url}")
                return path
    path = user_cache_path("lassorace") / name
    if path.is_file() and _matches(path, sha256):
        return path
    try:
        if os.environ.get("LASSORACE_OFFLINE", "0") not in ("", "0"):
            raise ValueError("LASSORACE_OFFLINE is set")
        _download(url, path, sha256)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{name} is not on this machine, and could not be downloaded ({_cause(error)}). Fetch {url} and "
            f"put it in {own or path.parent}{'' if own else ', or in a folder that LASSORACE_DATA names'}."
        ) from None
    return path


def _matches(path: Path, sha256: str | None) -> bool:
    if sha256 is None:
        return True
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == sha256


def _download(url: str, path: Path, sha256: str | None) -> None:
    """pooch writes to a temporary file, which it moves into place only once all has gone well."""
    over_http = pooch.HTTPDownloader(progressbar=True, chunk_size=1 << 16, timeout=_PATIENCE_SECONDS)

    def download_whole(url: str, temporary: str, owner: Any) -> None:
        over_http(url, temporary, owner)
        if sha256 is None:
            _require_whole_archive(Path(temporary))

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")
    try:
        pooch.retrieve(url, sha256, fname=path.name, path=path.parent, downloader=download_whole)
    finally:
        logger.setLevel(level)


def _require_whole_archive(path: Path) -> None:
    """With no checksum to go by, bz2's own catch a cut connection or a proxy's error page."""
    try:
        with bz2.open(path) as archive:
            if not sum(map(len, iter(lambda: archive.read(1 << 24), b""))):
                raise EOFError
    except (OSError, EOFError):
        raise ValueError("what arrived is not a whole bz2 archive") from None


def _cause(error: Exception) -> str:
    if "hash of downloaded file" in str(error):
        return "what arrived has the wrong checksum"
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code}"
    if type(error).__module__.startswith("requests"):
        return f"the connection failed: {type(error).__name__}"
    return str(getattr(error, "strerror", None) or error)
