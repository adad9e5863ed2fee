"""A copy of a store that others may see. Every page, export and bundle is made from one."""

import csv
import functools
import io
import json
import shlex
import sqlite3
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

from lassorace.racing.plugins import spec_paths
from lassorace.racing.plugins.imports import PACKAGE, is_library
from lassorace.racing.plugins.registry import DATASETS
from lassorace.racing.store.anonymous import Anonymizer, hidden_name, hidden_path
from lassorace.racing.store.damage import DamageError, write_checksums
from lassorace.racing.store.messages import shared_message, shared_traceback
from lassorace.racing.store.notices import INDICATORS, shared_notices
from lassorace.racing.store.queries import latest_run


@dataclass(frozen=True)
class Present:
    """What a study's files say now. Their author may have cleaned them up since they were measured.

    `code` has the name of each source file, and `renamed` the new name for a stored path. `descriptions` is
    by dataset. `columns` has the number of each indicator that the study names by its level.
    """

    code: Collection[str] = ()
    renamed: Mapping[str, str] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, int] = field(default_factory=dict)

    def file(self, path: str) -> str:
        """What a traceback may call a file. One that is neither packed nor installed may have an old name."""
        if not path.startswith("/") or is_library(path) or path.rpartition("/")[2] in self.code:
            return path
        _, found, within = path.rpartition("/lassorace/")  # It may have been installed elsewhere then.
        return path if found and (PACKAGE / within).is_file() else self.renamed.get(path, "another-file.py")


@contextmanager
def anonymous_copy(
    connection: sqlite3.Connection, run: int | None = None, present: Present | None = None
) -> Iterator[sqlite3.Connection]:
    """In memory, to show one run's study, by default the latest. `total_changes` counts what it hid."""
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as copy:
        copy.execute("PRAGMA trusted_schema = OFF")
        connection.backup(copy)
        studies = {number: json.loads(text) for number, text in copy.execute("SELECT id, study FROM runs")}
        tracebacks = [text for (text,) in copy.execute("SELECT DISTINCT traceback FROM entries")]
        hide = Anonymizer(studies.values(), tracebacks, present.renamed if present else None)
        if _has_own_data(studies.get(run or latest_run(copy), {})):
            _without_cells(copy, present.columns if present else {})
            _without_solvers_words(copy, present.file if present else str)
        elif present:
            _without_solvers_words(copy, present.file)
        if present:
            _change(copy, "runs", "descriptions", _json(functools.partial(_described, present=present)))
        for table, columns in _rules(hide).items():
            for column, rule in columns.items():
                _change(copy, table, column, rule)
        yield copy


def _change(copy: sqlite3.Connection, table: str, column: str, rule: Callable[..., str], *more: str) -> None:
    """`rule` is given the column's value, and then that of each expression in `more`."""
    arguments = ", ".join([column, *more])
    rows = copy.execute(f"SELECT DISTINCT {arguments} FROM {table} WHERE {column} NOT NULL")
    if changes := {row: new for row in rows if (new := rule(*row)) != row[0]}:
        copy.create_function("hidden", -1, lambda *row: changes.get(row))
        copy.execute(f"UPDATE {table} SET {column} = hidden({arguments}) WHERE hidden({arguments}) NOT NULL")


def _has_own_data(study: Mapping[str, Any]) -> bool:
    """The built-in datasets are generated or public."""
    return (
        not {spec_paths.split(spec)[1] for spec in study.get("datasets") or ()} <= DATASETS.built_in_names()
    )


def _without_cells(copy: sqlite3.Connection, numbers: Mapping[str, int]) -> None:
    _change(copy, "races", "notices", _json(shared_notices))
    if not copy.execute("SELECT 1 FROM races WHERE instr(notices, ?)", (INDICATORS,)).fetchone():
        return

    def column(given: str | int) -> str | int:
        """An indicator is called NAME=LEVEL."""
        name, mark, _ = str(given).partition("=")
        return numbers.get(str(given), f"{name}=LEVEL") if mark else given

    def study(stored: dict[str, Any]) -> dict[str, Any]:
        free = stored.get("unpenalized")
        return stored | {"unpenalized": list(map(column, free))} if free else stored

    def row(text: str) -> str:
        csv.writer(new := io.StringIO()).writerow(map(column, next(csv.reader([text]))))
        return new.getvalue().removesuffix("\r\n")

    _change(copy, "runs", "study", _json(study))
    _change(copy, "runs", "command", functools.partial(_command, changes={"--unpenalized": row}))


