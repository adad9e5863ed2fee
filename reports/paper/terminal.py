"""The summary in a terminal."""

from collections.abc import Mapping

import pandas as pd
from rich.console import Console

from lassorace.paper.findings import MOST_SWEEPS, Agreement, Reproduction, Survey
from lassorace.reports.paper import answers, grids
from lassorace.reports.screen import Screen


def print_reproduction(found: Reproduction, numbers: pd.DataFrame, console: Console) -> None:
    screen = Screen(console)
    for table in ("Table 5", "Table 6"):
        _show(screen, grids.beside_print(numbers, table))
    screen.say("A printed value follows ours where they differ: ~ if it is close, and ! if not.", "dim")
    for line in [f"{name}: not run: {reason}" for name, reason in found.survey.not_run.items()]:
        screen.say(line)
    screen.say()
    _show(screen, grids.sweeps("Without the paper's cap on CD", found.survey.uncapped))
    _show(screen, grids.differences(numbers, [Agreement.DIFFERS]))
    _answer(screen, answers.of_reproduction(found))
    for line in grids.failures(found.races):
        screen.say(line)
    screen.say(grids.tally(numbers), "bold")


def print_survey(survey: Survey, console: Console) -> None:
    screen = Screen(console)
    _show(screen, grids.sweeps("Sweeps, by the paper's protocol", survey.counts))
    if survey.counts["cut_short"].any():
        screen.say(f"+ marks where CD was stopped, at {MOST_SWEEPS} sweeps.\n", "dim")
    _show(screen, grids.spectra(survey))
    _answer(screen, answers.of_survey(survey))


def _show(screen: Screen, grid: grids.Grid) -> None:
    if grid.rows:
        screen.table(grid.title, grid.heads, "<" + ">" * (len(grid.heads) - 1), grid.rows)
        screen.say()


def _answer(screen: Screen, claims: Mapping[str, tuple[str, str]]) -> None:
    for question, answer in claims.values():
        screen.say(question, "bold")
        screen.say(answer)
        screen.say()
    screen.say("Ratios are geometric means and shares are medians, with the range over the problems.", "dim")
