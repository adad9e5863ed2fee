"""Python's part in a long pass over X."""

import numpy as np

from lassorace.fitting.kernels.forms import Form
from lassorace.fitting.kernels.working_set.entries import read_part
from lassorace.fitting.kernels.working_set.passes import DESCRIBE, ONE_PASS
from lassorace.fitting.kernels.working_set.state import ColumnSums
from lassorace.fitting.kernels.working_set.threads import in_threads
from lassorace.fitting.kernels.working_set.workspace import Workspace


def split_pass(space: Workspace, X: Form) -> None:
    """Do the current pass in threads. Where they share out the rows, each has sums of its own."""
    current = space.state.current
    shared = ColumnSums(space.norms, space.l1_norms, space.correlations, space.column_scratch)
    if current.task == ONE_PASS:
        shared = shared._replace(products=space.guess_products, values=space.curvature_products)
    summed = {DESCRIBE: ColumnSums._fields, ONE_PASS: ("products", "values")}.get(current.task, ("products",))

    def part(start: int, stop: int) -> ColumnSums:
        sums = ColumnSums(*np.empty((len(shared), space.p))) if start and current.adds_rows else shared
        read_part(X, space.state, sums, start, stop)
        return sums

    for sums in in_threads(part, current.length, current.values):
        for name in summed if sums is not shared else ():
            getattr(shared, name)[:] += getattr(sums, name)
