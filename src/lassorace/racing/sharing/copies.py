"""A copy of a store that others may see. Every page, export and bundle is made from one."""

import csv
import functools
import io
import json
import re
import shlex
import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from lassorace.racing.plugins import spec_paths
from lassorace.racing.plugins.registry import DATASETS
from lassorace.racing.plugins.saved_models import FROM_PYTHON
from lassorace.racing.sharing.anonymous import Anonymizer, hidden_name, hidden_path
from lassorace.racing.sharing.messages import shared_message, shared_traceback
from lassorace.racing.sharing.notices import EVERY_LEVEL, INDICATORS, is_data_file, shared_notices
from lassorace.racing.status import Status
from lassorace.racing.store.damage import DamageError
from lassorace.racing.store.database import opened, study_file_of
from lassorace.racing.store.json_text import json_text
from lassorace.racing.store.queries import latest_run
from lassorace.racing.store.reading import own_tables
from lassorace.racing.store.tables import Tables


def read_tables(folder: Path, *, curves: bool = True) -> Tables:
    with opened(folder) as connection:
        return shared_tables(connection, folder, curves=curves)


def shared_tables(connection: sqlite3.Connection, folder: Path | None, *, curves: bool = True) -> Tables:
    """`own_tables`, as others may see them."""
    with copy_of(connection) as copy:
        redact(copy, latest_run(copy), anonymizer_of(copy))
        return _with_origin(own_tables(copy, folder, curves=curves), connection, folder)


def own_and_shared_tables(connection: sqlite3.Connection, folder: Path | None) -> tuple[Tables, Tables]:
    """They are one object where there is nothing to hide, which halves the memory."""
    with copy_of(connection) as copy:
        own = own_tables(copy, folder)
        redact(copy, own.run.id, anonymizer_of(copy))
        return own, own_tables(copy, folder) if copy.total_changes else own


@contextmanager
def copy_of(connection: sqlite3.Connection) -> Iterator[sqlite3.Connection]:
    """In memory, with all that the store holds."""
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as copy:
        copy.execute("PRAGMA trusted_schema = OFF")
        connection.backup(copy)
        yield copy


def anonymizer_of(copy: sqlite3.Connection, renamed: Mapping[str, str] | None = None) -> Anonymizer:
    """Make it before any change, since it learns the author's folders from what is stored."""
    studies = [json.loads(text) for (text,) in copy.execute("SELECT study FROM runs")]
    tracebacks = [text for (text,) in copy.execute("SELECT DISTINCT traceback FROM entries")]
    return Anonymizer(studies, tracebacks, renamed)


def redact(
    copy: sqlite3.Connection,
    run: int | None,
    hide: Anonymizer,
    numbers: Mapping[str, Sequence[int]] | None = None,
) -> None:
    """To show that run's study. `numbers` has the columns for each name with an = that it leaves free."""
    studies = copy.execute("SELECT study FROM runs WHERE id = ?", (run,)).fetchall()
    if any(has_own_data(json.loads(text)) for (text,) in studies):
        _without_cells(copy, numbers or {})
        drop_solvers_words(copy)
    for table, columns in _rules(hide).items():
        for column, rule in columns.items():
            change_column(copy, table, column, rule)


def _with_origin(shared: Tables, original: sqlite3.Connection, folder: Path | None) -> Tables:
    run = shared.run
    (command,) = original.execute("SELECT command FROM runs WHERE id = ?", (run.id,)).fetchone()
    if command == run.command:
        return shared
    study_file = "" if folder is None else study_file_of(folder, run.id).name
    return replace(shared, run=replace(run, study_file=study_file, stored_command=command))


def change_column(
    copy: sqlite3.Connection, table: str, column: str, rule: Callable[..., str], *more: str
) -> None:
    """`rule` is given the column's value, and then that of each expression in `more`."""
    arguments = ", ".join([column, *more])
    rows = copy.execute(f"SELECT DISTINCT {arguments} FROM {table} WHERE {column} NOT NULL")
    if changes := {row: new for row in rows if (new := rule(*row)) != row[0]}:
        copy.create_function("hidden", -1, lambda *row: changes.get(row))
        copy.execute(f"UPDATE {table} SET {column} = hidden({arguments}) WHERE hidden({arguments}) NOT NULL")


def has_own_data(study: Mapping[str, Any]) -> bool:
    """The built-in datasets are generated or public."""
    names = {spec_paths.split(spec)[1] for spec in study.get("datasets") or ()}
    return not names <= DATASETS.built_in_names() or FROM_PYTHON in study.values()


