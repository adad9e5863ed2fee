"""Opening a data file: unpacking it, telling its format from its content, and calling that reader."""

import bz2
import gzip
import lzma
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZipFile

from lassorace.errors import InputError
from lassorace.racing.datasets.files.data_file import PARAMETERS, DataFile
from lassorace.racing.datasets.prepare.memory import require_modest_expansion, require_room

_OF_CELLS = "transpose na_values categorical"
# For each reader's module: what it reads, and its parameters beside those that all take. Its function
# `read(file)` gives a Table, or variables by name. It is imported only when it is needed.
_FORMATS = {
    "delimited": ("a text table", f"{_OF_CELLS} separator decimal header skip first_line last_line"),
    "xlsx": ("a workbook", f"{_OF_CELLS} decimal header skip first_line last_line sheet"),
    "parquet": ("a Parquet file", f"{_OF_CELLS} first_line decimal"),
    "stata_spss_sas": ("a Stata, SPSS or SAS file", f"{_OF_CELLS} first_line value_labels"),
    "arff": ("an ARFF file", f"{_OF_CELLS} first_line"),
    "r_data": ("an R file", f"{_OF_CELLS} first_line matrix"),
    "npz": ("a NumPy file", f"{_OF_CELLS} matrix"),
    "matlab": ("a MATLAB file", f"{_OF_CELLS} matrix"),
    "matrix_market": ("a Matrix Market file", _OF_CELLS),
    "libsvm": ("a LIBSVM file", ""),
}
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
# A table's first cell may be PAR1 or MATLAB too, so a control code must follow a mark of letters.
_BINARY = rb".{0,124}[\0-\x08\x15]"
_READERS = {
    rb"PAR1" + _BINARY: "parquet",
    rb"MATLAB " + _BINARY: "matlab",
    rb"\x93NUMPY": "npz",
    rb"<stata_dta>|[h-s][\x01\x02]\x01|\$FL[23]@|\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "stata_spss_sas",
    rb"RD[ABX][23]\r?\n|X\n\0\0\0|B\n.\0\0\0|A\s+[23]\s+\d{6}\s+(131840|197888)": "r_data",
}
_REFUSED = {
    rb"\x80[\x02-\x05]": "a pickle, and opening one can run code",
    rb"\xd0\xcf\x11\xe0": "an old (xls) or password-protected Excel file",
    rb"\x89HDF": "HDF5",
    rb"CDF[\x01\x02\x05]": "NetCDF",
    rb"ARROW1\0|FEA1" + _BINARY: "Feather (Arrow)",
    rb"ORC" + _BINARY: "ORC",
    rb"Obj\x01": "Avro",
    rb"SQLite format 3": "an SQLite database",
    rb"HEADER RECORD\*{7}LIBV8": "a SAS transport file of version 8",
    rb"\*\*COMPRESSED\*\* |LIB CONTROL ": "a SAS file from PROC CPORT",
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalogue of formats",
    rb".{40}ASCII SPSS PORT FILE": "an SPSS portable file",
    rb"structure\((list|c)\(|[\w.]+ <-\r?\n": "R code, as dput and dump write",
    rb"%PDF-": "a PDF",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": "an OpenDocument (ods) file",
    rb"PK\x03\x04.*\0\0[^\0]*/data\.pkl": "a PyTorch file, and opening one can run code",
}
_ARCHIVES = {
    rb"7z\xbc\xaf": "7z",
    rb"\x28\xb5\x2f\xfd": "zstd",
    rb"Rar!": "RAR",
    rb".{257}ustar[ \0]": "tar",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ": "twice compressed",  # One layer is off by the time these are tried.
}
_NUMBER = rb"[+-]?(?:\d++(?:\.\d*+)?|\.\d++)(?:[ed][+-]?\d++)?"
_PAIRS = re.compile(
    rb"\s*+(?:(?:%b(?:,%b)*+|[a-z]\w*+)\s++)?(?:(?:qid|[+-]?\d++):[^\s:,;]*+(?:,\d++)?(?:\s++|$))++"
    % (_NUMBER, _NUMBER),
    re.I,
)


@contextmanager
def opened(file: DataFile) -> Iterator[tuple[str, DataFile]]:
    """The format, and the file unpacked. While it is open, what a library raises becomes a refusal."""
    try:
        with _unpacked(file) as content:
            kind = _format_of(content)
            description, parameters = _FORMATS[kind]
            for name in (each.name for each in PARAMETERS if getattr(file, each.name) is not None):
                if name not in ["drop", "missing", "encoding", *parameters.split()]:
                    raise InputError(f"{name}= does not apply to {description}, which this is. Leave it out.")
            with _reading_as(description):
                yield kind, content
    except OSError as error:
        raise InputError(f"it can't be read: {error.strerror}.") from None


def read_as(kind: str, file: DataFile) -> Any:
    return import_module(f"lassorace.racing.datasets.files.{kind}").read(file)


