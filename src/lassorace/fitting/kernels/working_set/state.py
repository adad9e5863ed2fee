"""What the kernels share, grouped by how long it lasts. A kernel is given the structs that it uses.

A *member* is a column of the working set, and its *position* is its place in the arrays of `Members`. The
kernels work on y divided by a unit, and on members divided by their norms. `columns` and `lam` keep X's
scale.

A *violator* is a column outside the set whose correlation passes lam. For a new scalar or vector, add a field
to the struct that has its lifetime. A `Vector` of `Rows`, `Curve`, `Columns`, `Members` or `Factor` gets its
memory by itself.
"""

from typing import NamedTuple

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.language.structs import (
    Borrowed,
    IndexTable,
    Indices,
    Integers,
    ReadOnly,
    Table,
)

IDLE_STEP = 32


class ColumnSums(NamedTuple):
    """What the first pass adds up for each shifted column. Its products are with the residual."""

    squares: Vector
    sizes: Vector
    products: Vector
    values: Vector


class MemberSums(NamedTuple):
    """What copying adds up for each member: its squares, and its products with the roots."""

    squares: Vector
    along_roots: Vector


class Switches:
    """Those of `Parts` that are off."""

    no_working_set: bool
    no_refine: bool
    no_gram: bool
    no_newton: bool
    no_skip: bool
    no_single: bool
    no_continuation: bool
    no_interpolate: bool


class Constants:
    parts: Switches
    n: int
    p: int
    loss: int
    loss_parameter: float
    curved: bool  # The loss is not quadratic.
    has_risks: bool  # It is Cox's. That has no intercept, but is given one, so that the columns are centred.
    has_blocks: bool  # Each column stands for a block, as `blocks.state` describes.
    intercept: bool
    bounded: bool  # Some coefficient has a bound.
    sparse: bool
    may_copy: bool  # One of the `whole_copies` is allowed, and would be quicker to read.
    l1_ratio: float
    rounding: float  # Unless it is 0, passes read X rounded, which moves a column by this share of its norm.
    entries: float  # The values that X stores.
    cached: float  # About how many the caches hold. The fuzzer lowers it.
    most_work: float  # A step ends once it has spent this much, in the units of `costs`.
    total_weight: float
    norm_factor: float  # 1 / sqrt(w) for the least positive weight w.
    idle: int  # How many rows are, as `Rows` describes.
    heaviest: int  # The row with the most weight.
    # The loss sees (y - y_offset) / y_unit. The caller's z is z_offset + z_unit * z, and the caller's slopes
    # and lam are slope_unit times the kernels'.
    y_offset: float
    y_unit: float
    slope_unit: float
    z_offset: float
    z_unit: float
    fixed_norm: float  # Of `Rows.fixed_z`, under the rows' weights.
    least_room: (
        int  # For columns that join the working set in a round, beyond what `selection` allows anyway.
    )
    most_support: int  # Without a ridge, a solution needs no more non-zeros off their bounds.
    usable: int  # The columns whose norm is not 0. One that both bounds keep at 0 is given that norm.
    free: int  # The usable columns with no penalty. They are always the first members.
    null_intercept: float
    null_uncertified: bool
    scale: float  # f at the null model, or 0 if that is only rounding.
    lam_max: float
    slope_scale: float  # The largest correlation at b = 0.
    mean_slope: float  # Their mean size.


class Rows:
    """An entry for each row of X. `weights` is empty if all are 1."""

    y: ReadOnly
    weights: ReadOnly
    fixed_z: ReadOnly  # The caller's offset, less any mean that the intercept takes. Empty if there is none.
    residual: Vector  # Minus the weighted loss's slope.
    screened: Vector  # The residual that the columns' bounds are for.
    product: Borrowed  # Where X times the support goes. For squared loss it is the residual's own array.
    roots: Borrowed  # Of the weighted curvature that the matrices hold. Empty if all are 1.
    # A run of rows with no weight, such as a fold's, which passes over column-major X and copies leave out.
    # Both ends are multiples of `IDLE_STEP`.
    idle_start: int
    idle_stop: int


