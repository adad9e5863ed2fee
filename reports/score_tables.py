"""The scores on held-out rows as tables of text, for documents and the terminal."""

from collections.abc import Iterator

from lassorace.racing.reports import notation
from lassorace.racing.reports.ranking import held_out
from lassorace.racing.reports.ranking.summary import Summary
from lassorace.racing.reports.typesetting import TextTable
from lassorace.racing.store.tables import Tables


def by_solver(tables: Tables, summary: Summary, target: float) -> Iterator[TextTable]:
    """One for each dataset, with the answers that were timed at `target`."""
    if not (measures := held_out.measures(tables)):
        return
    timed = tables.table[tables.table["target"] == target].dropna(subset="seconds")
    for dataset, races in summary.datasets.items():
        rows = [
            [race.label, summary.label(row["solver"]), notation.duration(row["seconds"])]
            + [held_out.cell(row[column]) for column in measures]
            for race in races
            for row in timed[timed["race"] == race.id].to_dict("records")
        ]
        if rows:
            title = f"{dataset}, on the held-out rows, at a gap of {notation.gap(target)}"
            heads = ["lambda", "solver", "time", *measures.values()]
            yield TextTable(title, heads, "<<>" + ">" * len(measures), rows)


def by_problem(tables: Tables, summary: Summary, most: int) -> Iterator[TextTable]:
    """That of the most accurate answer, if there are at `most` so many problems."""
    if (measures := held_out.measures(tables)) and 0 < len(summary.races) <= most:
        best = [held_out.most_accurate(tables.scores, column) for column in measures]
        rows = [
            [race.dataset, race.label, *(held_out.cell(each.get(race.id, float("nan"))) for each in best)]
            for race in summary.races
        ]
        heads = ["dataset", "lambda", *measures.values()]
        yield TextTable("The most accurate answer, on the held-out rows", heads, "<<" + ">" * len(best), rows)
