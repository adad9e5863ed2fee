"""Measuring solvers against each other. This half uses `fitting` as any library would."""
