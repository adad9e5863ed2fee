"""Parquet, read by pyarrow."""

from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow.parquet import ParquetFile

from lassorace.datasets.files.options import FileOptions
from lassorace.datasets.prepare.frames import table_of_frame
from lassorace.datasets.prepare.memory import require_room, require_shape
from lassorace.datasets.prepare.names import quoted
from lassorace.datasets.prepare.table import Table
from lassorace.errors import InputError


def read(path: Path, options: FileOptions) -> Table:
    with ParquetFile(path) as file:
        schema, metadata = file.schema_arrow, file.metadata
    for field in schema:
        if pa.types.is_nested(field.type):
            raise InputError(f"column {quoted(field.name)} is nested. Give each of its parts a column.")
    groups = [metadata.row_group(k) for k in range(metadata.num_row_groups)]
    n, p = max(metadata.num_rows, sum(group.num_rows for group in groups)), len(schema)
    require_shape((n, p), 24 * n * p + sum(group.total_byte_size for group in groups))
    # Text is read as a dictionary first, since one long word in every row takes no room in the file.
    texts = [k for k in range(p) if metadata.schema.column(k).physical_type == "BYTE_ARRAY"]
    with ParquetFile(path, read_dictionary=[schema[k].name for k in texts]) as file:
        content = file.read(use_threads=False)
    for k in texts:
        if pa.types.is_dictionary(content.schema[k].type):
            chunks = content.column(k).chunks
            sizes = (pc.sum(pc.binary_length(each.dictionary).take(each.indices)).as_py() for each in chunks)
            require_room(f"column {quoted(schema[k].name)}", 4 * sum(filter(None, sizes)) + 200 * n)
            if not pa.types.is_dictionary(schema[k].type):
                plain = content.column(k).cast(content.schema[k].type.value_type)
                content = content.set_column(k, schema[k].name, plain)
    frame, about = content.to_pandas(ignore_metadata=True, use_threads=False), schema.pandas_metadata or {}
    # Parquet keeps categories of numbers as plain numbers.
    for column in about.get("columns", ()):
        if column.get("pandas_type") == "categorical" and column.get("field_name") in frame:
            frame[column["field_name"]] = frame[column["field_name"]].astype("category")
    table, index = table_of_frame(frame, options.decimal), about.get("index_columns", ())
    return replace(table, row_names=tuple(k for k, name in enumerate(schema.names) if name in index))
