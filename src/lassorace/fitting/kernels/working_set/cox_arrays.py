"""Making the arrays of `Risks` from the risk sets."""

import numpy as np

from lassorace.fitting.kernels.working_set.entries import RiskArrays
from lassorace.fitting.models.risk_sets import RiskSets

# The lanes of the widest build.
_LANES = 8


def risk_arrays(sets: RiskSets) -> RiskArrays:
    """Only events with a fraction below 1 need terms of their own."""
    fixed, events = np.zeros((5, len(sets.order))), sets.events
    weights, follows, tied, event_weights, tie_weights = fixed
    part = np.flatnonzero(sets.fractions < 1)
    weights[:], follows[:], tied[events[part] + 1] = sets.weights, sets.follows, 1.0
    event_weights[events], tie_weights[sets.last] = weights[events], sets.tie_weights
    return RiskArrays(
        (sets.order.astype(np.uint32), sets.first[part].astype(np.uint32), sets.last[part].astype(np.uint32)),
        (sets.shares[part], 1 / sets.fractions[part] - 1),
        fixed,
        np.empty((8, len(weights))),
        (np.empty((3, len(weights))), np.empty((3, len(weights)))),
        np.empty((len(weights), _LANES)),
        bool((sets.first < sets.last).any()),
    )
