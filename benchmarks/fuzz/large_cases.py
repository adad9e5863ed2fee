"""Small problems that are solved as large ones are: on narrow copies, in one pass, and by bridges."""

from dataclasses import replace

import numpy as np

from benchmarks.fuzz import cases
from benchmarks.fuzz.cases import Case, Random, pick

FIRST_SEED = 5 * 10**6


def draw(seed: int) -> Case:
    case, random = cases.draw(seed), Random([seed, 3])
    n, weights = len(case.y), case.sample_weights
    if n > 64 and random.rand() < 0.6:  # As in a fold. The first and the last row keep their weights.
        weights, start = np.ones(n) if weights is None else weights.copy(), random.randint(1, n // 2)
        weights[start : random.randint(start, n)] = 0.0
    ratios = case.ratios
    if case.X.size < 50_000 and random.rand() < 0.5:
        ratios = tuple(np.geomspace(1, 10 ** random.uniform(-3, -1), 20).tolist())
    tol = pick(random, {1e-2: 1, 1e-3: 2, 1e-4: 4, 1e-5: 2, 1e-6: 1, 1e-9: 1})
    as_large = pick(random, {"from the start": 2, "when it pays": 2, "never copied": 1})
    return replace(case, sample_weights=weights, ratios=ratios, tol=tol, as_large=as_large)
