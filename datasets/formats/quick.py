"""Reading a block of a text table with pyarrow, where each line is a full row of plain numbers and text."""

import math
import re
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lassorace.datasets.formats.layout import Layout
from lassorace.datasets.formats.text import count_of
from lassorace.datasets.tabular.cells import TEXT, Batch, matches
from lassorace.datasets.tabular.notation import MISSING
from lassorace.datasets.tabular.table import Strings

# The values, and the cells of the text columns, column after column.
_Content: TypeAlias = tuple[NDArray[np.float64], Strings]

# Past this, the CSV reader's cost for each column of each block outweighs its speed.
_WIDEST_CSV = 8000
_NO_MARK = "\x01"
_PROBED_CELLS = 256


def read_quickly(block: bytes, first: int, layout: Layout, decimal: str | None) -> Batch | None:
    """None if the block needs more care. While `decimal` is None, a number may have no mark."""
    # Where the first column is numbers, a comment fails as one.
    comments = (b"#", b"%", b"//") if 0 in layout.textual else ()
    if not block or any(mark[0] in block and re.search(rb"(?m)^[ \t]*" + mark, block) for mark in comments):
        return None
    if layout.separator == " ":
        if b'"' in block:
            return None
        block = b"\n".join(b" ".join(line.split()) for line in block.split(b"\n"))
    if block.endswith(b"\n\n") or not block.endswith(b"\n"):
        block = block.rstrip(b"\n") + b"\n"
    try:
        content = _as_grid(block, layout, decimal) or _as_csv(block, layout, decimal)
    except pa.ArrowInvalid:
        return None
    if content is None:
        return None
    values, cells = content
    # A blank row must not be counted as dropped.
    if np.isnan(values[:, -1]).any() and np.isnan(values).all(axis=1).any():
        return None
    return Batch(np.arange(first, first + len(values)), values, layout.textual, cells)


def _as_grid(block: bytes, layout: Layout, decimal: str | None) -> _Content | None:
    """Converts all numbers in one call, so that its cost does not depend on the number of columns.

    Every separator must end a cell, and no number may be padded or quoted.
    """
    codes, width = np.frombuffer(block, np.uint8), len(layout.heading.names)
    ends = _cell_ends(codes, layout)
    if ends is None:
        return None
    # The cells as strings that lie in the block itself. Every other one is a separator, and stays null.
    offsets = _scratch((2 * ends.size + 1,), np.int32)
    offsets[0], offsets[1::2] = 0, ends.ravel()
    np.add(offsets[1::2], 1, out=offsets[2::2])
    strings = _strings(block, offsets)
    ends -= 1
    numeric = codes.take(ends) - np.uint8(ord("0")) < 10
    numeric[:, layout.textual] = False
    if numeric[:, width:].any():
        return None
    gaps = ~numeric
    gaps[:, layout.textual] = False
    if gaps.any() and not _all_missing(strings.take(2 * np.flatnonzero(gaps))):
        return None
    places = np.add.outer(layout.textual, layout.cells * np.arange(len(ends))).ravel()
    cells = _unquoted(strings.take(2 * places).cast(TEXT), block) if len(places) else pa.array([], TEXT)
    if cells is None:
        return None
    wanted = np.packbits(numeric.astype("<u2").view(np.uint8), bitorder="little")
    numbers = _strings(_with_points(block, decimal), offsets, wanted)
    try:
        numbers[:_PROBED_CELLS].cast(pa.float64())  # Each cell that fails is slow, so a few go first.
        converted = numbers.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    by_rows = np.frombuffer(converted.buffers()[1], np.float64, len(numbers))[::2].reshape(ends.shape)
    values = _scratch((len(ends), width), np.float64)
    values[:] = by_rows[:, :width]
    if not numeric.all():
        values[~numeric[:, :width]] = np.nan
    return values, cells


def _cell_ends(codes: NDArray[np.uint8], layout: Layout) -> NDArray[np.intp] | None:
    """The position of the separator or line end after each cell, by row, if all rows are of full length."""
    marks, separators = _scratch((len(codes), 2), np.bool_).T
    n = np.count_nonzero(np.equal(codes, ord("\n"), out=marks))
    marks |= np.equal(codes, ord(layout.separator), out=separators)
    ends = np.flatnonzero(marks)
    if len(ends) != n * layout.cells:
        return None
    by_row = ends.reshape(n, layout.cells)
    return by_row if (codes[by_row[:, -1]] == ord("\n")).all() else None


def _scratch(shape: tuple[int, ...], dtype: type) -> NDArray[Any]:
    """Column-major. pyarrow's allocator keeps its pages, where malloc asks for them again with each block."""
    buffer = pa.allocate_buffer(math.prod(shape) * np.dtype(dtype).itemsize)
    return np.ndarray(shape, dtype, buffer, order="F")


def _strings(block: bytes, offsets: NDArray[np.int32], valid: NDArray[np.uint8] | None = None) -> Any:
    buffers = [None if each is None else pa.py_buffer(each) for each in (valid, offsets, block)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def _all_missing(cells: Any) -> bool:
    return bool(pc.all(pc.is_in(cells, pa.array(MISSING))).as_py())


def _unquoted(cells: Strings, block: bytes) -> Strings | None:
    """None unless all of the block's quotes are pairs that enclose one of these cells."""
    if b'"' not in block:
        return cells
    quoted = matches(cells, '^"[^"]*"$')
    return pc.ascii_trim(cells, '"') if 2 * quoted.sum() == count_of(b'"', block) else None


def _with_points(block: bytes, decimal: str | None) -> bytes:
    """The decimal mark becomes a point. Any other point becomes a comma, which no number may have."""
    if decimal == "comma":
        return block.translate(bytes.maketrans(b",.", b".,"))
    return block if decimal else block.replace(b".", b",")


def _as_csv(block: bytes, layout: Layout, decimal: str | None) -> _Content | None:
    from pyarrow import csv

    if layout.cells > _WIDEST_CSV:
        return None
    width = len(layout.heading.names)
    types = [pa.float64()] * width + [pa.null()] * (layout.cells - width)
    for column in layout.textual:
        types[column] = TEXT
    names = [str(k) for k in range(layout.cells)]
    table = csv.read_csv(
        pa.BufferReader(block),
        csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
        csv.ParseOptions(delimiter=layout.separator),
        csv.ConvertOptions(
            column_types=dict(zip(names, types, strict=True)),
            null_values=MISSING,
            decimal_point={"point": ".", "comma": ",", None: _NO_MARK}[decimal],
        ),
    )
    if table.num_rows != count_of(b"\n", block):
        return None
    (parsed,), absent = table.combine_chunks().to_batches(), pa.nulls(table.num_rows, pa.float64())
    numbers = [absent if types[k] == TEXT else parsed.column(k) for k in range(width)]
    values = pa.record_batch(numbers, names[:width]).to_tensor(null_to_nan=True, row_major=False).to_numpy()
    cells = pa.concat_arrays([pa.array([], TEXT), *map(parsed.column, layout.textual)])
    # pyarrow takes more spellings of NaN than MISSING has, and a quote after padding for text.
    odd_nan = np.isnan(values).sum() > sum(each.null_count for each in numbers)
    return None if odd_nan or matches(cells, '^ +"').any() else (values, cells)
