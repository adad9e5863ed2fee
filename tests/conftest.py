import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, max_examples=40, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# No test may download, or write to the user's cache.
os.environ["LASSORACE_OFFLINE"] = "1"
os.environ["XDG_CACHE_HOME"] = (_cache := tempfile.TemporaryDirectory()).name

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_file():
    """Find a public data file beside the checkout, or skip the test."""

    def find(name):
        path = SHARED_DATA / name
        if not path.exists():
            pytest.skip(f"../shared/data/{name} is absent")
        return path

    return find
