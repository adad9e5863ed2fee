"""Telling from a file's content alone whether lassorace wrote it, and as what.

So the answer holds wherever the file is moved or copied, and nothing is kept beside it. Text that can
hold a comment ends in a seal: a checksum of the rest, which also shows an edit. Any other file is known
by its form.
"""

import hashlib
import io
import re
import zipfile
from enum import StrEnum
from mmap import mmap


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
_TABLE_ROWS = rb"(?:\|.*\n)+"
_FORMS = {
    Output.STUDY: [rb"# Written by lassorace"],
    # Text has no seal in a bundle, on standard output, or from version 0.2.
    Output.REPORT: [_PAGE + rb".* solver race, [\d-]+" + _PAGE_END],
    Output.PAPER: [
        _PAGE + rb"Successive ray refinement.*" + _PAGE_END,
        rb"table,dataset,row,column,printed,ours,agreement,note\n",
    ],
    Output.EXPORT: [
        rb"problem,dataset,lam_ratio,lam,solver,target,status,(?:\w+,){25}coef_error"
        rb"(?:,(?:dataset|solver)_[^,\n]+)*\n",
        rb'\[\n(?:(?:\{"problem": .*, "warmup_seconds": .*\},?)?\n)+\]\n\Z',
        rb"(?:[^#\n].*\n\n)+Solvers are ordered by problems solved.*\n(?:\n## .*\n\n%b)*\Z" % _TABLE_ROWS,
        rb"\| dataset \|.*\n%b\n.*Time to a gap of .*\n\Z" % _TABLE_ROWS,
        rb"\\documentclass\{article\}\n.*\n.*\n\\begin\{document\}\n(?:\n.+\n)+"
        rb"\nSolvers are ordered by problems solved(?s:.*)\\end\{tabular\}\}\n\n\\end\{document\}\n\Z",
        rb"% \\usepackage\{booktabs.*\n% \\caption\{(?s:.*)\\end\{tabular\}%\n(?:\}%\n)?\Z",
        # A figure has a caption and no date, where matplotlib by itself gives the reverse.
        rb"%PDF(?s:.*)<< /Creator \(Matplotlib.*\n/Producer .*\n/Subject \((?>(?s:.*?)%%EOF)\n\Z",
        rb"<\?xml .*\n<!DOCTYPE svg (?:.*\n){7} *<dc:description>.*gap(?s:.*)</svg>\n\Z",
        rb"\x89PNG(?s:.{37})Software\0Matplotlib(?s:.{,99}?)(?:tEXt|iTXt)Description\0.*gap",
    ],
}
_BUNDLE_START = re.compile(rb"PK\x03\x04.{26}README\.md", re.DOTALL)


def sealed(text: str, output: Output, comment: str = HTML_COMMENT) -> str:
    return text + comment.format(f"lassorace {output} {_checksum(text.encode())}")


def output_in(content: bytes | mmap) -> Output | None:
    """None for what is somebody else's, or shows an edit."""
    if seal := _SEAL.search(content, max(len(content) - _LONGEST_SEAL, 0)):
        return Output(seal[1].decode()) if _checksum(content[: seal.start()]) == seal[2].decode() else None
    if _BUNDLE_START.match(content):
        return Output.BUNDLE if _is_bundle(content[:]) else None
    return next((each for each, forms in _FORMS.items() if any(re.match(f, content) for f in forms)), None)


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
