"""The Cox estimators against R's survival package, and against whichever glmnet is installed."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from estimator_data import survival_problem
from numpy.testing import assert_allclose
from peers import installed
from sklearn.model_selection import PredefinedSplit

from lassorace import SparseCoxRegression, SparseCoxRegressionCV

X, Y, ROWS = survival_problem(120, 6)
# Each of the even folds has the same number of events, and the same weights on them and on the rest.
Y[:, 1] = np.arange(120) // 12 % 3 > 0
ROWS["sample_weight"] = np.arange(120) // 4 % 3 + 1.0
EVEN, UNEVEN = np.arange(120) % 4, np.minimum(np.arange(120) % 7, 3)
TIMES, ALPHAS, PENALTIES = [0.1, 0.25, 0.6, 1, 3, 50], np.geomspace(0.4, 0.01, 8), [2, 1, 0.5, 1, 0, 1.5]
CASES = ["plain", "efron-weights-options", "efron-strata", "efron-weights-concordance"]
either_rule = pytest.mark.parametrize("ties", ["efron", "breslow"])


def penalised(ties):
    return SparseCoxRegression(0.05, ties=ties).fit(X, Y, **ROWS)


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    installed("r-glmnet")
    folder, strata = tmp_path_factory.mktemp("cox"), np.unique(ROWS["strata"], return_inverse=True)[1] + 1
    files = {
        "rows": np.c_[Y, ROWS["sample_weight"], ROWS["offset"], strata, EVEN, UNEVEN, X],
        **{"times": TIMES, "alphas": ALPHAS, "penalties": PENALTIES},
        **{f"{ties}.penalised": penalised(ties).coef_ for ties in ("efron", "breslow")},
    }
    for name, values in files.items():
        np.savetxt(folder / name, values)
    cases = [f"cv-{case}" for case in CASES]
    subprocess.run(
        ["Rscript", Path(__file__).with_name("cox.R"), *cases], cwd=folder, check=True, timeout=300
    )
    return {file.name: np.loadtxt(file) for file in folder.iterdir()}


@either_rule
def test_with_no_penalty_the_fit_and_its_concordance_are_those_of_coxph(from_r, ties):
    model = SparseCoxRegression(0, ties=ties).fit(X, Y, **ROWS)
    assert_allclose(model.coef_, from_r[f"{ties}.coef"], atol=1e-7)
    assert_allclose(model.score(X, Y, **ROWS), from_r[f"{ties}.concordance"], rtol=1e-12)


@either_rule
def test_the_curves_are_those_of_survfit(from_r, ties):
    curves = penalised(ties).predict_survival_function(X[:9], TIMES, ROWS["offset"][:9], ROWS["strata"][:9])
    assert_allclose(curves.ravel(), from_r[f"{ties}.curves"], rtol=1e-9)


@pytest.mark.filterwarnings("ignore:The best alpha")
@pytest.mark.parametrize("case", CASES)
def test_the_curve_the_choices_and_the_coefficients_are_those_of_cv_glmnet(from_r, case):
    is_new, by_concordance = from_r["is_new"], "concordance" in case
    model = SparseCoxRegressionCV(
        ties="efron" if is_new and "efron" in case else "breslow",
        alphas=ALPHAS,
        tol=1e-12,
        cv=PredefinedSplit(UNEVEN if is_new else EVEN),
        scoring="concordance" if by_concordance else None,
        **{"standardize": True, "l1_ratio": 0.7, "penalty_weights": PENALTIES} if "options" in case else {},
    )
    words = {"sample_weight": "weights", "offset": "options", "strata": "strata"}
    given = {name: ROWS[name] for name, word in words.items() if word in case}
    model.fit(X, Y, **given)
    totals = np.bincount(model.cv.test_fold, given.get("sample_weight"))
    path = model.score_path_ if by_concordance else model.deviance_path_
    means = np.average(path, 1, totals)
    errors = np.sqrt(np.average((path - means[:, None]) ** 2, 1, totals) / 3)
    theirs = from_r[f"cv-{case}.curve"]
    # glmnet 4's deviance is for each event, and its scale depends on the weights.
    scale = 1 if is_new or by_concordance else theirs[0, 0] / means[0]
    assert_allclose(scale * np.c_[means, errors], theirs, rtol=1e-4)
    assert_allclose([model.alpha_, model.alpha_1se_], from_r[f"cv-{case}.choices"], rtol=1e-12)
    assert_allclose(model.coef_, from_r[f"cv-{case}.coef"], atol=2e-5)