@contextmanager
def _unpacked(file: DataFile) -> Iterator[DataFile]:
    """The file itself or, if it is compressed, a temporary file of the same name with its content."""
    opener = next((opener for mark, opener in _COMPRESSED.items() if file.start().startswith(mark)), None)
    if opener is None:
        yield file
        return
    with TemporaryDirectory() as folder:
        path = Path(folder, file.path.name)
        try:
            with file.path.open("rb") as packed, opener(packed) as content, path.open("wb") as copy:
                while copy.write(content.read(2**20)):
                    require_modest_expansion(copy.tell(), packed.tell())
        except EOFError:
            raise InputError("the archive is truncated. Download or copy it again.") from None
        except (OSError, zlib.error, lzma.LZMAError) as error:
            # The decompressors raise OSError too, but with no error number.
            if isinstance(error, OSError) and error.errno:
                raise InputError(f"it can't be unpacked into {folder}: {error.strerror}.") from None
            raise InputError(f"the archive is damaged ({error}). Download or copy it again.") from None
        yield replace(file, path=path)


def _format_of(file: DataFile) -> str:
    """A key of `_FORMATS`. A format that has no reader is refused by its name."""
    start = file.start()
    if name := _marked(start, _REFUSED):
        raise InputError(f"it is {name}. That format is not read: save the data as CSV, Parquet or npz.")
    if name := _marked(start, _ARCHIVES):
        raise InputError(f"it is a {name} archive. Unpack it first.")
    if start.startswith(b"PK\3\4"):
        return _zip_format(file.path)
    return _marked(start, _READERS) or ("matlab" if _is_matlab_4(start) else _text_format(file))


def _marked(start: bytes, marks: dict[bytes, str]) -> str | None:
    return next((name for mark, name in marks.items() if re.match(mark, start, re.DOTALL)), None)


def _is_matlab_4(start: bytes) -> bool:
    """It has no mark, but begins with a type, a shape, a flag and the length of a name."""
    for order in "<>" if len(start) >= 20 else "":
        kind, rows, columns, imaginary, name = struct.unpack(f"{order}5I", start[:20])
        if kind % 1000 <= 52 and kind < 2000 and rows and columns and imaginary <= 1 and 1 < name <= 64:
            return True
    return False


def _zip_format(path: Path) -> str:
    with _reading_as("a zip archive, such as xlsx or npz"), ZipFile(path) as archive:
        members, names = archive.infolist(), archive.namelist()
    # zipfile never gives more of a member than its declared size, so that can be relied on.
    require_modest_expansion(sum(m.file_size for m in members), sum(m.compress_size for m in members))
    if any(name.endswith(".npy") for name in names):
        return "npz"
    if "xl/workbook.bin" in names:
        raise InputError("it is a binary workbook (xlsb). Save it as xlsx or CSV.")
    if not any(name.startswith("xl/") and name.endswith(".xml") for name in names):
        raise InputError("it is a zip archive, but not xlsx or npz. Unpack it, or save it as xlsx or CSV.")
    require_room(
        "the workbook's text", 4 * sum(m.file_size for m in members if "sharedStrings" in m.filename)
    )
    return "xlsx"


def _text_format(file: DataFile) -> str:
    if file.separator:
        return "delimited"
    _, start = next(file.blocks((file.skip or 0) + 1), (1, b""))
    if re.match(rb"\s*%%?matrixmarket", start, re.I):
        return "matrix_market"
    if re.match(rb"(?:\s*+%.*+)*+\s*@relation\s", start, re.I):
        return "arff"
    if re.match(rb'\s*(\{\s*"|\[\s*[\[{]|<[?!]|<html|<table)', start, re.I):
        raise InputError("it is JSON, XML or a web page, not a table. Save the data as CSV.")
    if {".svm", ".libsvm", ".svmlight"} & {suffix.lower() for suffix in file.path.suffixes[-2:]}:
        return "libsvm"
    text = start[: 2**20].replace("\u2212".encode(), b"-").translate(bytes(range(128)) + b" " * 128)
    lines = [line.partition(b"#")[0] for line in text.split(b"\n")]
    # A long line is cut at a space, so that its last pair stays whole.
    cut = (line[:2000].rpartition(b" ")[0] if len(line) > 2000 else line for line in lines if line.strip())
    telling = (line for line in cut if not re.fullmatch(rb"\s*%b\s*" % _NUMBER, line, re.I))
    paired = [bool(_PAIRS.fullmatch(line)) for line in islice(telling, 50)]
    is_libsvm = paired and ((paired[0] and len(paired) < 3) or 2 * sum(paired) > len(paired))
    return "libsvm" if is_libsvm else "delimited"


@contextmanager
def _reading_as(kind: str) -> Iterator[None]:
    """The libraries raise nearly every kind of exception for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if "can't start new thread" in str(error):
            raise MemoryError from error  # There is no room for its stack.
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"it begins as {kind}, but is cut or damaged ({cause}). Save it again.") from None
