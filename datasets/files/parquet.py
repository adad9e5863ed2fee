"""Parquet, read by pyarrow."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow.parquet import ParquetFile

from lassorace.errors import InputError
from lassorace.racing.datasets.files.data_file import DataFile
from lassorace.racing.datasets.prepare.frames import table_of_frame
from lassorace.racing.datasets.prepare.memory import require_room, require_shape
from lassorace.racing.datasets.prepare.names import quoted
from lassorace.racing.datasets.prepare.table import Table


def read(file: DataFile) -> Table:
    with ParquetFile(file.path) as parquet:
        schema, metadata = parquet.schema_arrow, parquet.metadata
    for field in schema:
        if pa.types.is_nested(field.type):
            raise InputError(f"column {quoted(field.name)} is nested. Give each of its parts a column.")
    groups = [metadata.row_group(k) for k in range(metadata.num_row_groups)]
    n, p = max(metadata.num_rows, sum(group.num_rows for group in groups)), len(schema)
    require_shape((n, p), 24 * n * p + sum(group.total_byte_size for group in groups))
    # Text is read as a dictionary first, since one long word in every row takes no room in the file.
    with ParquetFile(file.path, read_dictionary=schema.names) as parquet:
        content = parquet.read(use_threads=False)
    for k, (field, column) in enumerate(zip(schema, content.columns, strict=True)):
        if pa.types.is_dictionary(column.type):
            sizes = (pc.binary_length(each.dictionary).take(each.indices).sum() for each in column.chunks)
            require_room(f"column {quoted(field.name)}", 4 * sum(s.as_py() or 0 for s in sizes) + 200 * n)
            if not pa.types.is_dictionary(field.type):
                content = content.set_column(k, field.name, column.cast(column.type.value_type))
    frame, about = content.to_pandas(ignore_metadata=True, use_threads=False), schema.pandas_metadata or {}
    # Parquet keeps categories of numbers as plain numbers.
    for column in about.get("columns", ()):
        if column.get("pandas_type") == "categorical" and column.get("field_name") in frame:
            frame[column["field_name"]] = frame[column["field_name"]].astype("category")
    table, index = table_of_frame(frame, file.decimal), about.get("index_columns", ())
    return replace(table, row_names=tuple(k for k, name in enumerate(schema.names) if name in index))
