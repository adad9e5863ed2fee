"""A public file: from the user's own folder, from the cache, or else downloaded into the cache."""

import bz2
import os
from functools import partial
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
                if sha256 and pooch.file_hash(path) != sha256:
                    raise InputError(f"{path} does not have the official checksum. Replace it with {url}")
                return path
    cache, logger = user_cache_path("lassorace"), pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")
    try:
        # pooch keeps a sound copy in the cache, and moves a download there only once all has gone well.
        downloader = partial(_download, has_checksum=bool(sha256))
        return Path(pooch.retrieve(url, sha256, fname=name, path=cache, downloader=downloader))
    except (OSError, ValueError) as error:
        raise InputError(
            f"{name} is not on this machine, and could not be downloaded ({_cause(error)}). Fetch {url} and "
            f"put it in {own or cache}{'' if own else ', or in a folder that LASSORACE_DATA names'}."
        ) from None
    finally:
        logger.setLevel(level)


def _download(url: str, temporary: str, owner: Any, *, has_checksum: bool) -> None:
    if os.environ.get("LASSORACE_OFFLINE", "0") not in ("", "0"):
        raise ValueError("LASSORACE_OFFLINE is set")
    over_http = pooch.HTTPDownloader(progressbar=True, chunk_size=1 << 16, timeout=_PATIENCE_SECONDS)
    over_http(url, temporary, owner)
    if not has_checksum:
        _require_whole_archive(Path(temporary))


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
