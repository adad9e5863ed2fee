"""A data file with the parameters of its spec, such as data.csv[decimal=comma], and its lines of text."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lassorace.errors import InputError
from lassorace.racing.plugins.parameters import Parameter

BLOCK_SIZE = 2**21
LONGEST_LINE = 2**28
NAME_ENCODING = "Name its encoding after the file's name, such as [encoding=cp1252] for Western Windows."
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
PARAMETERS = (
    Parameter("separator", "str", False, None, tuple(SEPARATORS)),
    Parameter("decimal", "str", False, None, ("point", "comma")),
    Parameter("header", "bool", False, None),
    Parameter("skip", "int", False, None, "[0, inf)"),
    Parameter("first_line", "int", False, None, "[1, inf)"),
    Parameter("last_line", "int", False, None, "[1, inf)"),
    Parameter("encoding", "str", False, None),
    Parameter("sheet", "", False, None),
    Parameter("matrix", "str", False, None),
    Parameter("transpose", "bool", False, None),
    Parameter("drop", "str", False, None),
    Parameter("missing", "str", False, None, ("rows", "columns", "fill")),
    Parameter("na_values", "str", False, None),
    Parameter("categorical", "str", False, None),
    Parameter("value_labels", "bool", False, None),
)


@dataclass(frozen=True)
class DataFile:
    """None leaves a choice to the content. Text is Unicode unless `encoding` names another.

    `response` is no parameter. It is the column that the user wants, and so tells which row is the header.
    """

    path: Path
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int | None = None
    first_line: int | None = None
    last_line: int | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    matrix: str | None = None
    transpose: bool | None = None
    drop: str | None = None
    missing: str | None = None
    na_values: str | None = None
    categorical: str | None = None
    value_labels: bool | None = None
    response: str | None = None

    def size(self) -> int:
        return self.path.stat().st_size

    def start(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(512)

    def text(self) -> bytes:
        return b"".join(block for _, block in self.blocks())

    def blocks(self, first: int = 1) -> Iterator[tuple[int, bytes]]:
        """The text from line `first` to `last_line`: a line's number, and whole lines from there in UTF-8."""
        encoding, number = self.encoding or json.detect_encoding(self.start()), 1
        try:
            # A byte that does not decode is escaped, so that it fails in `encode`, where its line is known.
            with self.path.open(encoding=encoding, errors="surrogateescape") as file:
                while number < first and file.readline(LONGEST_LINE):
                    number += 1
                while number <= (self.last_line or number) and (text := file.read(BLOCK_SIZE)):
                    text += file.readline(LONGEST_LINE)
                    if self.last_line and text.count("\n") >= (left := self.last_line - number + 1):
                        text = "\n".join([*text.split("\n")[:left], ""])
                    if "\0" in text:
                        line = number + text.count("\n", 0, text.index("\0"))
                        raise InputError(
                            f"no reader knows this {self.path.suffix or 'kind of'} file, and line {line} is "
                            "not text: it has a NUL character. Remove that, or save the data as CSV."
                        )
                    if len(text) - text.rfind("\n", 0, -1) > LONGEST_LINE:
                        line = number + text.count("\n", 0, -1)
                        raise InputError(f"line {line} is longer than the limit of {LONGEST_LINE >> 20} MiB.")
                    # Invisible marks, as joining files leaves them, and the end-of-file byte of DOS.
                    block = text.replace("\ufeff", "").replace("\u200b", "").removesuffix("\x1a").encode()
                    yield number, block if block.endswith(b"\n") else block + b"\n"
                    number += count_of(b"\n", block)
        except LookupError:
            raise InputError(f'no encoding "{encoding}". {NAME_ENCODING}') from None
        except UnicodeEncodeError as error:
            line = number + error.object.count("\n", 0, error.start)
            raise InputError(f"line {line} is not valid {encoding}. {NAME_ENCODING}") from None
        except UnicodeError:
            raise InputError(f"it is not {encoding}, or is cut or damaged. {NAME_ENCODING}") from None


def count_of(byte: bytes, block: bytes) -> int:
    """Several times as quick as bytes.count."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == byte[0]))
