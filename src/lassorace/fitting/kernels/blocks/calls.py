"""The kernels for blocks that Python calls."""

from typing import NamedTuple

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.blocks import loop, setting_up
from lassorace.fitting.kernels.blocks.state import Blocks
from lassorace.fitting.kernels.forms import Form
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
from lassorace.fitting.kernels.working_set import entries
from lassorace.fitting.kernels.working_set.entries import Fits
from lassorace.fitting.kernels.working_set.memory import use_first
from lassorace.fitting.kernels.working_set.state import State


class GroupArrays(NamedTuple):
    """Those of `Groups`, and the penalty's weight for each block, which is empty if all are 1."""

    columns: Indices
    firsts: Indices
    positions: Integers
    scales: ReadOnly
    weights: ReadOnly
    joined: bool


class ResponseArrays(NamedTuple):
    """Those of `Responses`. `weights` are those of the rows, once for each response."""

    y: Table
    fixed_z: Table
    weights: ReadOnly
    multinomial: bool


@entry
def start(
    blocks: Blocks,
    state: State,
    source: State,
    groups: GroupArrays,
    given: ResponseArrays,
    zeros: Table,
    first: Bytes,
) -> None:
    """`zeros` has the first five tables of `Coefficients`, one below another."""
    own, responses, tables, rows = blocks.groups, blocks.responses, blocks.coefficients, source.problem.p + 1
    own.columns, own.firsts = groups.columns, groups.firsts
    own.positions, own.scales = groups.positions, groups.scales
    own.joined, own.responses = groups.joined, len(given.y)
    responses.y, responses.fixed_z, responses.multinomial = given.y, given.fixed_z, given.multinomial
    state.rows.y, state.rows.weights = array_at(place_of(given.y), (given.y.size,), np.float64), given.weights
    state.columns.l1_weights = state.columns.l2_weights = groups.weights
    tables.now, tables.best, tables.null = zeros[:rows], zeros[rows : 2 * rows], zeros[2 * rows : 3 * rows]
    tables.last, tables.earlier = zeros[3 * rows : 4 * rows], zeros[4 * rows : 5 * rows]
    use_first(state.memory, first)
    setting_up.start(state, source, blocks)


@entry
def take_as_null(blocks: Blocks, state: State, source: State) -> None:
    setting_up.take_as_null(state, source, blocks)


@entry
def solve(
    X: Form,
    states: tuple[State, State, Blocks],
    server: int,
    asked: tuple[Vector, Vector, int],
    fits: Fits,
    slots: Integers,
    task: int,
) -> bool:
    """As the Lasso's. `fits` has p x K coefficients and K intercepts for each lam."""
    state, source, blocks = states
    source.python.server, blocks.stop = server, len(fits.gap)
    if task != entries.GO_ON:
        entries.begin_path(state, asked, fits, slots)
    return loop.run(X, state, source, blocks, task == entries.REFRESH_FIRST)
