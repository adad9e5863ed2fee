"""Fitting needs numpy, scipy and scikit-learn, and nothing of racing."""

import subprocess
import sys

# Any other library is missing here, as it would be in a service that only fits.
SCRIPT = """
import sys
from importlib import machinery, metadata, util
from packaging.requirements import Requirement

needed = ["numpy", "scipy", "scikit-learn"]
for name in needed:
    requirements = map(Requirement, metadata.requires(name) or [])
    needed += [each.name for each in requirements if not each.marker or each.marker.evaluate()]
kept = {*needed, "sklearn", "lassorace"}

class Finder(machinery.PathFinder):
    @classmethod
    def find_spec(cls, name, path=None, target=None):
        spec = super().find_spec(name, path, target)
        return spec if path or name in kept or "site-packages" not in str(spec) else None

sys.meta_path[sys.meta_path.index(machinery.PathFinder)] = Finder
assert util.find_spec("pandas") is util.find_spec("matplotlib") is None

import numpy as np
import lassorace

X = np.random.default_rng(0).normal(size=(20, 3))
for estimator in (lassorace.Lasso(0.01), lassorace.LassoCV(alphas=[0.1, 0.01, 0])):
    assert estimator.fit(X, X[:, 0]).score(X, X[:, 0]) > 0.99
for name in lassorace.__all__:
    if name.startswith("Sparse"):
        getattr(lassorace, name)()
print(*sys.modules)

kept |= {"pyarrow", "polars", "_polars_runtime_32"}
for library, maker in (("pyarrow", "table"), ("polars", "DataFrame")):
    if util.find_spec(library):
        table = getattr(__import__(library), maker)({"site": list("abcd") * 5, "dose": X[:, 0]})
        assert lassorace.Lasso(0.001).fit(table, y := X[:, 0] + [0, 0, 0, 3] * 5).score(table, y) > 0.99
"""


def test_a_fit_loads_nothing_of_racing_and_needs_no_other_library_than_its_tables():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    parts = {name.split(".")[1] for name in done.stdout.split() if name.startswith("lassorace.")}
    assert parts == {"errors", "fitting"}
