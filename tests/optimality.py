"""The duality gap, in plain formulas that share nothing with the solvers."""

import numpy as np


def duality_gap(X, y, lam, coef, positive=False):
    """f(coef) less the dual objective at the best feasible multiple of the residual. Needs lam > 0."""
    X, y, coef = (np.asarray(each, dtype=np.longdouble) for each in (X, y, coef))
    residual = y - X @ coef
    direction = -residual if y @ residual < 0 and not positive else residual
    correlations = X.T @ direction
    largest = (correlations if positive else np.abs(correlations)).max()
    best = max(y @ direction, 0) / (residual @ residual or 1)
    dual = direction * (best if best * largest <= lam else lam / largest)
    return float(residual @ residual / 2 + lam * np.abs(coef).sum() - (y @ dual - dual @ dual / 2))


def without_intercept(X, y, weights):
    """Centred by weighted means, and each row times the root of its weight."""
    roots = np.sqrt(weights)
    X, y = X - X[weights.argmax()], y - y[weights.argmax()]
    X, y = (each - np.average(each, axis=0, weights=weights) for each in (X, y))
    return X * roots[:, None], y * roots
