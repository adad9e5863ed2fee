"""What the kernels for blocks share.

A solve has two `State`s of the Lasso's. In `source`, a column is one of X: it reads and copies them, and has
the loss of one response. In the other, each block stands for a column, with the norms of its columns, of its
correlations and of its coefficients. So the Lasso's rounds, screening and certificate serve as they are.

An *entry* is one coefficient of a member. Its column's *position* is its place in the copy. Entries are in
units that give their group's columns a norm of 1 together. Tables of the rows have a row for each response.
"""

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.structs import Borrowed, Indices, Integers, ReadOnly, Table
from lassorace.fitting.kernels.working_set.state import Matrices


class Groups:
    """Block j is group j if the responses are `joined`, and otherwise group j // K for response j % K."""

    responses: int
    joined: bool
    widest: int
    columns: Indices  # Those of X that are of use, group by group.
    firsts: Indices  # Where each group starts among them, and the last one ends.
    positions: Integers  # Of each group's first column, or -1 if it is not in the copy.
    shares: Borrowed  # Each column's norm in the copy.
    scales: ReadOnly  # The penalty's, for each column of X. It is empty if all are 1.


class Coefficients:
    """Each has a row for each column of X, and the intercepts last. Only the members' rows count."""

    now: Table
    best: Table
    null: Table
    last: Table  # The answers at the last two lams.
    earlier: Table
    correlations: Table  # The transpose of such a table, in X's units, for the blocks that are listed.


class Responses:
    multinomial: bool
    y: Table  # Empty for a curved loss of one response, which `source` has.
    fixed_z: Table  # The multinomial's offset, if it has one.
    product: Table
    residual: Table
    curvature: Table
    offsets: Vector  # The caller's z is offset + z_unit * z.
    intercepts: Vector
    origin_intercepts: Vector
    counts: Vector  # The rest are for `multinomial`: the weight of each class.
    factors: Vector
    sums: Vector


class Chosen:
    """An entry for each member. Their entries lie one after another, response by response."""

    size: int
    blocks: Indices
    starts: Indices
    widths: Indices  # The columns of its group.
    l1: Vector
    ridges: Vector
    strictness: Vector  # Turns a violation of optimality into a share of the penalty's slope.
    norms: Vector
    along: Vector  # These two are lent to `Members`, and are in its order.
    extents: Vector


class Entries:
    size: int
    columns: Indices
    positions: Indices
    responses: Indices
    picked: Indices
    unknowns: Indices  # Of a Newton step.
    coef: Vector
    origin: Vector  # Where f was last evaluated and accepted.
    before: Vector  # At the start of a sweep.
    trial: Vector
    slopes: Vector  # Minus the loss's gradient.
    origin_slopes: Vector
    # The loss's expansion, which `expansion` describes.
    means: Vector
    centres: Vector
    stretches: Vector
    bends: Vector
    pulls: Vector
    curvatures: Vector
    changes: Vector
    multiples: Vector


class Copied:
    """An entry for each position. The first three are under the shared weights."""

    means: Vector
    squares: Vector
    eigenvalues: Vector
    has_basis: Indices  # At a group's first position.
    used: Indices  # The positions of the members' columns, once each.
    used_size: int
    marks: Indices
    order: Indices  # 0, 1, 2, ...
    bases: Table  # Row i of a group has its eigenvector i, and then entry i of each.
    by_position: Table  # Room for a row for each response.
    class_means: Table  # Under each class's weights. A square is 0 until it is known.
    class_squares: Table


class Expansion:
    weights: Table  # The curvature when it was last taken. It is empty if all are 1.
    shared: Borrowed  # Its sum over the responses.
    in_force: Borrowed  # The shared weights, or none for contrasts, which include them.
    matrices: Matrices  # Its columns: the copy's, or their contrasts.
    on_gram: Matrices  # The Gram matrix, as a copy.
    contrasts: Table
    has_contrasts: bool
    in_lanes: bool  # The next two hold the weights and the fits transposed, for joined responses on sparse X.
    weights_by_rows: Table
    fits_by_rows: Table
    spread: Borrowed  # These two are room for a sparse Gram matrix.
    weighted: Borrowed
    length: int  # Of the rows of `fits` that are in use, in whole lanes.
    totals: Vector  # Of each response's weights.
    sums: Vector  # Of each row of `fits`, under those weights.
    fits: Table
    band: Table  # Room for weighted columns.
    by_rows: Table  # Room for a table of the rows, transposed, in whole lanes.
    shared_total: float
    is_taken: bool
    has_gram: bool
    by_class: bool
    needs_classes: bool  # The shared weights have proved too rough.
    known: int  # The positions that the Gram matrix holds.
    described: int  # Those that have their means and squares.
    stiffness: float
    swept: float  # The cost of all sweeps without the Gram matrix.
    spent: float  # The cost of all sweeps and evaluations.
    taken_at: float  # That, when the shared weights were taken.
    newton_at: float  # And at the last step on the exact Hessian, or the start of this lam.
    stored: float  # The mean number of values in a column of the copy.


class System:
    """For `systems`."""

    matrix: Table
    upper: Table
    places: Indices
    ridges: Vector
    given: Vector
    answer: Vector
    size: int


class History:
    """For `extrapolation`."""

    count: int
    results: Table
    moves: Table
    products: Table
    system: System


class Blocks:
    groups: Groups
    coefficients: Coefficients
    responses: Responses
    chosen: Chosen
    entries: Entries
    copied: Copied
    expansion: Expansion
    sweeps: History
    steps: History
    newton: System
    intercepts: System
    row_order: Indices  # 0, 1, 2, ..., for each row.
    is_inferred: bool  # The slopes and the loss come from the Gram matrix, and the residual is out of date.
    travelled: float  # The sizes of the moves since it was last right.
    stop: int  # The lams from here on are only expected.
    last_lam: float
    earlier_lam: float
