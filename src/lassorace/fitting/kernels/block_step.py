"""The exact step of one block of coefficients, which is taken in the eigenbasis of the block's curvature."""

import math

from lassorace.fitting.arrays import Vector
from lassorace.fitting.kernels.elementary import power_of_two_near
from lassorace.fitting.kernels.language.functions import inlined, kernel

_EPSILON = 2.0**-52
# A Newton step of this share of h leaves an error of at most 1.5 times its square.
_SETTLED = 1e-7
_MOST_STEPS = 100
# Beside a largest entry of 1, this is nothing, and its square is still a normal number.
_NEGLIGIBLE = 1e-75


@kernel
def shrunk_size(pulls: Vector, curvatures: Vector, count: int, l1: float, guess: float) -> float:
    """The norm h of the b that minimises sum_i (d_i b_i^2 / 2 - v_i b_i) + l1 ||b||, for i < count.

    v is `pulls` and d >= 0 is `curvatures`. h is 0 if ||v|| <= l1, and `shrunk` gives each b_i from it. Any
    `guess` will do, and the block's last norm saves steps. If the pulls with no curvature together reach l1,
    there is no minimum. Only rounding can bring that about, so those are then set to 0.
    """
    largest = 0.0
    for i in range(count):
        largest = max(largest, abs(pulls[i]))
    unit = power_of_two_near(largest)
    inverse_unit, threshold = 1 / unit, l1 / unit
    curved = flat = moment = 0.0
    for i in range(count):
        square = (pulls[i] * inverse_unit) ** 2
        curved += square if curvatures[i] > 0 else 0.0
        flat += 0.0 if curvatures[i] > 0 else square
        moment += square * curvatures[i]
    if curved + flat <= threshold * threshold:
        return 0.0
    share = 1 - flat / (threshold * threshold) if flat else 1.0
    if not share > 0:
        share = 1.0
        for i in range(count):
            pulls[i] = pulls[i] if curvatures[i] > 0 else 0.0
    # h solves sum v_i^2 / (d_i h + l1)^2 = share, over d_i > 0. The sum to the power -1/2 is concave in h, so
    # Newton's steps on that never end above the root. `least` is the one from 0.
    least = unit * (math.sqrt(curved / share) - threshold) * (curved / moment)
    if not least > 0:
        return 0.0
    size = max(least, guess)
    for _ in range(_MOST_STEPS):
        total = fall = 0.0
        for i in range(count):
            inverse = 1 / (curvatures[i] * size + l1) if curvatures[i] > 0 else 0.0
            square = (pulls[i] * inverse) ** 2
            total += square
            fall += square * (curvatures[i] * inverse)
        excess = math.sqrt(total / share) - 1
        step = excess * total / fall
        size = max(least, size + step)
        if abs(step) <= _SETTLED * size or abs(excess) <= 8 * _EPSILON:
            break
    return size


@inlined
def shrunk(pull: float, curvature: float, l1: float, size: float) -> float:
    """One entry of the minimum whose norm is `size`."""
    divisor = curvature * size + l1
    return pull / divisor * size if divisor > 0 else 0.0


@kernel
def diagonalise(matrix: Vector, vectors: Vector, values: Vector, size: int) -> None:
    """Fill `values` with the eigenvalues, in no order, and the rows of `vectors` with their unit vectors.

    Both matrices are flat, in rows of `size`. `matrix` is symmetric, with both halves filled, and is
    overwritten. An eigenvalue is right to within the rounding of the largest, so a 0 may come out negative.
    """
    largest = 0.0
    for i in range(size * size):
        largest = max(largest, abs(matrix[i]))
        vectors[i] = 0.0
    unit = power_of_two_near(largest)
    for i in range(size * size):
        matrix[i] *= 1 / unit
    _make_tridiagonal(matrix, values, size)
    for i in range(size):
        vectors[i * size + i] = 1.0
    for k in range(size - 3, -1, -1):
        mirror = matrix[k * size + k + 1 : (k + 1) * size]
        for i in range(k + 1, size):
            row, along = vectors[i * size + k + 1 : (i + 1) * size], 0.0
            for j in range(len(mirror)):
                along += row[j] * mirror[j]
            for j in range(len(mirror)):
                row[j] -= along * mirror[j]
    for k in range(size - 1):
        matrix[k] = matrix[(k + 1) * size + k]
    for first in range(size - 1):
        for _ in range(_MOST_STEPS):
            last = first
            while last < size - 1 and abs(matrix[last]) > _NEGLIGIBLE + _EPSILON * (
                abs(values[last]) + abs(values[last + 1])
            ):
                last += 1
            if last == first:
                break
            _shifted_step(values, matrix, vectors, size, first, last)
    for i in range(size):
        values[i] *= unit


@inlined
def _make_tridiagonal(matrix: Vector, diagonal: Vector, size: int) -> None:
    """By Householder's reflections I - u u^T. Row k keeps its u after the diagonal.

    The entries next to the diagonal are left just below it.
    """
    for k in range(size - 2):
        mirror, image, square = matrix[k * size + k + 1 : (k + 1) * size], diagonal[k + 1 : size], 0.0
        for j in range(len(mirror)):
            square += mirror[j] * mirror[j]
        norm = math.copysign(math.sqrt(square), mirror[0])
        factor = 1 / math.sqrt(square + norm * mirror[0]) if abs(norm) > _NEGLIGIBLE else 0.0
        matrix[(k + 1) * size + k] = -norm
        mirror[0] += norm
        for j in range(len(mirror)):
            mirror[j] *= factor
        bend = 0.0
        for i in range(len(mirror)):
            row, total = matrix[(k + 1 + i) * size + k + 1 :], 0.0
            for j in range(len(mirror)):
                total += row[j] * mirror[j]
            image[i] = total
            bend += total * mirror[i]
        for j in range(len(mirror)):
            image[j] -= 0.5 * bend * mirror[j]
        for i in range(len(mirror)):
            row, of_image, of_mirror = matrix[(k + 1 + i) * size + k + 1 :], mirror[i], image[i]
            for j in range(len(mirror)):
                row[j] -= of_image * image[j] + of_mirror * mirror[j]
    for k in range(size):
        diagonal[k] = matrix[k * size + k]


@inlined
def _shifted_step(
    diagonal: Vector, beside: Vector, vectors: Vector, size: int, first: int, last: int
) -> None:
    """An implicit QL step with Wilkinson's shift. Rotations chase a bulge from row `last` up to `first`."""
    half, corner = 0.5 * (diagonal[first + 1] - diagonal[first]), beside[first] * beside[first]
    shift = diagonal[first] - corner / (half + math.copysign(math.sqrt(half * half + corner), half))
    kept, bulge = diagonal[last] - shift, beside[last - 1]
    for k in range(last - 1, first - 1, -1):
        length = math.sqrt(kept * kept + bulge * bulge)
        cosine, sine = (kept / length, bulge / length) if length > _NEGLIGIBLE**2 else (1.0, 0.0)
        if k < last - 1:
            beside[k + 1] = length
        turned = sine * (diagonal[k] - diagonal[k + 1]) + 2 * cosine * beside[k]
        diagonal[k] -= sine * turned
        diagonal[k + 1] += sine * turned
        kept = beside[k] = cosine * turned - beside[k]
        if k > first:
            bulge, beside[k - 1] = sine * beside[k - 1], cosine * beside[k - 1]
        upper, lower = vectors[k * size :], vectors[(k + 1) * size :]
        for j in range(size):
            upper[j], lower[j] = cosine * upper[j] - sine * lower[j], sine * upper[j] + cosine * lower[j]
