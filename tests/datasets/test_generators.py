import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_diabetes, load_digits

from lassorace import load_dataset
from lassorace.errors import InputError


def test_gaussian_draws_x_and_then_y_as_the_paper_does():
    data = load_dataset("gaussian[seed=3]")
    draws = np.random.RandomState(3).randn(500 * 1000 + 500)
    assert_array_equal(data.X, draws[:-500].reshape(500, 1000))
    assert_array_equal(data.y, draws[-500:])


def test_the_example_has_the_eigenvalues_of_the_papers_gauss_seidel_matrix():
    X = load_dataset("example").X
    G = -np.linalg.solve(np.tril(X.T @ X), np.triu(X.T @ X, 1))
    assert_allclose(
        np.sort(np.linalg.eigvals(G)), [0, 0.00219338, 0.12412229, 0.62606165, 0.93956707], atol=1e-8
    )


@pytest.mark.parametrize("rho", [0.9, -0.5])
def test_correlated_columns_follow_an_ar1_process(rho):
    X = load_dataset(f"correlated[n=20000,p=5,rho={rho}]").X
    assert_allclose(np.cov(X.T), rho ** np.abs(np.subtract.outer(range(5), range(5))), atol=0.04)


def test_correlated_noise_is_a_third_of_the_signal():
    data = load_dataset("correlated[n=20000,p=5]")
    signal = data.X @ np.linalg.lstsq(data.X, data.y, rcond=None)[0]
    assert np.linalg.norm(data.y - signal) / np.linalg.norm(signal) == pytest.approx(1 / 3, rel=0.02)


def test_correlated_depends_on_its_seed_alone():
    first, again, other = (load_dataset(f"correlated[n=5,p=9,seed={seed}]").y for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_diabetes_has_every_standardised_term_up_to_cubes():
    data, raw = load_dataset("diabetes"), load_diabetes()
    term = raw.data[:, 0] * raw.data[:, 2] ** 2
    assert data.X.shape == (442, 10 + 55 + 220)
    assert_allclose(data.X[:, data.feature_names.index("age bmi^2")], (term - term.mean()) / term.std())
    assert_allclose(data.y, raw.target - raw.target.mean())


def test_digits_codes_one_image_by_all_the_others():
    data = load_dataset("digits[image=5]")
    images = [image / np.linalg.norm(image) for image in load_digits().data]
    assert_allclose(data.y, images.pop(5))
    assert_allclose(data.X, np.column_stack(images))
    assert data.feature_names[4:6] == ("image4", "image6")


@pytest.mark.parametrize(
    "spec",
    ["gaussian[n=0]", "gaussian[seed=-1]", "correlated[rho=1]", "diabetes[degree=0]", "digits[image=1797]"],
)
def test_a_parameter_out_of_range_is_told_the_range(spec):
    with pytest.raises(InputError, match=r"must be a number in [\[(]"):
        load_dataset(spec)


@pytest.mark.parametrize("name", ["gaussian", "correlated"])
@pytest.mark.parametrize("size", ["1e7", "1e300"])
def test_a_size_beyond_memory_is_refused(name, size):
    with pytest.raises(InputError, match="GB of memory"):
        load_dataset(f"{name}[n={size},p={size}]")


def test_synthetic_data_needs_no_heavy_library():
    script = "import sys, lassorace; lassorace.load_dataset('gaussian'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "lassorace.racing.datasets.bundled" in modules
    assert not {"sklearn", "scipy", "pandas"} & set(modules)
