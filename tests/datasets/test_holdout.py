"""Which rows are held out, and what is done to them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.metrics import log_loss, mean_poisson_deviance, mean_squared_error
from sklearn.preprocessing import StandardScaler

from lassorace import Solution
from lassorace.errors import InputError
from lassorace.fitting.data import Data
from lassorace.fitting.models.model import LASSO
from lassorace.racing.datasets.prepare.holdout import held_out_rows, with_held_out_rows
from lassorace.racing.datasets.prepare.standardizing import standardized
from lassorace.racing.measuring.workers.shared_dataset import SharedDataset
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.studies.scoring import held_out_loss

ROWS = np.arange(40.0)
X = np.c_[ROWS, np.random.RandomState(1).randn(40, 2) * [1, 1e3] + 5, np.ones(40)]
DATA = Dataset(X, ROWS**2, ())


def split(data=DATA, share=0.25, **changes):
    return with_held_out_rows(replace(data, **changes), share, has_classes=False)


@given(st.lists(st.integers(0, 3), min_size=1, max_size=60), st.floats(0.01, 0.99))
def test_each_class_gives_its_share_and_keeps_a_row(classes, share):
    classes = np.array(classes)
    held = held_out_rows(classes, share)
    for each in set(classes):
        own = held[classes == each]
        assert abs(own.sum() - share * len(own)) < 1
        assert not own.all()


def test_the_rows_are_the_first_of_numpys_permutation_with_seed_0():
    assert_array_equal(split().held_out.X[:, 0], np.sort(np.random.RandomState(0).permutation(40)[:10]))


def test_a_rare_class_is_on_both_sides():
    data = split(y=np.where(np.isin(ROWS, [0, 3, 21, 39]), 1.0, -1.0))
    assert ((data.y > 0).sum(), (data.held_out.y > 0).sum()) == (3, 1)


@pytest.mark.parametrize("form", [np.asfortranarray, np.ascontiguousarray, sparse.csc_array])
def test_each_row_is_on_one_side_with_its_weight_and_offset(form):
    data = split(X=form(X), sample_weight=ROWS + 1, offset=-ROWS)
    numbers = []
    for side in (data, data.held_out):
        numbers += (own := side.X @ np.eye(4)[0]).tolist()
        assert_array_equal([side.y, side.sample_weight, side.offset], [own**2, own + 1, -own])
    assert sorted(numbers) == ROWS.tolist()
    if form is sparse.csc_array:
        assert data.X.format == "csc"
    else:
        assert data.X.flags.f_contiguous == (form is np.asfortranarray)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_standardising_learns_from_the_remaining_rows_alone(is_sparse):
    raw = split(X=sparse.csc_array(X) if is_sparse else X)
    found = standardized(raw).held_out
    expected = StandardScaler(with_mean=not is_sparse).fit(raw.X).transform(raw.held_out.X)
    assert_allclose(found.X @ np.eye(4), expected @ np.eye(4), atol=1e-12)
    assert_allclose(found.y, raw.held_out.y - raw.y.mean())
    assert_array_equal(standardized(raw, centre_y=False).held_out.y, raw.held_out.y)


def test_the_share_and_the_held_out_values_are_part_of_the_problem():
    data = split()
    edited = replace(data, held_out=replace(data.held_out, y=data.held_out.y + 1))
    found = [
        SharedDataset(each, LASSO).fingerprint for each in (data, split(), edited, split(share=0.3), DATA)
    ]
    assert found[0] == found[1]
    assert len(set(found)) == 4


@pytest.mark.parametrize(
    ("share", "words"), [(0.01, "0 of its 40 rows would be held"), (0.99, "left to fit")]
)
def test_a_share_that_leaves_a_side_too_few_rows_is_refused(share, words):
    with pytest.raises(InputError, match=words):
        split(share=share)


@pytest.mark.parametrize(
    ("model", "y", "expected"),
    [
        ("lasso", ROWS, lambda y, z, **w: mean_squared_error(y, z, **w) / 2),
        ("logistic", (-1) ** ROWS, lambda y, z, **w: log_loss(y, 1 / (1 + np.exp(-z)), **w)),
        ("poisson", ROWS % 4, lambda y, z, **w: mean_poisson_deviance(y, np.exp(z), **w) / 2),
    ],
)
def test_the_held_out_loss_is_half_of_scikit_learns_mean_deviance(model, y, expected):
    coef, weights, offset = np.array([0.02, -0.1, 0, 0]), ROWS % 3, np.sin(ROWS)
    rows = Data(X, y, sample_weight=weights, offset=offset)
    found = held_out_loss(model_from(f"{model}[intercept=true]"), rows, Solution(coef, intercept=0.3))
    assert found == pytest.approx(expected(y, X @ coef + 0.3 + offset, sample_weight=weights))
