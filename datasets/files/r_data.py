"""R's rda, RData and rds files, parsed in Python by rdata. Functions and calls in them are passed over."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, parse_data
from scipy import sparse

from lassorace.errors import InputError
from lassorace.racing.datasets.files.data_file import DataFile
from lassorace.racing.datasets.prepare.frames import table_of_frame
from lassorace.racing.datasets.prepare.memory import require_room, require_shape
from lassorace.racing.datasets.prepare.table import Table, Variable, table_of_matrix

_MARKED_ENCODINGS = {CharFlags.UTF8: "utf-8", CharFlags.LATIN1: "cp1252"}
# rdata 1.1 cuts a falling sequence of integers, such as 4:1, short. It gets one of reals right.
_SEQUENCES = {**DEFAULT_ALTREP_MAP, b"compact_intseq": DEFAULT_ALTREP_MAP[b"compact_realseq"]}


def read(file: DataFile) -> dict[str, Variable]:
    """A member of a list goes by its own name, such as x, or by train$x if another has that too."""
    require_room("its content", 4 * file.size())
    content = parse_data(file.path.read_bytes(), altrep_constructor_dict=_SEQUENCES)
    top = _RObject(content.object, file.encoding or content.extra.encoding or "utf-8")
    found = {
        names or ("X",): Variable(each.shape(), partial(_table, each), each.columns())
        for names, each in _data(top, ())
    }
    last = [names[-1] for names in found]
    return {"$".join(names[-1:] if last.count(names[-1]) == 1 else names): found[names] for names in found}


class _RObject:
    """A parsed object. rdata's own conversion loses the shape of some matrices, and fails on some code."""

    def __init__(self, node: Any, encoding: str) -> None:
        self.node, self.encoding, self.kind = node, encoding, node.info.type.name
        self.attributes = dict(_RObject(node.attributes, encoding).members()) if node.attributes else {}

    def members(self) -> Iterator[tuple[str, "_RObject"]]:
        node = self.node
        while node.info.type.name == "LIST" and node.tag:
            name = self._text((node.tag.referenced_object or node.tag).value)
            yield name, _RObject(node.value[0], self.encoding)
            node = node.value[1]
        for k, member in enumerate(node.value if self.kind == "VEC" else ()):
            named = "names" in self.attributes and self._text(self.attributes["names"].node.value[k])
            yield named or str(k + 1), _RObject(member, self.encoding)

    def attribute(self, name: str) -> Any:
        return self.attributes[name].cells() if name in self.attributes else ()

    def require_right_censoring(self) -> None:
        """A Surv of left-censored times has the same columns, and would be misread."""
        if "Surv" in self.attribute("class") and (kind := self.attribute("type")[0]) not in (
            "right",
            "mright",
        ):
            raise InputError(f'it has a Surv of type "{kind}", but only right-censored times are supported.')

    def cells(self) -> Any:
        """In R's order, which is by column."""
        if self.kind == "STR":
            return np.array([*map(self._text, self.node.value)], object)
        if self.kind not in ("LGL", "INT", "REAL"):
            return ()
        numbers = np.ma.filled(self.node.value.astype(float), np.nan)
        if "integer64" in self.attribute("class"):  # Integers in the bits of reals. The least is NA.
            return np.where((whole := numbers.view(np.int64)) == -(2**63), np.nan, whole)
        if "levels" in self.attributes:
            return pd.Categorical(np.r_[[None], self.attribute("levels")][np.nan_to_num(numbers).astype(int)])
        return numbers

    def shape(self) -> tuple[int, ...]:
        if self.kind == "VEC":
            return next((each.shape()[0] for _, each in self.members()), 0), len(self.node.value)
        return tuple(map(int, [*self.attribute("dim"), *self.attribute("Dim")])) or (len(self.node.value),)

    def labels(self, axis: int) -> list[str]:
        names = self.attributes.get("dimnames") or self.attributes.get("Dimnames")
        rows = self.attributes.get("row.names" if self.kind == "VEC" else "names")
        found = [*(each for _, each in names.members()), None][axis] if names else (rows, None)[axis]
        return [*map(str, found.cells())] if found and found.kind == "STR" else []

    def columns(self) -> list[str]:
        if self.kind != "VEC":
            return self.labels(1)
        return [
            f"{name}.{label}" if label else name
            for name, each in self.members()
            for label in (each.labels(1) if "Surv" in each.attribute("class") else [""])
        ]

    def _text(self, node: Any) -> Any:
        encoding = next(
            (name for flag, name in _MARKED_ENCODINGS.items() if node.info.gp & flag), self.encoding
        )
        try:
            return None if node.value is None else node.value.decode(encoding)
        except (UnicodeError, LookupError):
            raise InputError(f"its text is not {encoding}. Name the encoding: [encoding=cp1252].") from None


def _data(value: _RObject, names: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], _RObject]]:
    is_frame = "data.frame" in value.attribute("class")
    if is_frame or value.kind in ("LGL", "INT", "REAL", "STR") or "Dim" in value.attributes:
        yield names, value
    else:
        for name, member in value.members():
            yield from _data(member, (*names, name))


def _table(value: _RObject) -> Table:
    shape = value.shape()
    value.require_right_censoring()
    if value.kind == "S4":
        if "dgCMatrix" not in value.attribute("class"):
            raise InputError('of the Matrix package only dgCMatrix is read. Save as(x, "dgCMatrix").')
        require_shape(shape, 0)
        X = sparse.csc_array(tuple(map(value.attribute, "xip")), shape=shape)
        X.check_format(full_check=True)  # An index out of range would crash the process.
        table = table_of_matrix(X)
    elif value.kind in ("LGL", "INT", "REAL") and len(shape) > 1:
        table = table_of_matrix(value.cells().reshape(shape, order="F"))
    else:
        columns = value.members() if value.kind == "VEC" else [("y" if len(shape) == 1 else "x", value)]
        table = table_of_frame(pd.concat([_frame(*column) for column in columns], axis=1))
    return replace(table, names=value.labels(1) or table.names, row_labels=value.labels(0))


def _frame(name: str, column: _RObject) -> Any:
    """A column that is a matrix, x, becomes x.1, x.2 and so on, as in R."""
    column.require_right_censoring()
    if not len(cells := column.cells()):
        raise InputError(f'column "{name}" is empty, or holds neither numbers nor text. Leave it out in R.')
    if len(cells) == column.shape()[0]:
        return pd.DataFrame({name: cells})
    labels = column.labels(1) or range(1, column.shape()[1] + 1)
    return pd.DataFrame(cells.reshape(column.shape(), order="F"), columns=[f"{name}.{k}" for k in labels])