class Risks:
    """For `cox_loss`. `firsts` to `excesses` have an entry for each event whose fraction f is below 1.

    The others have one for each place. An excess is 1 / f - 1.
    """

    has_ties: bool
    order: Indices
    firsts: Indices
    lasts: Indices
    shares: Vector
    excesses: Vector
    weights: Vector
    follows: Vector  # 1 if it is in the stratum of the place before.
    tied: Vector  # 1 if it is in the tie of the place before, by Efron's rule.
    event_weights: Vector
    tie_weights: Vector  # At the last place of each tie.
    # Of the point last tried.
    levels: Vector  # The largest z so far.
    sums: Vector
    own: Vector
    kept: Vector
    before: Vector  # The part of the running sum that comes before this place's tie.
    masses: Vector  # The events that fall on the places up to this one. At the end, those from it on, summed.
    moves: Vector
    means: Vector  # Of the moves so far.
    # For `contrasts`: those of the matrices, and those of a step of the free columns.
    recipe: Table
    free_recipe: Table
    spread: Table  # Room for a column in each lane.


class Curve:
    """What else each row has, if the loss is curved."""

    z: Vector
    move: Vector
    curvature: Vector
    product: Vector  # `Rows` borrows these two.
    roots: Vector
    prepared: Vector  # The two numbers that the loss's kernel makes of y.
    also_prepared: Vector
    last_z: Vector  # These two are of `Last`, if it `has_rows`.
    last_residual: Vector
    risks: Risks


class Estimates:
    """For `estimates`. The arrays are empty if there is no copy."""

    shorts: Table
    units: Borrowed
    centres: Borrowed
    residual: Table  # One row in single precision, divided by `scale` and padded with zeros.
    # The rest is of the last pass beyond the members. If that was exact, `lam` and `error` are 0.
    scale: float
    residual_sum: float
    lam: float  # No estimated correlation passes this, times its weight.
    error: float  # The most by which one is off, over its column's unit.


class Columns:
    """An entry for each column of X. Both kinds of weights are empty if all are 1.

    The first pass leaves its `ColumnSums` in the four arrays from `norms` on.
    """

    l1_weights: ReadOnly
    l2_weights: ReadOnly
    lower: ReadOnly  # The bounds, in the caller's units. Both are empty if there are none.
    upper: ReadOnly
    norms: Vector  # About the mean if there is an intercept. It is an upper bound where squares underflow.
    l1_norms: Vector
    correlations: Vector  # x_j . residual for the columns in `listed`, and for any other a bound on its size.
    scratch: Vector
    shifts: Vector  # Taken off each value as it is read. With an intercept, dense X has its means here.
    entries: Borrowed  # For sparse X only.
    listed: Indices
    positions: Integers  # In the working set, or -1.
    estimates: Estimates


class Guess:
    """For `one_pass`, which makes the arrays: two with an entry for each row, and their correlations."""

    residual: Borrowed
    curvature: Borrowed
    products: Borrowed
    curvature_products: Borrowed


class Members:
    """An entry for each member. These arrays move when the working set outgrows them."""

    size: int
    columns: Indices
    old_positions: Indices  # Before the set's last change.
    order: Indices  # Of a sweep on the residual.
    picked: Indices  # The rows of the Gram matrix that a product reads.
    coef: Vector
    earlier_coef: Vector  # At the lam before the last.
    last_coef: Vector  # At the lam of `Last`.
    step_coef: Vector  # At the start of the step before this one.
    null_coef: Vector  # Of the free columns.
    lowest: Vector  # The bounds on `coef`. These three are set only if the problem has any.
    highest: Vector
    hidden: Vector  # For `limits.hide_held`.
    squares: Vector  # Of the centred column that the matrices hold.
    offsets: Vector  # The part of that column which centring has still to remove.
    units: Vector  # Of a short copy.
    # The rest is set for each step.
    l1: Vector
    ridges: Vector
    strictness: Vector  # Turns a violation of optimality into a share of lam.
    slopes: Vector  # Minus the gradient of all but the l1 term. Sweeps on the residual leave it out of date.
    inverses: Vector  # 1 / (square + ridge).
    start_coef: Vector
    previous_coef: Vector  # Where the next ray starts.
    previous_slopes: Vector
    slack: Vector
    summed_squares: Vector  # `MemberSums`, which start each step at 0.
    summed_roots: Vector
    scratch: Vector
    more_scratch: Vector
    earlier_correlations: Vector  # At `earlier_coef`. NaN for a member that has joined since.
    # Where all columns are members, the last point at which X was read.
    anchor_coef: Vector
    anchor_correlations: Vector
    # For blocks only. The first is the part of its correlations that lies along its coefficients.
    along: Borrowed
    extents: Borrowed  # A bound on the sum of their sizes, each at its own column's unit norm.


