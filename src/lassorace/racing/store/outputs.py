"""Telling from a file's content alone whether lassorace wrote it, and as what.

So the answer holds wherever the file is moved or copied, and nothing is kept beside it. Text that can
hold a comment ends in a seal: a checksum of the rest, which also shows an edit. Other text has its checksum
recorded in the user's cache. A file that is no text is known by its form, which an editor does not keep.
"""

import hashlib
import io
import re
import zipfile
from contextlib import suppress
from enum import StrEnum
from mmap import mmap
from pathlib import Path

from platformdirs import user_cache_path


class Output(StrEnum):
    """The values are in the seals of users' files."""

    BUNDLE = "bundle"
    EXPORT = "export"
    PAPER = "paper"
    REPORT = "report"
    SITE = "publish"
    STUDY = "study"


HTML_COMMENT = "\n<!-- {} -->\n"
TEX_COMMENT = "% {}\n"

_SEAL = re.compile(rf"(?:\r?\n<!--|%) lassorace ({'|'.join(Output)}) ([0-9a-f]{{16}})(?: -->)?\s*\Z".encode())
_LONGEST_SEAL = 100
_PAGE = (
    rb'<!doctype html>\n<html lang="en">\n<head>\n(?:<meta .*\n){3}<link rel="icon" href="data:,">\n<title>'
)
_PAGE_END = rb"</title>(?s:.*)</html>\s*\Z"
# Version 0.2 wrote these with no checksum, so nothing tells whether they have been edited.
_UNSEALED = {
    Output.REPORT: [_PAGE + rb".* solver race, [\d-]+" + _PAGE_END],
    Output.PAPER: [
        _PAGE + rb"Successive ray refinement.*" + _PAGE_END,
        rb"table,dataset,row,column,printed,ours,agreement,note\n",
    ],
}
_FORMS = {
    Output.STUDY: [rb"# Written by lassorace"],
    # A figure has a caption and no date, where matplotlib by itself gives the reverse.
    Output.EXPORT: [
        rb"%PDF(?s:.*)<< /Creator \(Matplotlib.*\n/Producer .*\n/Subject \((?>(?s:.*?)%%EOF)\n\Z",
        rb"\x89PNG(?s:.{37})Software\0Matplotlib(?s:.{,99}?)(?:tEXt|iTXt)Description\0.*gap",
    ],
}
_BUNDLE_START = re.compile(rb"PK\x03\x04.{26}README\.md", re.DOTALL)


def sealed(text: str, output: Output, comment: str = HTML_COMMENT) -> str:
    return text + comment.format(f"lassorace {output} {_checksum(text.encode())}")


def recorded(text: str, output: Output) -> str:
    """The text as it is, which `output_in` knows from now on."""
    with suppress(OSError):  # Without a cache, such a file is never replaced.
        (record := _record(text.encode(errors="backslashreplace"))).parent.mkdir(parents=True, exist_ok=True)
        record.write_text(output)
    return text


def output_in(content: bytes | mmap) -> Output | None:
    """None for what is somebody else's, or may have been edited."""
    if seal := _SEAL.search(content, max(len(content) - _LONGEST_SEAL, 0)):
        return Output(seal[1].decode()) if _checksum(content[: seal.start()]) == seal[2].decode() else None
    if _BUNDLE_START.match(content):
        return Output.BUNDLE if _is_bundle(content[:]) else None
    for output, forms in _FORMS.items():
        if any(re.match(form, content) for form in forms):
            return output
    with suppress(OSError, ValueError):
        return Output(_record(content).read_text())
    return None


def is_unsealed(content: bytes | mmap, output: Output) -> bool:
    """Whether it has the form of that output, though `output_in` can't vouch for it."""
    return any(re.match(form, content) for form in _UNSEALED.get(output, ()))


def _record(content: bytes | mmap) -> Path:
    return user_cache_path("lassorace") / "written" / hashlib.sha256(content).hexdigest()


def _checksum(text: bytes) -> str:
    """Git may have changed the line endings."""
    return hashlib.sha256(text.replace(b"\r\n", b"\n")).hexdigest()[:16]


def _is_bundle(content: bytes) -> bool:
    """A bundle's files have no date, and one that was added or edited since has one."""
    try:
        dates = {entry.filename: entry.date_time for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()}
    except zipfile.BadZipFile:
        return False
    return {"study.toml", "results.sqlite"} <= {*dates} and {*dates.values()} == {zipfile.ZipInfo().date_time}