def _without_cells(copy: sqlite3.Connection, numbers: Mapping[str, Sequence[int]]) -> None:
    described = "SELECT race, dataset, descriptions FROM problems JOIN runs ON runs.id = problems.run"
    datasets = functools.cache(lambda text: json.loads(text).get("datasets", {}))
    made_by_code = {
        race for race, name, text in copy.execute(described) if not is_data_file(datasets(text).get(name, ""))
    }

    def notices(text: str, race: int) -> str:
        return as_json(functools.partial(shared_notices, from_file=race not in made_by_code))(text)

    change_column(copy, "races", "notices", notices, "id")
    stored = (json.loads(text) for (text,) in copy.execute("SELECT DISTINCT notices FROM races"))
    lists = "".join(
        notice for each in stored for notice in each if notice.startswith((INDICATORS, EVERY_LEVEL))
    )
    if not lists:
        return

    def columns(given: Sequence[str | int]) -> list[str | int]:
        shown: list[str | int] = []
        for each in given:
            # A column of text may have an = in its own name.
            is_shown = "=" not in str(each) or re.search(
                rf"[:,] {re.escape(str(each))} \(\d+ levels\)", lists
            )
            shown += [each] if is_shown else numbers.get(str(each), [without_level(str(each))])
        return shown

    def study(stored: dict[str, Any]) -> dict[str, Any]:
        free = stored.get("unpenalized")
        return stored | {"unpenalized": columns(free)} if free else stored

    change_column(copy, "runs", "study", as_json(study))
    change_column(copy, "runs", "command", functools.partial(with_free_columns, change=columns))


def without_level(column: str) -> str:
    """An indicator is called NAME=LEVEL."""
    name, mark, _ = column.partition("=")
    return f"{name}=LEVEL" if mark else column


def with_free_columns(command: str, change: Callable[[list[str]], Sequence[str | int]]) -> str:
    def row(text: str) -> str:
        csv.writer(new := io.StringIO()).writerow(change(next(csv.reader([text]))))
        return new.getvalue().removesuffix("\r\n")

    return _command(command, {"--unpenalized": row})


def drop_solvers_words(copy: sqlite3.Connection, file: Callable[[str], str] = str) -> None:
    """From messages and tracebacks. `file` gives what to call a source file."""
    spec = "(SELECT spec FROM entries e WHERE e.race = measurements.race AND e.solver = measurements.solver)"
    change_column(
        copy, "measurements", "message", functools.partial(shared_message, file=file), "status", spec
    )
    change_column(copy, "entries", "traceback", functools.partial(shared_traceback, file=file))
    failure = functools.partial(shared_message, status=Status.CRASHED, spec="", file=file)
    change_column(
        copy, "races", "score_failures", as_json(functools.partial(_mapped, keys=str, texts=failure))
    )


def _rules(hide: Anonymizer) -> dict[str, dict[str, Callable[[str], str]]]:
    """For each column that may hold a user's text."""

    def library(name: str) -> str:
        """One that is relative to its plugin must stay so, to be found again."""
        return hidden_path(name) if name.startswith("/") else name

    def renamed(names: dict[str, list[str]]) -> dict[str, list[str]]:
        return {hidden_name(old): [hidden_name(new), hide.spec(spec)] for old, (new, spec) in names.items()}

    def in_json(keys: Callable[[str], str], texts: Callable[[str], str]) -> Callable[[str], str]:
        return as_json(functools.partial(_mapped, keys=keys, texts=texts))

    flags: dict[str, Callable[[str], str]] = {
        "--response": lambda word: hide.study({"response": word})["response"],
        "-d": hide.spec,
        "-s": hide.spec,
        "--metric": hide.spec,
        "--model": hide.spec,
        "--penalty": hide.spec,
        "--feature-groups": hide.spec,
    }
    return {
        "runs": {
            "command": lambda text: _command(text, flags) if "/" in text else text,
            "study": as_json(hide.study),
            "solvers": in_json(str, hidden_name),
            "descriptions": in_json(hidden_name, hide.text),
        },
        "races": {"notices": in_json(str, hide.text), "score_failures": in_json(str, hide.text)},
        "problems": {"dataset": hidden_name, "family": hidden_name, "renamed": as_json(renamed)},
        "entries": {
            "solver": hidden_name,
            "plugin": hidden_name,
            "spec": hide.spec,
            "parameters": in_json(str, hidden_path),
            "versions": in_json(library, hide.text),
            "libraries": in_json(library, str),
            "blas": hide.text,
            "traceback": hide.text,
        },
        "measurements": {"solver": hidden_name, "message": hide.text},
        "timings": {"solver": hidden_name},
    }


def _command(command: str, changes: Mapping[str, Callable[[str], str]]) -> str:
    """`changes` is by flag."""
    try:
        words = shlex.split(command)
    except ValueError:
        raise DamageError("its command is cut short") from None
    for index, (flag, word) in enumerate(zip(words.copy(), words[1:], strict=False), 1):
        words[index] = changes.get(flag, str)(word)
    return shlex.join(words)


def as_json(change: Callable[[Any], Any]) -> Callable[[str], str]:
    def changed(text: str) -> str:
        new = json_text(change(old := json.loads(text)))
        return text if new == json_text(old) else new

    return changed


def _mapped(value: Any, keys: Callable[[str], str], texts: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {keys(key): _mapped(each, keys, texts) for key, each in value.items()}
    if isinstance(value, list):
        return [_mapped(each, keys, texts) for each in value]
    return texts(value) if isinstance(value, str) else value
