"""From a file to data: the one place that chooses a reader. Each is imported only when it is needed."""

from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from lassorace.datasets.formats.damage import reading_as, require_modest_zip
from lassorace.datasets.formats.options import Options
from lassorace.datasets.formats.recognising import binary_format, text_format
from lassorace.datasets.formats.response_file import response_file, with_response_file
from lassorace.datasets.formats.text import blocks_of_lines, is_compressed, least_length
from lassorace.datasets.preparing.checking import checked
from lassorace.datasets.preparing.memory import require_room
from lassorace.datasets.preparing.response import with_own_response, with_signed_classes
from lassorace.datasets.tabular.stack import RowReader
from lassorace.datasets.tabular.table import Table
from lassorace.errors import InputError
from lassorace.problem import Dataset

_DEFAULTS = Options()
_TELLING_BYTES = 200


def read_file(path: Path, response: str | int | None, options: Options = _DEFAULTS) -> Dataset:
    """Checked data. A reader's refusals give the line, and leave naming the file to the caller."""
    try:
        kind = binary_format(path)
        content = _read_binary(path, kind, response, options) if kind else _read_text(path, options)
    except OSError as error:
        raise InputError(f"it can't be read: {error.strerror}.") from None
    except RuntimeError as error:
        if "can't start new thread" not in str(error):
            raise
        raise MemoryError from error  # There is no room for its stack.
    if isinstance(content, Table):
        from lassorace.datasets.preparing.design import prepared

        return checked(prepared(content, response))
    if not isinstance(content, Dataset):
        return checked(with_response_file(content, path, response, _read_text))
    if kind is None and response is not None:
        content = with_own_response(content, response, from_file=True)
    return with_signed_classes(checked(content))


def _read_text(path: Path, options: Options) -> Any:
    from lassorace.datasets.formats.parse_cache import cached

    blocks = blocks_of_lines(path)
    start = b""
    while len(start) < _TELLING_BYTES and (block := next(blocks, None)):
        start += block[1]
    kind = "table" if options.separator else text_format(path, start)
    blocks = chain([(1, start)], blocks)

    def parse(copy_to: RowReader | None) -> Any:
        if kind == "libsvm":
            from lassorace.datasets.formats.libsvm import read_libsvm

            options.allow_only("a LIBSVM file")
            return read_libsvm(blocks, least_length(path))
        if kind == "matrix-market":
            from lassorace.datasets.formats.matrix_market import read_matrix_market

            options.allow_only("a Matrix Market file")
            return read_matrix_market(blocks)
        from lassorace.datasets.formats.delimited import read_delimited

        options.allow_only("a text table", "separator", "decimal", "header", "skip")
        return read_delimited(blocks, least_length(path), options, copy_to)

    return cached(path, (kind, options), parse, compressed=is_compressed(path))


def _read_binary(path: Path, kind: str, response: str | int | None, options: Options) -> Any:
    from lassorace.datasets.formats.npz import npy_variable, npz_variables
    from lassorace.datasets.formats.variables import from_variables

    chosen = partial(
        from_variables,
        response=response,
        matrix=options.matrix,
        response_is_file=response_file(path, response) is not None,
    )
    if kind == "parquet":
        from lassorace.datasets.formats.parquet import read_parquet

        options.allow_only("a Parquet file", "decimal")
        with reading_as("Parquet"):
            return read_parquet(path, options.decimal)
    if kind == "matlab":
        from lassorace.datasets.formats.matlab import matlab_variables

        options.allow_only("a MATLAB file", "matrix")
        with reading_as("a MATLAB file"):
            return chosen(matlab_variables(path))
    if kind == "npy":
        options.allow_only("an npy file")
        with reading_as("npy"):
            return chosen({"X": npy_variable(lambda: path.open("rb"))})
    with reading_as("a zip archive, such as xlsx or npz"), ZipFile(path) as archive:
        require_modest_zip(archive)
        if any(name.endswith(".npy") for name in archive.namelist()):
            options.allow_only("an npz file", "matrix")
            return chosen(npz_variables(path, archive))
        if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
            raise InputError(
                "it is a zip archive, but not xlsx or npz. Unpack it, or save it as xlsx or CSV."
            )
        from lassorace.datasets.formats.xlsx import read_xlsx

        shared = [each.file_size for each in archive.infolist() if "sharedStrings" in each.filename]
        require_room("the workbook's text", 4 * sum(shared))
        options.allow_only("a workbook", "decimal", "header", "skip", "sheet")
        return read_xlsx(path, options)
