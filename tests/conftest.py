import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "seeded", derandomize=True, max_examples=40, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis also draws the literals of whichever of our modules are loaded. A test's examples would then
# depend on the files that ran before it in its process.
providers._get_local_constants = lambda: providers._local_constants

# No test may download, or write to the user's cache.
os.environ["LASSORACE_OFFLINE"] = "1"
os.environ["XDG_CACHE_HOME"] = (_cache := tempfile.TemporaryDirectory()).name
# Idle threads sleep at once. By default they spin, on the cores that other tests need. Libraries read these
# as they load, so nothing above may import numpy.
os.environ["OPENBLAS_THREAD_TIMEOUT"] = "4"
os.environ["OMP_WAIT_POLICY"] = "passive"
# On problems this small, skglm's time all goes to compiling. The build of our kernels ignores this.
os.environ["NUMBA_OPT"] = "0"

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# The longest first. A file runs in one process, so one of these that came last would leave the others idle.
LONG_FILES = (
    "tests/checking/test_check.py",
    "tests/asv_suite/test_story.py",
    "tests/solvers/test_peer_models.py",
    "tests/solvers/test_fuzz.py",
    "tests/plugins/test_guide.py",
    "tests/revisions/test_revisions.py",
    "tests/solvers/test_r_glmnet.py",
    "tests/studies/test_resuming.py",
    "tests/workers/test_containment.py",
    "tests/studies/test_spreading.py",
)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    places = {name: place for place, name in enumerate(LONG_FILES)}
    items.sort(key=lambda item: places.get(item.nodeid.partition("::")[0], len(places)))


@pytest.fixture(scope="session", autouse=True)
def short_races():
    """A run in this process has no rounds that only fill a least time. Gives the time that a user's has."""
    from lassorace.racing.studies import run_plan

    seconds = run_plan._LEAST_TIMING_SECONDS
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run_plan, "_LEAST_TIMING_SECONDS", 0.0)
        yield seconds


@pytest.fixture(scope="session")
def shared_file():
    """Find a public data file beside the checkout, or skip the test."""

    def find(name):
        path = SHARED_DATA / name
        if not path.exists():
            pytest.skip(f"../shared/data/{name} is absent")
        return path

    return find
