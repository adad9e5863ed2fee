"""A copy of a store that others may see. Every page, export and bundle is made from one."""

import functools
import json
import shlex
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from lassorace.store.anonymous import Anonymizer, hidden_name, hidden_path
from lassorace.store.damage import DamageError, write_checksums


@contextmanager
def anonymous_copy(connection: sqlite3.Connection) -> Iterator[sqlite3.Connection]:
    """In memory. Its `total_changes` is 0 if there was nothing to hide."""
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as copy:
        copy.execute("PRAGMA trusted_schema = OFF")
        connection.backup(copy)
        studies = [json.loads(text) for (text,) in copy.execute("SELECT study FROM runs")]
        tracebacks = [text for (text,) in copy.execute("SELECT DISTINCT traceback FROM entries")]
        for table, columns in _rules(Anonymizer(studies, tracebacks)).items():
            for column, rule in columns.items():
                rows = copy.execute(f"SELECT DISTINCT {column} FROM {table} WHERE {column} NOT NULL")
                if changes := {old: new for (old,) in rows if (new := rule(old)) != old}:
                    copy.create_function("hidden", 1, changes.get)
                    copy.execute(
                        f"UPDATE {table} SET {column} = hidden({column}) WHERE hidden({column}) NOT NULL"
                    )
        yield copy


def file_of_run(connection: sqlite3.Connection, run: int) -> bytes:
    """An anonymous results file with this run's study alone, and no trace of what was taken out."""
    with anonymous_copy(connection) as copy:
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

    return {
        "runs": {
            "command": functools.partial(_command, hide=hide),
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


def _command(command: str, hide: Anonymizer) -> str:
    if "/" not in command:
        return command
    try:
        words = shlex.split(command)
    except ValueError:
        raise DamageError("its command is cut short") from None
    for index, (flag, word) in enumerate(zip(words.copy(), words[1:], strict=False), 1):
        if flag == "--response":
            words[index] = hide.study({"response": word})["response"]
        elif flag in ("-d", "-s"):
            words[index] = hide.spec(word)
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
