"""True coefficients, from the dataset to the table."""

import hashlib
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from plugin_files import write_plugins
from scipy import sparse
from sklearn.linear_model import GammaRegressor, LogisticRegression, PoissonRegressor

import lassorace
from lassorace.racing.calling.answers import Answer
from lassorace.racing.measuring.recovery import Recovery, recovery
from lassorace.racing.store.answers import packed, unpacked

COLUMNS = ["support_precision", "support_recall", "coef_error"]
# With X = I, the answer is y shrunk by lam.
X, Y, TRUTH = np.eye(5), np.array([4.0, -3.0, 2.0, 0.5, 0.0]), np.array([3.0, 0.0, 0.0, 4.0, 0.0])
CENTRED = """
@lassorace.solver("centred", intercept=True)
def centred(problem, tol, max_iter):
    return lassorace.Solution(ista_after(problem, 1), intercept=problem.y.mean())
"""


@pytest.mark.parametrize(
    ("spec", "digest"),
    [
        ("correlated", "4edc9def617e8cb4"),
        ("correlated[snr=3,nonzeros=30]", "4edc9def617e8cb4"),
        ("correlated[n=30,p=50,response=labels]", "d3023eabbe5fbb41"),
        ("correlated[n=30,p=2,seed=4,response=counts]", "8a8f4bc9cd106da4"),
    ],
)
def test_the_defaults_of_correlated_keep_their_data(spec, digest):
    data = lassorace.load_dataset(spec)
    assert hashlib.sha256(data.X.tobytes() + data.y.tobytes()).hexdigest()[:16] == digest


@pytest.mark.parametrize("snr", [0.5, 3, math.inf])
def test_correlated_has_the_noise_and_the_nonzeros_that_were_asked_for(snr):
    data = lassorace.load_dataset(f"correlated[n=40,p=60,snr={snr},nonzeros=7]")
    signal = data.X @ data.true_coef
    assert np.count_nonzero(data.true_coef) == 7
    assert np.linalg.norm(data.y - signal) / np.linalg.norm(signal) == pytest.approx(1 / snr, abs=1e-14)


@pytest.mark.parametrize("arguments", ["snr=0", "nonzeros=0", "nonzeros=2.5", "nonzeros=a", "p=5,nonzeros=6"])
def test_correlated_refuses_what_it_cannot_make(arguments):
    with pytest.raises(ValueError, match=r"(snr|nonzeros) must be a (whole )?number in"):
        lassorace.load_dataset(f"correlated[{arguments}]")


@pytest.mark.parametrize(
    ("response", "model"),
    [
        ("labels", LogisticRegression(C=1e6)),
        ("counts", PoissonRegressor(alpha=0)),
        ("amounts", GammaRegressor(alpha=0)),
    ],
)
def test_the_truth_of_a_drawn_response_is_what_a_large_sample_estimates(response, model):
    data = lassorace.load_dataset(f"correlated[n=40000,p=3,rho=0,snr=inf,nonzeros=2,response={response}]")
    assert_allclose(model.fit(data.X, data.y).coef_.ravel(), data.true_coef, atol=0.08)


@given(st.integers(0, 1000), st.booleans())
def test_standardising_keeps_the_signal_up_to_a_constant(seed, is_sparse):
    random = np.random.default_rng(seed)
    X, truth = random.normal(1, 1, (8, 4)) * 10.0 ** random.integers(-3, 4, 4), random.normal(size=4)
    X[:, 0] = 2.0
    data = lassorace.load_dataset(
        (sparse.csc_array(X) if is_sparse else X, X @ truth, truth), standardize=True
    )
    assert np.ptp(data.X @ data.true_coef - X @ truth) < 1e-9
    assert data.true_coef[0] == (truth[0] if is_sparse else 0)


@pytest.mark.parametrize(
    ("X", "truth", "words"),
    [
        (X, np.ones(6), r"each of the 5 columns of X.*\(6,\)"),
        (X, 3.0, "each of the 5 columns"),
        (X, [1, 2, 3, 4, math.nan], "true_coef.*NaN"),
        (X, list("abcde"), "true_coef"),
        (pd.DataFrame({"a": Y, "b": list("xyxyx")}), [1, 1], "true_coef no longer fits"),
        (pd.DataFrame({"a": Y, "b": Y**2}), pd.Series({"b": 1, "a": 0}), "reindex"),
    ],
)
def test_a_bad_truth_is_refused(X, truth, words):
    with pytest.raises(ValueError, match=words):
        lassorace.load_dataset((X, Y, truth))


def test_a_share_of_nothing_is_absent_and_tiny_values_are_no_zeros():
    assert recovery(np.zeros(5), TRUTH) == Recovery(None, 0, 1)
    assert recovery(Y, np.zeros(5)) == Recovery(0, None, None)
    assert recovery(2e-200 * TRUTH, 1e-200 * TRUTH) == Recovery(1, 1, 1)


@pytest.fixture
def shrink(tmp_path):
    return write_plugins(tmp_path / "shrink.py", "lassorace.solver('shrink')(ista)")


def test_the_columns_are_those_of_the_closed_form_and_follow_the_truth_when_resumed(tmp_path, shrink, capsys):
    def run(*truth):
        return lassorace.run((X, Y, *truth), shrink, lams=[1, 4], targets=[1e-9], out=tmp_path).table

    assert run()[COLUMNS].isna().all(axis=None)
    assert_allclose(run(TRUTH)[COLUMNS], [[1 / 3, 1 / 2, math.sqrt(4 + 1 + 16) / 5], [math.nan, 0, 1]])
    assert "2 of the problems are stored without true coefficients" in capsys.readouterr().err
    assert list(run(TRUTH).run) == [2, 2]
    assert_allclose(run([3, -2, 1, 0, 0])[COLUMNS].iloc[0], [1, 1, 0], atol=1e-12)


def test_kept_answers_are_timed_anew_once_and_give_each_point_of_a_path(tmp_path, capsys):
    plugin = write_plugins(tmp_path / "centred.py", CENTRED)
    X = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) / 2
    data, model = (X, 7 + X @ [4, -2], [4, 0]), "lasso[intercept=true]"

    def run(**options):
        return lassorace.run(data, plugin, [0.25], [1e-9], tmp_path, path=3, model=model, **options)

    plain = run()
    with pytest.raises(ValueError, match="--keep-coefs"):
        plain.solution(plain.table.iloc[0])
    run(keep_coefs=True)
    assert "stored without their coefficients" in capsys.readouterr().err
    results = run(keep_coefs=True)
    (row,) = results.table.itertuples()
    assert row.run == 2
    assert_allclose(results.solution(row).coef, [[0, 0], [2, 0], [3, -1]], atol=1e-12)
    assert_allclose(results.solution(row).intercept, [7, 7, 7])
    assert_allclose(results.table[COLUMNS].iloc[0], [1 / 2, 1, math.sqrt(2) / 4])
    with pytest.raises(ValueError, match="one row of the table"):
        results.solution(results.table)


@given(arrays(float, (3, 6), elements=st.sampled_from([0.0, 0.0, 5e-324, -1.5, 1e300])))
def test_an_answer_is_stored_exactly_and_its_zeros_take_no_room(points):
    answer = Answer.of(points)
    stored = packed(answer.support, answer.values)
    assert len(stored) == 16 * np.count_nonzero(points)
    assert np.array_equal(np.column_stack(unpacked(stored, 3, 5)), points)
