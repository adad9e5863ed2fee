"""R's `cv.glmnet`, on given folds, timed by R's own clock."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from lassorace.errors import UnsupportedError
from lassorace.fitting.arrays import Matrix, Vector
from lassorace.fitting.data import Data
from lassorace.racing.solvers.r_glmnet import load
from lassorace.racing.solvers.r_process import RProcess


@dataclass(frozen=True)
class Result:
    """With under ten rows to a fold, its curve is of the deviance even if AUC was asked for."""

    seconds: float
    alpha_min: float
    alpha_1se: float
    alphas: Vector
    curve: Vector
    by_auc: bool
    intercept: Any
    coef: Vector


class CvGlmnet:
    def __init__(self, rscript: str = "Rscript") -> None:
        self._process = RProcess(rscript, Path(__file__).with_suffix(".R"))
        self._has_efron = False
        self._responses: tuple[int, ...] = ()

    def load(self, X: Matrix, y: Vector) -> None:
        """In R's layout, and off its clock. y is as in a `Problem`, but two classes go by their signs."""
        X, y = sparse.csc_array(X) if sparse.issparse(X) else X, np.asarray(y, np.float64)
        self._has_efron, self._responses = load(self._process, "data", Data(X, y)), y.shape[1:]

    def fit(
        self,
        family: str,
        alphas: Any,
        folds: Any,
        *,
        mode: str = "auto",
        measure: str = "default",
        l1_ratio: float = 1.0,
        standardize: bool = False,
        efron: bool = False,
        grouped: bool = False,
        weights: Any = (),
        penalty_weights: Any = (),
        thresh: float = 1e-7,
        maxit: int = 100_000,
    ) -> Result:
        """`folds` numbers each row's from 0. With no `alphas`, it makes its own grid."""
        if efron and not self._has_efron:
            raise UnsupportedError("glmnet before version 5 has only Breslow's rule for ties.")
        (seconds, least, within, by_auc), curve, coef, grid = self._process.ask(
            "cross_validate",
            "data",
            family,
            mode,
            measure,
            np.array([l1_ratio, standardize, efron, grouped, thresh, maxit], np.float64),
            np.array(alphas, np.float64),
            np.array(folds, np.int32) + 1,
            np.array(weights, np.float64),
            np.array(penalty_weights, np.float64),
        )
        coef = coef if family == "cox" else coef.reshape(-1, *self._responses)
        return Result(seconds, least, within, grid, curve, bool(by_auc), coef[0], coef[1:])
