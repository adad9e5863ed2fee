"""The kernels of ws-srr that Python calls."""

from typing import NamedTuple

import numpy as np

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.forms import ByColumns, ByRows, Dense, Form, SingleByColumns, SingleByRows
from lassorace.fitting.kernels.language.functions import entry, inlined
from lassorace.fitting.kernels.language.structs import (
    Bytes,
    Indices,
    Integers,
    ReadOnly,
    Table,
    array_at,
    place_of,
)
from lassorace.fitting.kernels.losses.any_loss import COX, SQUARED, LossCode
from lassorace.fitting.kernels.working_set import (
    bridges,
    estimates,
    layout,
    loop,
    passes,
    row_major,
    selection,
    stepping,
)
from lassorace.fitting.kernels.working_set.memory import use_first
from lassorace.fitting.kernels.working_set.state import ColumnSums, MemberSums, State

# What a call of `solve` is to do.
BEGIN, REFRESH_FIRST, GO_ON = range(3)


class Weights(NamedTuple):
    """Of the rows, and of the penalty's two terms. Each is empty if all are 1."""

    rows: ReadOnly
    l1: ReadOnly
    l2: ReadOnly


class Extras(NamedTuple):
    """`Rows.fixed_z`, and the bounds of `Columns`. Each is empty if there is none."""

    fixed_z: ReadOnly
    lower: ReadOnly
    upper: ReadOnly


class Fits(NamedTuple):
    """A row or an entry for each lam. A gap is that of f, not divided by the scale."""

    coef: Table
    intercept: Vector
    gap: Vector
    n_iter: Vector
    converged: Vector


class Settings(NamedTuple):
    """The fields of `Constants` and `Python` that the caller chooses."""

    p: int
    entries: float
    sparse: bool
    loss: LossCode
    l1_ratio: float
    intercept: bool
    may_copy: bool
    most_work: float
    patience: float
    least_to_split: float


class Shorts(NamedTuple):
    """Those of `Estimates`."""

    table: Table
    units: Vector
    centres: Vector


class FreeArrays(NamedTuple):
    """Those of `Free`."""

    block: Table
    sparse: tuple[Vector, Indices, Indices]
    contrasts: Table
    combinations: Table
    weights: Vector
    product: Vector
    room: tuple[Vector, Vector, Vector, Vector, Table]


class RiskArrays(NamedTuple):
    """Those of `Risks`, in their order there."""

    places: tuple[Indices, Indices, Indices]
    of_events: tuple[Vector, Vector]
    fixed: Table
    room: Table
    recipes: tuple[Table, Table]
    spread: Table
    has_ties: bool


@entry
def set_risks(state: State, given: RiskArrays) -> None:
    """Before `start`."""
    risks, fixed, room = state.curve.risks, given.fixed, given.room
    (risks.order, risks.firsts, risks.lasts), (risks.shares, risks.excesses) = given.places, given.of_events
    risks.weights, risks.follows, risks.tied, risks.spread = fixed[0], fixed[1], fixed[2], given.spread
    risks.event_weights, risks.tie_weights = fixed[3], fixed[4]
    risks.levels, risks.sums, risks.own, risks.kept = room[0], room[1], room[2], room[3]
    risks.before, risks.masses, risks.moves, risks.means = room[4], room[5], room[6], room[7]
    (risks.recipe, risks.free_recipe), risks.has_ties = given.recipes, given.has_ties


@entry
def start(
    X: Form,
    state: State,
    given: Settings,
    y: ReadOnly,
    weights: Weights,
    extras: Extras,
    first: Bytes,
    server: int,
) -> float:
    """As `loop.start`. `first` is the memory to take from until it runs out."""
    problem, python, memory = state.problem, state.python, state.memory
    problem.p, problem.entries, problem.sparse = given.p, given.entries, given.sparse
    (problem.loss, problem.loss_parameter), problem.curved = given.loss, given.loss.code != SQUARED
    problem.has_risks = given.loss.code == COX
    problem.l1_ratio, problem.intercept = given.l1_ratio, given.intercept
    (state.rows.fixed_z, state.columns.lower, state.columns.upper), problem.bounded = (
        extras,
        len(extras.upper) > 0,
    )
    problem.may_copy, problem.most_work = given.may_copy, given.most_work
    python.server, python.patience, python.least_to_split = server, given.patience, given.least_to_split
    state.rows.y, (state.rows.weights, state.columns.l1_weights, state.columns.l2_weights) = y, weights
    use_first(memory, first)
    return loop.start(X, state)


@entry
def set_free(state: State, given: FreeArrays) -> None:
    free = state.free
    free.block, (free.values, free.rows, free.starts) = given.block, given.sparse
    free.contrasts, free.combinations = given.contrasts, given.combinations
    free.weights, free.product, room = given.weights, given.product, given.room
    free.slopes, free.step, free.means, free.blocked, free.system = room


@entry
def solve(
    X: Form,
    state: State,
    server: int,
    asked: tuple[Vector, Vector, int],
    fits: Fits,
    slots: Integers,
    task: int,
) -> bool:
    """As `loop.run`, at as many lams as `fits` has room for. `asked` is the lams, tols and max_iter."""
    state.python.server = server
    if task != GO_ON:
        begin_path(state, asked, fits, slots)
    return loop.run(X, state, task == REFRESH_FIRST)


@inlined
def begin_path(state: State, asked: tuple[Vector, Vector, int], fits: Fits, slots: Integers) -> None:
    path, answers = state.path, state.answers
    (path.lams, path.tols, path.max_iter), path.stop = asked, len(fits.gap)
    answers.coefs, answers.intercepts, answers.gaps, answers.rounds, answers.converged = fits
    answers.slots, answers.slots_used, path.unanswered = slots, 0, 0
    bridges.go_on(state.problem, path)


@entry
def move_to(state: State, chosen: Indices, coef: Vector, intercept: float) -> None:
    """Make these columns the members. The point is stale until it is refreshed."""
    members, point, support = state.members, state.point, state.point.support
    layout.grow_members(state.problem, members, state.factor, point, state.best, state.memory, len(chosen))
    support.size = len(chosen)
    for k in range(len(chosen)):
        support.columns[k], support.coef[k] = chosen[k], coef[k]
    selection.move_to(
        state.problem, state.columns, members, state.held, state.path, state.plan, point, support, intercept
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
def shorten(X: ByColumns | SingleByColumns, into: Shorts, start: int, stop: int) -> float:
    estimates.shorten(X.values, into.table, into.units, into.centres, start, stop)
    return 0.0


@entry
def set_estimates(state: State, shorts: Shorts, residual: Table) -> None:
    own = state.columns.estimates
    (own.shorts, own.units, own.centres), own.residual = shorts, residual


@entry
def transpose(X: ByRows | SingleByRows, into: Bytes, n: int, top: int) -> float:
    """X is the rows from `top` on, of n. It is written in the precision for which there is room."""
    p = X.values.shape[1]
    if len(into) == 4 * n * p:
        return row_major.transpose(X.values, array_at(place_of(into), (p, n), np.float32), top)
    return row_major.transpose(X.values, array_at(place_of(into), (p, n), np.float64), top)
