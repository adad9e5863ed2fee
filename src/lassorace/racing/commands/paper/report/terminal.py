"""The summary in a terminal."""

from collections.abc import Mapping

import pandas as pd
from rich.console import Console

from lassorace.racing.commands.paper.findings import (
    BLOCK_MODELS,
    LOSSES,
    MOST_SWEEPS,
    Agreement,
    Reproduction,
    SweepAnalysis,
)
from lassorace.racing.commands.paper.report import answers, text_tables
from lassorace.racing.reports.ranking.reliability import Reliability
from lassorace.racing.reports.typesetting import Screen, TextTable


def print_reproduction(found: Reproduction, numbers: pd.DataFrame, console: Console) -> None:
    screen = Screen(console)
    for table in ("Table 5", "Table 6"):
        _show(screen, text_tables.beside_printed(numbers, table))
    screen.say("A printed value follows ours where they differ: ~ if it is close, and ! if not.", "dim")
    for line in [f"{name}: not run: {reason}" for name, reason in found.analysis.not_run.items()]:
        screen.say(line)
    screen.say()
    _show(screen, text_tables.sweeps("Without the paper's cap on CD", found.analysis.uncapped))
    _show(screen, text_tables.differences(numbers, [Agreement.DIFFERS]))
    for loss in LOSSES:
        _show(screen, text_tables.loss_counts(found.loss_counts, loss))
    for model in BLOCK_MODELS:
        _show(screen, text_tables.block_counts(found.block_counts, model))
    _answer(screen, answers.of_reproduction(found))
    for line in text_tables.failures(found.races):
        screen.say(line)
    screen.warn(Reliability.of(found.races).warnings)
    screen.say(text_tables.tally(numbers), "bold")


def print_analysis(analysis: SweepAnalysis, console: Console) -> None:
    screen = Screen(console)
    _show(screen, text_tables.sweeps("Sweeps, by the paper's protocol", analysis.counts))
    if analysis.counts["cut_short"].any():
        screen.say(f"+ marks where CD was stopped, at {MOST_SWEEPS} sweeps.\n", "dim")
    _show(screen, text_tables.spectra(analysis))
    _answer(screen, answers.of_analysis(analysis))


def _show(screen: Screen, table: TextTable) -> None:
    if table.rows:
        screen.table(table)
        screen.say()


def _answer(screen: Screen, claims: Mapping[str, tuple[str, str]]) -> None:
    for question, answer in claims.values():
        screen.say(question, "bold")
        screen.say(answer)
        screen.say()
    screen.say("Ratios are geometric means and shares are medians, with the range over the problems.", "dim")
