"""The kernels of a block's step, run as the Python that they are written in."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lassorace.fitting.kernels.block_step import diagonalise, shrunk, shrunk_size

SEEDS = st.integers(0, 2**32 - 1)
quick = settings(max_examples=150, derandomize=True, deadline=None)


def step(pulls, curvatures, l1, guess=0.0):
    with np.errstate(all="ignore"):
        size = shrunk_size(pulls, curvatures, len(pulls), l1, guess)
    return size, np.array([shrunk(v, d, l1, size) for v, d in zip(pulls, curvatures, strict=True)])


@quick
@given(SEEDS, st.sampled_from([0, 1e-9, 0.3, 1 - 1e-9]), st.sampled_from([0, 1e-30, 1, 1e30, np.inf]))
def test_a_blocks_step_meets_the_optimality_conditions(seed, share, guess):
    rng = np.random.default_rng(seed)
    count, unit = rng.integers(1, 9), 10.0 ** rng.integers(-60, 60)
    pulls = unit * rng.normal(size=count) * 10 ** rng.uniform(-4, 4, count)
    curvatures = unit * unit * 10 ** rng.uniform(-8, 8, count)
    l1 = share * np.linalg.norm(pulls)
    pulls, curvatures = np.append(pulls, l1 * rng.choice([0, 0.5, 0.999999])), np.append(curvatures, 0.0)

    size, coef = step(pulls, curvatures, l1, guess)

    assert size == pytest.approx(np.linalg.norm(coef), rel=1e-12, abs=0)
    np.testing.assert_allclose(curvatures * coef + l1 * coef / np.linalg.norm(coef), pulls, rtol=1e-12)


def test_a_block_whose_pull_is_within_the_penalty_is_zero():
    size, coef = step(np.array([3.0, 4.0]), np.array([1.0, 2.0]), 5.0, guess=7.0)
    assert size == 0
    assert not coef.any()


@pytest.mark.parametrize("l1", [0.0, 1.0])
def test_a_pull_that_nothing_would_stop_is_left_out(l1):
    _, coef = step(np.array([5.0, 2.0]), np.array([2.0, 0.0]), l1)
    np.testing.assert_allclose(coef, [(5 - l1) / 2, 0])


@quick
@given(SEEDS, st.sampled_from(["full", "low rank", "graded", "diagonal", "repeated", "zero"]))
def test_the_eigenvectors_are_orthonormal_and_give_back_the_matrix(seed, kind):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 10))
    X = rng.normal(size=(2 if kind == "low rank" else 20, size)) * (kind != "zero")
    X *= 10 ** rng.uniform(-40, 40, size if kind == "graded" else 1)
    matrix = {"diagonal": np.diag(X[0]), "repeated": np.eye(size) - 1 / size}.get(kind, X.T @ X)
    vectors, values = np.empty(size * size), np.empty(size)

    diagonalise(matrix.flatten(), vectors, values, size)

    vectors = vectors.reshape(size, size)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(size), atol=1e-14)
    np.testing.assert_allclose(
        vectors.T * values @ vectors, matrix, atol=2e-14 * np.abs(matrix).max(), rtol=0
    )
