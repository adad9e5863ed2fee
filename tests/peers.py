"""What the tests of other libraries' solvers share."""

import functools

import pytest

from lassorace.errors import MissingError
from lassorace.racing.plugins import origins, specs
from lassorace.racing.plugins.parameters import resolve
from lassorace.racing.plugins.registry import SOLVERS


def installed(name):
    """The plugin, or else the test is skipped."""
    plugin = SOLVERS.get(name)
    if not all(origins.versions(plugin.traits.requires).values()):
        pytest.skip(f"{name} is not installed")
    if reason := _missing_program(name):
        pytest.skip(reason)
    return plugin


@functools.cache
def _missing_program(name):
    try:
        SOLVERS.get(name).program_versions({})
    except MissingError as error:
        return str(error)


def parameters_of(spec):
    parsed = specs.single(spec)
    return resolve(parsed, SOLVERS.get(parsed.name).traits.parameters)
