import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.preprocessing import StandardScaler

from lassorace.racing.studies.sources import sources


def standardized(X, y):
    return sources((X, y), standardize=True)[0].load()


@given(st.integers(0, 999), st.sampled_from([np.ascontiguousarray, np.asfortranarray, sparse.csc_array]))
def test_it_agrees_with_scikit_learn_and_leaves_the_callers_data_alone(seed, form):
    random = np.random.RandomState(seed)
    values, y = (5 + random.randn(8, 4)) * (random.rand(8, 4) < 0.4), random.randn(8)
    X, given_y = form(values.copy()), y.copy()
    data, dense = standardized(X, given_y), not sparse.issparse(X)
    expected = StandardScaler(with_mean=dense).fit_transform(values)
    assert_allclose(data.X if dense else data.X.toarray(), expected, atol=1e-12)
    assert_allclose(data.y, y - y.mean())
    assert_array_equal(X if dense else X.toarray(), values)
    assert_array_equal(given_y, y)
    assert ("not centred" in data.notices[0]) != dense
    assert not dense or data.X.flags.f_contiguous == X.flags.f_contiguous


def test_a_constant_column_survives_as_exact_zeros():
    data = standardized([[0.1, 0.3, 1], [0.1, 0.1 + 0.2, 2], [0.1, 0.3, 3]], [0.1, 0.1, 0.1])
    assert_array_equal(data.X[:, :2], 0)
    assert_array_equal(data.y, 0)
    assert "Constant columns, now zero: 2." in data.notices[0]


def test_constant_and_empty_sparse_columns_are_left_as_they_are():
    data = standardized(sparse.csc_array([[3.0, 0, 4], [3, 0, 0]]), [1, 2])
    assert_array_equal(data.X.toarray(), [[3, 0, 2], [3, 0, 0]])


@pytest.mark.parametrize("column", [[1e-200, 3e-200], [1e14, 1e14 + 2]])
def test_a_tiny_scale_or_a_large_offset_costs_no_digits(column):
    assert_allclose(standardized(np.c_[column], [1, 2]).X, [[-1], [1]])