class Free:
    """The free columns, shifted and at unit norm: their X^T in `block`, or CSC in the next three."""

    block: Table
    values: Vector
    rows: Indices
    starts: Indices
    contrasts: Table  # Room for those of `block`, if the loss has risk sets.
    combinations: Table  # Unless it is empty, `block` holds these combinations of the columns.
    weights: Vector  # Of the rows, even if all are 1.
    product: Vector
    slopes: Vector
    step: Vector
    means: Vector
    blocked: Vector  # 1 for a column that a bound keeps out of the step.
    system: Table  # Empty if Python is to find the step.
    most_steps: int
    well_posed: bool


class Matrices:
    """`copies` describes the forms of a copy. There are two fits: this sweep's, and the one before."""

    single: bool  # The dense copy and the fits hold single precision.
    copy: Table
    fits: Table
    values: Vector  # These four are a sparse copy.
    rows: Indices
    spans: IndexTable
    used: int
    spread: Vector  # Zeros for `multiply_sparse`, in lanes for each row.
    gram: Table
    upper: Table  # The Cholesky factor.


class Factor:
    """The Cholesky factor's columns, and the vectors of a Newton step."""

    size: int
    ridge: float  # The level of the l2 term that it was made with.
    columns: Indices
    positions: Indices
    origin: Vector
    end: Vector
    step: Vector
    l1: Vector
    lowest: Vector
    highest: Vector
    fall: Vector  # What the step takes off the slopes.


class Support:
    """Columns and their coefficients."""

    size: int
    columns: Indices
    coef: Vector


class Best:
    """The best point so far at this lam."""

    support: Support
    intercept: float
    value: float
    gap: float
    distance: float
    is_new: bool  # Set whenever a point is kept.


class Last:
    """What a bridge needs of the last lam that was solved. The fields are those of `Point`."""

    known: bool  # The members include its support.
    lam: float  # In the caller's units.
    intercept: float
    loss: float
    value: float
    gap: float
    dual_share: float
    blur: float  # The rounding in its loss.
    has_rows: bool
    crossed: float  # The logarithm of the ratio by which lam fell to it, or 0.
    excess: float  # What interpolating added to the gap half-way there. It is inf if no bridge may follow.


class Path:
    """Carried from round to round, and from one lam to the next."""

    lams: Vector
    tols: Vector
    stop: int  # The lams from here on are only expected, in a later call.
    index: int
    unanswered: int  # The first lam with no answer. It is before `index` if some were passed over.
    stride: int  # How many lams the last move went on by.
    last: Last
    bridges_from: int  # The least support that the caller allows a bridge for, or 0 if it has not said.
    tol: float
    max_iter: int
    earlier_rounds: int  # At this lam, if it has had to begin again on another copy of X.
    forecast: float  # How many sweeps a solve is expected to take.
    departures: float  # About how many coefficients a step takes to 0 or across it.
    solved_in_a_row: int  # The lams just before this one that took a round.
    is_even: bool  # This lam falls from the last by about as much as that one did.
    shuffles: bool  # Each sweep on the residual takes a new order, drawn from `seed`.
    seed: int
    next_trial: float  # The `break_even` from which those are to be tried again.
    is_slow: bool  # Some step has needed many sweeps on the residual.
    misses: bool  # The first round of the last lam left violators outside the set.
    waste: float  # What reading X has cost beyond reading such a copy, in passes.
    double_only: bool  # Single precision has failed on this problem.
    damping: float  # Added to the Gram matrix's diagonal, as a share, once rounding has made it indefinite.
    needs_hessian: bool  # The bound on Cox's Hessian has proved too loose.
    wants_all: bool  # Every column is to be a member.


class Answers:
    """A row or an entry for each lam, in the caller's units."""

    coefs: Table
    intercepts: Vector
    gaps: Vector
    rounds: Vector
    converged: Vector
    # Unless it is empty, each column's place in `coefs`, which is -1 until it has a coefficient.
    slots: Integers
    slots_used: int


class Held:
    """The matrices that are in step with the working set."""

    copy: bool
    single_copy: bool
    short_copy: bool  # It is single too.
    gram: bool
    single_gram: bool
    contrasts: bool  # They are of the members' `contrasts`, and not of their columns times `roots`.
    spared: float  # The sweeps on this Gram matrix that Newton steps would have spared.
    earlier: bool  # `earlier_correlations` are set.
    anchor: bool
    anchor_square: float
    root_square: float  # The sum of the squares of `roots`.