def _without_solvers_words(copy: sqlite3.Connection, file: Callable[[str], str]) -> None:
    spec = "(SELECT spec FROM entries e WHERE e.race = measurements.race AND e.solver = measurements.solver)"
    _change(copy, "measurements", "message", functools.partial(shared_message, file=file), "status", spec)
    _change(copy, "entries", "traceback", functools.partial(shared_traceback, file=file))


def _described(stored: dict[str, Any], present: Present) -> dict[str, Any]:
    datasets = {
        name: present.descriptions.get(name, text) for name, text in stored.get("datasets", {}).items()
    }
    return stored | {"datasets": datasets}


def file_of_run(connection: sqlite3.Connection, run: int, present: Present | None = None) -> bytes:
    """An anonymous results file with this run's study alone, and no trace of what was taken out."""
    with anonymous_copy(connection, run, present) as copy:
        # An import that led to no library, as that of a local module does, may have been renamed since.
        _change(copy, "entries", "libraries", _json(lambda found: {k: v for k, v in found.items() if v}))
        copy.execute("DELETE FROM problems WHERE run != ?", (run,))
        copy.execute("DELETE FROM races WHERE id NOT IN (SELECT race FROM problems)")
        _keep_own_entries(copy, run)
        copy.execute("DELETE FROM runs WHERE id != ? AND id NOT IN (SELECT run FROM races)", (run,))
        # An earlier run stays for the races that it measured. The rest of its study may be private.
        copy.execute(
            "UPDATE runs SET command = '', study = '{}', solvers = '[]', descriptions = '{}' WHERE id != ?",
            (run,),
        )
        write_checksums(copy)
        copy.execute("VACUUM")
        return copy.serialize()


def _keep_own_entries(copy: sqlite3.Connection, run: int) -> None:
    """Under this study's names, since an earlier label may have been changed for telling too much."""
    solvers = json.loads(copy.execute("SELECT solvers FROM runs WHERE id = ?", (run,)).fetchone()[0])
    for race, renamed in dict(copy.execute("SELECT race, renamed FROM problems")).items():
        used = {name: [name, None] for name in solvers} if renamed is None else json.loads(renamed)
        for table in ("entries", "measurements", "timings"):
            # In a race of no id meanwhile, since two solvers may have swapped names.
            move = f"UPDATE {table} SET race = -1, solver = ? WHERE race = ? AND solver = ?"
            copy.executemany(move, [(new, race, old) for old, (new, _) in used.items()])
            copy.execute(f"DELETE FROM {table} WHERE race = ?", (race,))
            copy.execute(f"UPDATE {table} SET race = ? WHERE race = -1", (race,))
        respell = "UPDATE entries SET spec = ifnull(?, spec) WHERE race = ? AND solver = ?"
        copy.executemany(respell, [(spec, race, new) for new, spec in used.values()])
    copy.execute("UPDATE problems SET renamed = NULL")
    for table in ("entries", "measurements", "timings"):
        copy.execute(f"DELETE FROM {table} WHERE race NOT IN (SELECT id FROM races)")


def _rules(hide: Anonymizer) -> dict[str, dict[str, Callable[[str], str]]]:
    """For each column that may hold a user's text."""

    def library(name: str) -> str:
        """One that is relative to its plugin must stay so, to be found again."""
        return hidden_path(name) if name.startswith("/") else name

    def renamed(names: dict[str, list[str]]) -> dict[str, list[str]]:
        return {hidden_name(old): [hidden_name(new), hide.spec(spec)] for old, (new, spec) in names.items()}

    def in_json(keys: Callable[[str], str], texts: Callable[[str], str]) -> Callable[[str], str]:
        return _json(functools.partial(_mapped, keys=keys, texts=texts))

    flags: dict[str, Callable[[str], str]] = {
        "--response": lambda word: hide.study({"response": word})["response"],
        "-d": hide.spec,
        "-s": hide.spec,
    }
    return {
        "runs": {
            "command": lambda text: _command(text, flags) if "/" in text else text,
            "study": _json(hide.study),
            "solvers": in_json(str, hidden_name),
            "descriptions": in_json(hidden_name, hide.text),
        },
        "races": {"notices": in_json(str, hide.text)},
        "problems": {"dataset": hidden_name, "family": hidden_name, "renamed": _json(renamed)},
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


def _json(change: Callable[[Any], Any]) -> Callable[[str], str]:
    def changed(text: str) -> str:
        new = json.dumps(change(old := json.loads(text)))
        return text if new == json.dumps(old) else new

    return changed


def _mapped(value: Any, keys: Callable[[str], str], texts: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {keys(key): _mapped(each, keys, texts) for key, each in value.items()}
    if isinstance(value, list):
        return [_mapped(each, keys, texts) for each in value]
    return texts(value) if isinstance(value, str) else value
