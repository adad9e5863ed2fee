"""The random problems with groups, several responses or classes. Each grows from one of `cases`."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.fuzz import cases
from benchmarks.fuzz.cases import Case, Random, pick
from lassorace.fitting.kernels.working_set.parts import Parts

FIRST_SEED = 4 * 10**6
# About the solver's tiles and lanes.
_RESPONSES = {1: 2, 2: 4, 3: 5, 4: 3, 5: 3, 7: 1, 8: 1, 9: 2, 13: 1, 17: 1, 25: 1, 41: 1}
_MOST_COEFFICIENTS, _MOST_PRODUCTS = 4000, 600_000


def draw(seed: int) -> Case:
    random, case = Random([seed, 3]), replace(cases.draw(seed), positive=False, bounds=None)
    if random.rand() < {"squared": 0.6, "logistic": 0.85}.get(case.loss, 0):
        case = _with_responses(random, case)
    if not case.has_responses or random.rand() < 0.5:
        case = _with_groups(random, case)
    case = _with_penalty(random, case)
    if "32" not in case.form and random.rand() < 0.08:
        case = _in_extreme_units(random, case)
    return _with_calls(random, case)


def _noted(case: Case, note: str, **changes: Any) -> Case:
    return replace(case, notes=(*case.notes, note), **changes)


def _with_responses(random: Random, case: Case) -> Case:
    (n, p), has_classes = case.X.shape, case.loss == "logistic"
    count = min(pick(random, _RESPONSES), _MOST_COEFFICIENTS // p, _MOST_PRODUCTS // (n * p))
    count = max(min(count, n), 2) if has_classes else max(count, 1)
    standard = (case.X - case.X.mean(axis=0)) / np.where(np.ptp(case.X, axis=0) > 0, case.X.std(axis=0), 1)
    signals = np.column_stack([cases.signal_of(random, standard) for _ in range(count)])
    weights = case.sample_weights
    if has_classes:
        strength, rarity = random.choice([0, 1, 2, 2, 1e3]), random.choice([0, 0, 4])
        z = strength * signals + rarity * random.rand(count) + random.gumbel(size=signals.shape)
        labels = z.argmax(axis=1)
        if case.intercept:  # Each class needs a row that counts.
            labels[:count] = np.arange(count)
            if weights is not None:
                weights = np.where((weights == 0) & (np.arange(n) < count), weights.max(), weights)
        y, units = np.eye(count)[labels], np.ones(count)
    else:
        units = 10 ** (random.choice([0, 0, 4]) * random.uniform(-1, 1, count))
        noise = random.choice([0, 0.5, 0.5]) * random.randn(n, count)
        y = units * (case.y.mean() * random.randn(count) + case.y.std() * (signals + noise))
        y[:, 0] = case.y
        if random.rand() < 0.2:
            y[:, random.randint(count)] = random.choice([0, 1]) * case.y + random.choice([0, case.y[0]])
    offset, start = case.offset, case.start
    if offset is not None:
        offset = units * np.column_stack([random.permutation(offset) * random.randn() for _ in range(count)])
    if start is not None:
        start = start[:, None] * random.randn(p, count) * (random.rand(p, count) < random.choice([0.3, 1]))
    return replace(
        case,
        loss="multinomial" if has_classes else "multi-task",
        y=y,
        grouped=bool(not has_classes or random.rand() < 0.5),
        sample_weights=weights,
        offset=offset,
        start=start,
        start_intercept=case.start_intercept * random.randn(count),
    )


def _with_groups(random: Random, case: Case) -> Case:
    (n, p), X = case.X.shape, case.X.copy()
    kind = pick(random, {"small": 5, "even": 2, "uneven": 2, "one wide": 2 + 6 * (p > 100)})
    sizes = {
        "small": random.randint(1, 6, p),
        "even": np.full(p, random.choice([2, 3, 8, 9, 17])),
        "uneven": random.choice([1, 1, 1, 2, 7, 16, 33], p),
        "one wide": np.r_[2, min(random.choice([p, 96, 97, 130]), 300), random.randint(1, 4, p)],
    }[kind]
    groups = np.repeat(np.arange(len(sizes)), sizes)[:p]
    if random.rand() < 0.4:
        groups, kind = random.permutation(groups), f"{kind} and scattered"
    if random.rand() < 0.25:
        kind += " with factors"
        for group in np.flatnonzero(random.rand(groups.max() + 1) < 0.5):
            columns = np.flatnonzero(groups == group)
            levels = np.eye(len(columns))[random.randint(len(columns), size=n)]
            X[:, columns] = levels * 2.0 ** np.frexp(np.ptp(X[:, columns]))[1]
    return _noted(case, f"groups: {kind}", X=X, groups=groups)


def _with_penalty(random: Random, case: Case) -> Case:
    (n, p), weights = case.X.shape, case.l1_weights
    groups = np.arange(p) if case.groups is None else case.groups
    count = groups.max() + 1
    if weights is not None:
        shared = weights[:count].copy()
        # Many free columns would fit y perfectly.
        shared[(shared == 0) & (np.bincount(groups) > 1 + n // 6)] = 1.0
        weights = shared[groups]
    scales: Any = None
    if random.rand() < 0.25:
        spreads = np.where(np.ptp(case.X, axis=0) > 0, case.X.std(axis=0), 1.0)
        scales = spreads if random.rand() < 0.5 else 10 ** random.uniform(-1, 1, p)
    if random.rand() < 0.15:
        upper = np.where(random.rand(count) < 0.3, 0.0, np.inf)[groups]
        case = _noted(case, "some left out", bounds=(0.0 - upper, upper))
    l1_ratio = pick(random, {case.l1_ratio: 17, 1e-6: 1, 0.0: 2})
    return replace(case, l1_weights=weights, l2_weights=weights, scales=scales, l1_ratio=l1_ratio)


def _in_extreme_units(random: Random, case: Case) -> Case:
    """The largest value of X, and of a y that has units, lies anywhere from 1e-100 to 1e100."""
    x_unit, y_unit = (
        10.0 ** random.choice([-100, 100, random.uniform(-100, 100)]) / (np.abs(each).max() or 1.0)
        for each in (case.X, case.y)
    )
    y_unit = y_unit if case.is_quadratic else 1.0
    return _noted(
        case,
        "units: up to 1e100",
        X=case.X * x_unit,
        y=case.y * y_unit,
        offset=None if case.offset is None else case.offset * y_unit,
        start=None if case.start is None else case.start / x_unit * y_unit,
        start_intercept=case.start_intercept * y_unit,
    )


def _with_calls(random: Random, case: Case) -> Case:
    has_free = case.l1_weights is not None and not case.l1_weights.all()
    if has_free:
        case = replace(case, ratios=tuple(ratio or 0.1 for ratio in case.ratios))
    if len(case.ratios) > 1 and random.rand() < 0.2:
        case = _noted(case, "lams reversed", ratios=case.ratios[::-1])
    elif len(case.ratios) > 1 and case.is_quadratic and not has_free and random.rand() < 0.2:
        case = replace(case, ratios=(*case.ratios, 0.0))
    if random.rand() < 0.25:
        case = replace(case, compactly=int(random.choice([1, 2, 5, 100])))
    if random.rand() < 0.15:
        case = replace(case, used_before=True)
    if random.rand() < 0.15:
        off = [name for name in Parts._fields if random.rand() < 0.3]
        case = _noted(case, f"off: {' '.join(off)}", parts=Parts(**dict.fromkeys(off, False)))
    return case