class Solve:
    """Reset for each lam. The distance is what `tol` bounds."""

    lam: float  # Of the l1 term.
    ridge: float  # Of the l2 term.
    threshold: float  # A correlation that cannot pass this, times its weight, need not be computed.
    begun: bool
    converged: bool
    is_null: bool  # The answer is the null model, whatever the point is.
    gone_back: bool  # The point is the best one again.
    outside: int  # How many columns outside the set the last check read.
    rounds: int
    idle_rounds: int  # In a row, without progress.
    slow_rounds: int  # In a row, with room for all violators, that did not halve the distance.
    spent: float  # The cost of the sweeps on the residual so far.
    unrefined: bool  # Rounding has spoilt a round, so sweeps go without ray refinement.
    plain_step: bool  # The next step has no ray and no Gram matrix.
    precise: bool  # Products with X are to be rounded only once.
    least_distance: float
    stuck_above: float  # A larger violation after the round means that single precision is holding it back.


class Plan:
    """Set before each round, which is one step for squared loss. An accuracy is a violation to stop at."""

    size_before: int  # Of the working set.
    moved: bool  # Some members have left.
    violators: int
    on_bound: bool  # The matrices are only a bound on Cox's Hessian.
    aims_further: bool  # And it is loose, so that `line_search.aim_further` follows the step.
    renews: bool  # No matrix is kept, so the curvature may change.
    sweeps: int
    stayed: int  # The members that were there before, which come first.
    copied: int  # The members that the copy already holds, or -1 if it is too large to keep.
    known: int  # The members that the Gram matrix already holds.
    entries: float  # The members' values.
    raised: float  # The round's lam over the solve's.
    round_accuracy: float
    final_accuracy: float  # The one that is expected to end the solve.
    accuracy: float  # For this step.
    horizon: float  # The accuracy for which this step's matrices may serve.
    steps: int
    violation: float  # Before this step.
    finishes: bool  # The solve is expected to end with this step.
    left_out: bool  # Some violators did not fit in the set.
    momentum: bool  # Begin with a ray from `earlier_coef`.
    slopes_known: bool  # `previous_slopes` are those there, so that the Gram matrix can take that ray too.
    corrects: bool  # The step is to allow for the error that the Gram matrix made in the path's last move.
    searches: bool  # The next product is the end of a step, and not a point to be taken as it is.
    was_searched: bool  # The last step was long enough for a search.
    members_only: bool  # Only the members' correlations are to be computed after this step.
    was_slow: bool  # The last step at this lam left much of the violation.
    staleness: float  # How far the curvature has moved from `roots`, as a share.
    sweep_cost: float
    matrix_cost: float  # Of making the matrices anew.
    break_even: float  # The sweeps on the residual that cost as much as going by the Gram matrix.


class Point:
    """Set at each refresh. Its coefficients are those of the members."""

    support: Support  # In X's scale.
    intercept: float  # Beside the shifted columns.
    intercept_step: float
    loss: float
    shrinking_loss: float  # Shrinking the residual by a small share s adds at most s^2 times this to the gap.
    total_curvature: float
    residual_square: float
    gram_noise: float
    noise: float  # The likely rounding in a member's correlation.
    data_noise: float  # The most by which reading X rounded moves one.
    precise: bool  # Its product with X was rounded only once.
    stretch: float  # Going beyond a step's end magnifies the rounding in z. This is by how much.
    product_norm: float  # Of that product, under the rows' weights.
    rounding_gap: float  # The part of the gap that is an allowance for rounding.
    stale: bool  # The members have been set from outside.
    uncertified: bool  # The free columns could not be fitted, so there is no dual bound.
    listed: int  # -1 while every correlation is exact, and none is listed.
    threshold: float  # No column outside the list has a larger correlation, over its weight.
    value: float
    gap: float
    dual_share: float  # The dual point is this times the residual.
    penalty: float  # The l1 term.
    coef_sum: float  # ||coef||_1.
    at_bounds: int  # How many members are held.


class Pass:
    """The pass over X that is under way."""

    task: int
    length: int  # The rows or columns that threads may share out.
    values: float  # How many it reads.
    adds_rows: bool  # It sums over rows that threads may share out.


class Python:
    """For `requests`. Work is in the units of `costs`."""

    server: int  # The `id` of the function that takes them.
    work: float  # Since the last one.
    patience: float
    least_to_split: float  # The values in a pass for threads.


class Room:
    """For `memory`: the `id` of its `Memory`, and addresses in that one's first array."""

    owner: int
    start: int
    next: int
    end: int


class State:
    """Only the kernels that set the order of the work take all of it."""

    problem: Constants
    rows: Rows
    curve: Curve
    columns: Columns
    guess: Guess
    members: Members
    free: Free
    matrices: Matrices
    factor: Factor
    held: Held
    path: Path
    solve: Solve
    plan: Plan
    point: Point
    best: Best
    answers: Answers
    current: Pass
    memory: Room
    python: Python
