import pytest


@pytest.fixture(scope="module", autouse=True)
def _short_races():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("lassorace.racing.studies.run_plan._LEAST_TIMING_SECONDS", 0.0)
        yield
