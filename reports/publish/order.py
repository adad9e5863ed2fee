"""The order of the measured commits: by ancestry where git knows them, and otherwise by date."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path

import pandas as pd

from lassorace.racing.git import ancestry, subjects

_NAMED = 5
_SAME_DATE = "A commit there has the date of the one before. Publish from a full clone of the repository."
_NOT_FOUND = "A commit that the repository lacks is placed by date. Fetch it, or remove it with `asv rm`."
_UNRELATED = "A commit there does not descend from the one before, as when two branches were measured."


def commit_order(dates: Mapping[str, pd.Timestamp], folders: Sequence[Path]) -> pd.DataFrame:
    """For each commit its place, subject, by_ancestry, and doubt: why the place is unsure, or else empty.

    `dates` is sorted by date. The repository is the one around any of `folders` that knows the most commits.
    """
    graphs = {folder: ancestry(folder, dates) for folder in folders}
    folder, parents = max(graphs.items(), key=lambda item: len(item[1].keys() & dates.keys()))
    order = [commit for commit in parents if commit in dates]
    lacking = [commit for commit in dates if commit not in parents]
    if order:
        heights = {commit: height for height, commit in enumerate(parents)}
        doubts = {b: _UNRELATED for a, b in pairwise(order) if not _descends(b, a, parents, heights)}
        doubts |= dict.fromkeys(lacking, _NOT_FOUND)
        for commit in lacking:
            later = (place for place, other in enumerate(order) if dates[other] > dates[commit])
            order.insert(next(later, len(order)), commit)
    else:
        order = lacking
        doubts = {b: _SAME_DATE for a, b in pairwise(order) if dates[a] == dates[b]}
    said = subjects(folder, dates)
    rows = [(c, place, said.get(c, ""), c in parents, doubts.get(c, "")) for place, c in enumerate(order)]
    return pd.DataFrame(rows, columns=["commit", "place", "subject", "by_ancestry", "doubt"])


def warnings(history: pd.DataFrame) -> list[str]:
    found = []
    for doubt, commits in history[history["doubt"] != ""].groupby("doubt")["commit"].unique().items():
        more = f" and {len(commits) - _NAMED} more" if len(commits) > _NAMED else ""
        named = ", ".join(commit[:7] for commit in commits[:_NAMED])
        found.append(f"The order is unsure at {named}{more}, which can hide a regression. {doubt}")
    return found


def _descends(
    commit: str, ancestor: str, parents: Mapping[str, list[str]], heights: Mapping[str, int]
) -> bool:
    front, seen = {commit}, set[str]()
    while front and ancestor not in front:
        seen |= front
        front = {p for each in front for p in parents[each] if heights.get(p, -1) >= heights[ancestor]} - seen
    return bool(front)
