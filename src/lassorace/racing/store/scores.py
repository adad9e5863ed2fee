"""The scores on held-out rows, from how they are stored to the frames of `Tables`."""

import json
import math
from dataclasses import replace

import pandas as pd

from lassorace.racing.store.records import HOLDOUT_LOSS, METRIC_PREFIX
from lassorace.racing.store.tables import Tables

_OWNER = ["race", "dataset", "lam_ratio", "lam", "solver"]


def with_scores(tables: Tables, entries: pd.DataFrame) -> Tables:
    """`entries` has the stored `scored_calls` and `score_failures`, which may cover other metrics too."""
    columns = [HOLDOUT_LOSS, *(METRIC_PREFIX + name for name in tables.run.metrics)]
    targets, calls, failures = set(tables.run.study["targets"]), [], dict[tuple[int, str], str]()
    for entry in entries.to_dict("records"):
        for call in json.loads(entry["scored_calls"]):
            for target in [each for each in call["targets"] if each in targets] or [math.nan]:
                calls.append(entry | call | call["scores"] | {"target": target})
        found = json.loads(entry["score_failures"])
        failures |= {(entry["race"], column): found[column] for column in columns if column in found}
    numbers = ["target", "seconds", "objective_gap", *columns]
    scores = pd.DataFrame(calls, columns=[*_OWNER, *numbers])
    scores = scores.astype({name: entries[name].dtype for name in _OWNER} | dict.fromkeys(numbers, float))
    key = ["race", "solver", "target"]
    return replace(
        tables,
        table=tables.table.merge(scores[[*key, *columns]], how="left", on=key),
        scores=scores,
        score_failures=pd.DataFrame(
            [(*where, why) for where, why in failures.items()], columns=["race", "column", "message"]
        ),
    )
