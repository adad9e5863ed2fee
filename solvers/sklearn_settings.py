"""How scikit-learn is set up around a call, for its own solvers and for those that are built on it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quiet_and_unchecked() -> Iterator[None]:
    """Like every other solver in a race, it is spared the check that X is finite.

    Import a library before this, or the warning filters that it sets for itself would be undone.
    """
    from sklearn import config_context
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings(), config_context(assume_finite=True, skip_parameter_validation=True):
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield
