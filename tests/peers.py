"""What the tests of other libraries' solvers share."""

import pytest

from lassorace.plugins import origins, specs
from lassorace.plugins.parameters import resolve
from lassorace.plugins.registry import SOLVERS


def installed(name):
    """The plugin, or else the test is skipped."""
    plugin = SOLVERS.get(name)
    if not all(origins.versions(plugin.traits.requires).values()):
        pytest.skip(f"{name} is not installed")
    return plugin


def parameters_of(spec):
    parsed = specs.single(spec)
    return resolve(parsed, SOLVERS.get(parsed.name).traits.parameters)
