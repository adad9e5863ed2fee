"""Taking some rows of some columns of dense X, which numpy's indexing does several times as slowly."""

from lassorace.fitting.kernels.forms import ByColumns, SingleByColumns
from lassorace.fitting.kernels.language.functions import entry
from lassorace.fitting.kernels.language.structs import LongIndices, Table


@entry
def pick(X: ByColumns | SingleByColumns, rows: LongIndices, columns: LongIndices, into: Table) -> None:
    """into[k, i] = X[rows[i], columns[k]]."""
    for k in range(len(columns)):
        column, target = X.values[columns[k]], into[k]
        for i in range(len(rows)):
            target[i] = column[rows[i]]
