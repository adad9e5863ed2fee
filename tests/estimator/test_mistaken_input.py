"""Input that is natural in another library, and the message that it gets here."""

import numpy as np
import pandas as pd
import pytest

from lassorace import SparseCoxRegression, SparseCoxRegressionCV

RANDOM, N = np.random.RandomState(0), 120
X = pd.DataFrame({"age": RANDOM.randn(N), "dose": RANDOM.randn(N)})
TIME, EVENT = RANDOM.exponential(size=N), RANDOM.rand(N) < 0.5
Y = np.c_[TIME, EVENT]


@pytest.mark.parametrize("estimator", [SparseCoxRegression, SparseCoxRegressionCV])
@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"days": TIME}, 'has the time as "days"\\.'),
        ({"status": EVENT + 1}, 'has the event as "status"'),
        ({"status": np.where(EVENT, "dead", "alive")}, 'has the event as "status=dead"'),
        (
            {"t": TIME, "lost": ~EVENT, "site": pd.Categorical(np.arange(N))},
            'time as "t" and the event as "lost"',
        ),
    ],
)
def test_a_table_that_still_has_the_outcome_is_refused(estimator, columns, words):
    with pytest.raises(ValueError, match=words):
        estimator().fit(X.assign(**columns), Y)


def test_a_column_that_differs_from_the_event_in_one_row_is_a_feature():
    nearly = np.r_[EVENT[:-1], ~EVENT[-1]]
    assert SparseCoxRegression().fit(X.assign(nearly=nearly), Y).selected_features_["nearly"] > 0
