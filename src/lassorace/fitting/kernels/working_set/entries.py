"""The kernels of ws-srr that Python calls."""

from typing import NamedTuple

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.forms import ByRows, Dense, Form, SingleByRows
from lassorace.fitting.kernels.language.functions import entry
from lassorace.fitting.kernels.language.structs import (
    Bytes,
    Indices,
    Integers,
    ReadOnly,
    Table,
    array_at,
    place_of,
)
from lassorace.fitting.kernels.working_set import layout, loop, passes, row_major, selection, stepping
from lassorace.fitting.kernels.working_set.memory import whole_lines
from lassorace.fitting.kernels.working_set.state import ColumnSums, MemberSums, State


class Weights(NamedTuple):
    """Of the rows, and of the penalty's two terms. Each is empty if all are 1."""

    rows: ReadOnly
    l1: ReadOnly
    l2: ReadOnly


class Fits(NamedTuple):
    """A row or an entry for each lam. A gap is that of f, not divided by the scale."""

    coef: Table
    intercept: Vector
    gap: Vector
    n_iter: Vector
    converged: Vector


@entry
def start(X: Form, state: State, y: ReadOnly, weights: Weights, first: Bytes, server: int) -> float:
    """As `loop.start`. `first` is the memory to take from until it runs out."""
    memory, state.python.server, state.rows.y = state.memory, server, y
    state.rows.weights, state.columns.l1_weights, state.columns.l2_weights = weights
    memory.start, memory.next = place_of(first), whole_lines(place_of(first))
    memory.end = memory.start + len(first)
    return loop.start(X, state)


@entry
def solve(
    X: Form, state: State, server: int, lams: Vector, tols: Vector, fits: Fits, slots: Integers, refresh: bool
) -> bool:
    """As `loop.run`."""
    answers, state.python.server, state.path.lams, state.path.tols = state.answers, server, lams, tols
    answers.coefs, answers.intercepts, answers.gaps, answers.rounds, answers.converged = fits
    answers.slots = slots
    return loop.run(X, state, refresh)


@entry
def move_to(state: State, chosen: Indices, coef: Vector, intercept: float) -> None:
    """Make these columns the members. The point is stale until it is refreshed."""
    members, point, support = state.members, state.point, state.point.support
    layout.grow_members(state.problem, members, state.factor, point, state.best, state.memory, len(chosen))
    support.size = len(chosen)
    for k in range(len(chosen)):
        support.columns[k], support.coef[k] = chosen[k], coef[k]
    selection.move_to(state.columns, members, state.held, state.path, state.plan, point, support, intercept)


@entry
def evaluate(state: State) -> None:
    loop.evaluate(
        state.problem,
        state.rows,
        state.curve,
        state.members,
        state.held,
        state.solve,
        state.plan,
        state.point,
    )


@entry
def read_part(X: Form, state: State, sums: ColumnSums, start: int, stop: int) -> None:
    passes.read_part(X, state, sums, start, stop)


@entry
def gather_block(X: Dense, state: State, block: Table, sums: MemberSums, top: int, bottom: int) -> None:
    """Copy these rows of every member, in the Gram matrix's precision."""
    passes.gather(
        X,
        state.rows,
        state.columns,
        state.members,
        block,
        state.held.single_gram,
        sums,
        0,
        state.members.size,
        top,
        bottom,
    )


@entry
def multiply_block(block: Table, single: bool, gram: Table, known: int, size: int, adding: bool) -> None:
    stepping.multiply_block(block, single, gram, known, size, adding)


@entry
def transpose(X: ByRows | SingleByRows, into: Bytes) -> None:
    n, p = X.values.shape
    row_major.transpose(X.values, array_at(place_of(into), (p, n), X.values.dtype.type))
