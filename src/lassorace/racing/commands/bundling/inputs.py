"""The files that a stored study was measured with, where they are now."""

import os
import re
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from lassorace import __version__
from lassorace.errors import InputError
from lassorace.fitting.data import PER_ROW
from lassorace.fitting.models.model import Model
from lassorace.racing.changes import fingerprints
from lassorace.racing.changes.libraries import FROM_HERE, LibraryDigests, file_named, is_file_name
from lassorace.racing.changes.opened import is_nearby, may_be_input
from lassorace.racing.commands.bundling.renaming import with_renamed_files
from lassorace.racing.commands.bundling.results_file import Present
from lassorace.racing.measuring.workers.shared_dataset import SharedDataset
from lassorace.racing.plugins import spec_paths, specs
from lassorace.racing.plugins.benchopt import repository
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.plugins.imports import Sources, imported_names, is_library, sources_of
from lassorace.racing.plugins.model_specs import columns_meant
from lassorace.racing.plugins.own_models import definitions
from lassorace.racing.plugins.registry import DATASETS, LOSSES, PENALTIES, SOLVERS
from lassorace.racing.plugins.saved_models import FROM_PYTHON
from lassorace.racing.store.tables import Tables
from lassorace.racing.studies.groups import asked_groups, groups_file, is_groups_file
from lassorace.racing.studies.metrics import resolve_metrics
from lassorace.racing.studies.model_choice import ModelChoice
from lassorace.racing.studies.moving import physical
from lassorace.racing.studies.own_models import with_digest
from lassorace.racing.studies.present import present_study
from lassorace.racing.studies.solvers import resolve_solvers
from lassorace.racing.studies.sources import asked_per_row, sources

_CODE = (".py", ".pyc", ".so", ".dylib")
_RULES_WITHOUT_COMMENTS = 3
# Any other file that a solver lists or opens may hold the author's data.
_SOURCE = re.compile(
    r"\.(py[cxi]?|px[di]|r|[ch](c|h|pp|xx)?|cuh?|f(9[05]|0[38]|or)?|jl|m|rs|go|java|jar|js|lua|sh|mk|cmake"
    r"|[ao]|dylib|so(\.\d+)*)$|^(makefile|makevars|cmakelists\.txt)$",
    re.IGNORECASE,
)
_PROGRAM_STARTS = (b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")
_TWO_CLASSES = "The response has two classes"


@dataclass
class PluginFiles:
    """`code` includes the plugin's own file. `data` is what else it lists, or was seen to read nearby."""

    code: set[Path]
    data: set[Path] = field(default_factory=set)
    benchopt: bool = False


@dataclass(frozen=True)
class RacedSolver:
    """`name` and `versions` are as stored. `modules` are the libraries that it loaded, and `named` more."""

    solver: ConfiguredSolver
    name: str
    versions: Mapping[str, str | None]
    modules: Collection[str]
    named: Collection[str]


@dataclass
class Inputs:
    """`study` has today's paths. `data_files` has, for each that it names, any response file beside it.

    `read_from_here` is what plugins read by a relative path, and `far` what solvers read where no bundle can
    put it. `unplaced` has the stored names of the files that are not packed under them. `fileless` has the
    dataset plugins that were seen to read nothing. `notes` says what the bundle can't vouch for.
    `descriptions` is by dataset, and `feature_names` has those of each that is the user's own.
    """

    study: dict[str, Any]
    solvers: list[RacedSolver] = field(default_factory=list)
    plugins: dict[Path, PluginFiles] = field(default_factory=dict)
    data_files: dict[Path, Path | None] = field(default_factory=dict)
    read_from_here: set[Path] = field(default_factory=set)
    far: set[Path] = field(default_factory=set)
    unplaced: set[str] = field(default_factory=set)
    fileless: list[Path] = field(default_factory=list)
    dataset_modules: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    descriptions: dict[str, str] = field(default_factory=dict)
    feature_names: list[Sequence[str]] = field(default_factory=list)

    @property
    def groups_file(self) -> Path | None:
        given: Any = self.study.get("feature_groups")
        return groups_file(given).path if is_groups_file(given) else None


def inputs_of(tables: Tables, folder: Path, libraries: Mapping[str, Mapping[str, str]]) -> Inputs:
    """Raises InputError if a file is not the one that was measured. `libraries` is by fingerprint."""
    inputs = Inputs(with_renamed_files(present_study(tables.run.study, folder, tables.run.id), tables))
    for key, registry in (("datasets", DATASETS), ("solvers", SOLVERS)):
        for _, name, _ in map(spec_paths.split, inputs.study[key]):
            if "/" not in name and name not in {*registry.all(), *registry.failures}:
                raise InputError(_unbundled(registry.kind, name))
    for name in (name for name in PER_ROW if inputs.study.get(name) == FROM_PYTHON):
        raise InputError(
            f"{name} was an array that was passed from Python, so it can't be bundled. Put it in the data "
            "file, and run the study with its column's name."
        )
    model = _add_model(inputs, tables)
    by_bytes = bool(tables.races["rules"].min() < _RULES_WITHOUT_COMMENTS)
    changed = [*_add_solvers(inputs, tables, libraries), *_add_datasets(inputs, tables, model)]
    for name in dict.fromkeys([*changed, *_add_metrics(inputs, tables)]):
        if tables.run.version == __version__:
            strict = " Under their rules of measuring, comments count too." * by_bytes
            raise InputError(
                f"{name} has changed since these results were measured.{strict} "
                "Undo that, or run the study again."
            )
        inputs.notes.append(
            f"{name} may differ from what was measured: lassorace {__version__} made this bundle, and does "
            f"not get the fingerprint that {tables.run.version} stored."
        )
    return inputs


def present_of(inputs: Inputs, stored: Mapping[str, Any]) -> Present:
    """`stored` is the study as it was run."""
    pairs = (
        pair for key in ("datasets", "solvers") for pair in zip(stored[key], inputs.study[key], strict=True)
    )
    paths = ((spec_paths.split(old)[1], Path(spec_paths.split(new)[1])) for old, new in pairs)
    columns = {}
    for given in (each for each in stored.get("unpenalized") or () if "=" in str(each)):
        found = {tuple(k + 1 for k in columns_meant(given, names)) for names in inputs.feature_names}
        if len(found) == 1:
            columns[given] = found.pop()
    return Present(
        code={file.name for plugin in inputs.plugins.values() for file in plugin.code},
        renamed={old: new.name for old, new in paths if Path(old).name != new.name},
        descriptions=inputs.descriptions,
        columns=columns,
        unplaced=inputs.unplaced,
    )


def _add_solvers(inputs: Inputs, tables: Tables, libraries: Mapping[str, Mapping[str, str]]) -> Iterator[str]:
    """Yields the files that have changed."""
    solvers = resolve_solvers(inputs.study["solvers"])
    entries = tables.entries.drop_duplicates("solver").to_dict("records")
    if len(solvers) != len(entries):
        raise InputError("the plugin files no longer declare the solvers that raced. Run the study again.")
    for solver, entry in zip(solvers, entries, strict=True):
        loaded = {name: digest for name, digest in libraries.get(entry["fingerprint"], {}).items() if digest}
        opened = dict(_opened_files(solver, loaded))
        yield from (file.name for name, file in opened.items() if _digest(solver, file) != loaded[name])
        modules = {name for name in loaded if not is_file_name(name)}
        named = {*solver.origin.imported, str(solver.origin.module).partition(".")[0]}
        if solver.origin.file is None:
            _add_opened(inputs, opened, None)
        else:
            path = Path(solver.origin.file)
            yield from _changed_files(solver, path, entry)
            own = _solver_files(solver, path, loaded)
            known = inputs.plugins.setdefault(path, own)
            known.code, known.data = known.code | own.code, known.data | own.data
            _add_opened(inputs, opened, path)
            modules -= {part.partition(".")[0] for file in own.code for part in file.parts}
        inputs.solvers.append(RacedSolver(solver, entry["solver"], entry["versions"], modules, named))


def _sources(solver: ConfiguredSolver, path: Path) -> Sources:
    if solver.origin.sources:
        return solver.origin.sources
    # It can't be imported, so it has not listed its files.
    return (
        repository.sources(path)
        if solver.spec.startswith(specs.BENCHOPT)
        else sources_of(path, [path.parent])
    )


def _changed_files(solver: ConfiguredSolver, path: Path, entry: Mapping[Any, Any]) -> Iterator[str]:
    """Results of earlier rules have digests of the files' bytes, so they vouch only for those."""
    listed = solver.traits.files if solver.traits else {}
    sources = _sources(solver, path)
    imported = sources.keys() - {Path(os.path.normpath(file)) for file in listed.values()} | {path}
    # A listed file may be a local module as well.
    choices = (imported, imported | {file for file in sources if file.suffix == ".py"})
    of_bytes = (fingerprints.of_bytes(sources[file] for file in files) for files in choices)
    if entry["fingerprint"] not in (solver.fingerprint, *of_bytes):
        yield f"{path.name}, or a module that it imports,"
    for name, file in listed.items():
        if entry["versions"].get(name) not in (
            solver.versions[name],
            fingerprints.of_bytes([file.read_bytes()]),
        ):
            yield name


def _solver_files(solver: ConfiguredSolver, path: Path, loaded: Collection[str]) -> PluginFiles:
    """With what its workers loaded from its folder but no `import` leads to, such as an extension."""
    benchopt, known = solver.spec.startswith(specs.BENCHOPT), _sources(solver, path)
    found = {path.parent / name for name in loaded if name.startswith("./")}
    for name in () if benchopt else filter(str.isidentifier, loaded):
        found |= {*path.parent.glob(f"{name}.*"), *path.parent.glob(f"{name}/**/*.so")}
    more = {file for file in found if file.is_file() and {*file.suffixes} & {*_CODE}}
    files = {path, *(file for file in (*known, *more) if not is_library(str(file)))}
    code = set(filter(_is_code, files))
    return PluginFiles(code, files - code, benchopt)


def _is_code(file: Path) -> bool:
    with file.open("rb") as opened:
        return bool(_SOURCE.search(file.name)) or opened.read(4).startswith(_PROGRAM_STARTS)


def _opened_files(solver: ConfiguredSolver, loaded: Collection[str]) -> Iterator[tuple[str, Path]]:
    """Each by its stored name, with the path that the solver would give now."""
    for name in filter(is_file_name, loaded):
        here = name.startswith(FROM_HERE)
        file = Path(name.removeprefix(FROM_HERE) if here else file_named(name, solver.origin))
        if may_be_input(file) and not {*file.suffixes} & {*_CODE}:
            yield name, file


def _digest(solver: ConfiguredSolver, file: Path) -> str:
    if not file.is_file():
        raise InputError(
            f"{solver.name} read {file}, which is not there. Put it back, or bundle from the folder in which "
            "the study was run."
        )
    return LibraryDigests().of((str(file.absolute()),))


def _add_opened(inputs: Inputs, opened: Mapping[str, Path], plugin: Path | None) -> None:
    for name, file in opened.items():
        is_value = physical(file) in _parameter_files(inputs.study)
        if not (is_value or _add_read(inputs, file, plugin)):
            inputs.far.add(file)
        if is_value or file in inputs.far or ".." in file.parts:
            inputs.unplaced.add(name)


def _parameter_files(study: Mapping[str, Any]) -> set[Path]:
    """These are packed as values of parameters."""
    return {physical(Path(os.path.expanduser(path))) for path in spec_paths.paths_in(study)[1]}  # noqa: PTH111


def _add_read(inputs: Inputs, file: Path, plugin: Path | None) -> bool:
    """Whether a bundle can put it where the plugin would find it."""
    if not file.is_absolute() and ".." not in file.parts:
        inputs.read_from_here.add(file)
    elif plugin and is_nearby(whole := physical(file), plugin):
        inputs.plugins[plugin].data.add(whole)
    else:
        return False
    return True


def _add_model(inputs: Inputs, tables: Tables) -> Model:
    """With the files of any loss or penalty that is the user's own."""
    study, stored = inputs.study, specs.single(tables.races["model"].iloc[0]).arguments
    for key, registry in (("model", LOSSES), ("penalty", PENALTIES)):
        if f"{registry.kind}_code" in stored and "/" not in (name := spec_paths.split(study[key])[1]):
            if name not in registry.all().keys() & registry.installed.keys():
                raise InputError(_unbundled(registry.kind, name))
            inputs.dataset_modules.add(registry.installed[name].partition(".")[0])
    with _files_read() as read:
        model = ModelChoice.of(study.get("model"), study.get("penalty")).model
        parts = list(map(with_digest, definitions(model)))
    for own in parts:
        if stored.get(f"{own.kind}_code") != f"#{own.digest}":
            raise InputError(
                f"the {own.kind} {own.name} has changed since these results were measured. "
                "Undo that, or run the study again."
            )
        if own.origin.file is not None:
            _add_dataset_plugin(inputs, Path(own.origin.file), (), read)
    return model


def _unbundled(kind: str, name: str) -> str:
    return (
        f'the {kind} "{name}" was passed from Python, or is no longer installed, so it '
        "can't be bundled. Put it in a file, and run the study with that file's path."
    )


def _add_datasets(inputs: Inputs, tables: Tables, model: Model) -> Iterator[str]:
    """Loads each that is the user's own, or has groups from a file. Yields what has changed."""
    study, import_path = inputs.study, set(sys.path)
    response, groups = study.get("response"), asked_groups(study.get("feature_groups"))
    per_row = asked_per_row(**{name: study.get(name) for name in PER_ROW})
    lambdas = len(study["lam_ratios"]) + len(study["lams"])
    races = {race["race"] // lambdas: race for race in tables.races.to_dict("records")}
    for index, spec in enumerate(study["datasets"]):
        if "/" not in (name := spec_paths.split(spec)[1]):
            inputs.dataset_modules.add(DATASETS.installed.get(name, "").partition(".")[0])
            if inputs.groups_file is None:
                continue
        with _files_read() as read:
            source, *_ = sources(
                spec,
                response=response,
                standardize=study["standardize"],
                per_row=per_row,
                event=study.get("event"),
            )
            data = replace(source, holdout=study.get("holdout"), feature_groups=groups).load(model)
        if inputs.groups_file is not None and index in races:
            if _groups_in(str(model.with_groups(data.feature_groups))) != _groups_in(races[index]["model"]):
                yield inputs.groups_file.name
            read.discard(inputs.groups_file)
        if "/" not in name:
            continue
        inputs.feature_names.append(data.feature_names)
        measured = races.get(index, {"dataset": source.name})
        inputs.descriptions[measured["dataset"]] = source.description
        if index in races and measured["data_fingerprint"] != SharedDataset(data, model).fingerprint:
            if _has_classes(measured["notices"]) and not _has_classes(data.notices):
                raise InputError(
                    f"{source.name} was measured with its response's two values as -1 and +1, and now they "
                    "stay as they are, so a referee would race another problem. Run the study again."
                )
            yield f"the data of {Path(name).name}"
        if source.is_file:
            beside = Path(name).parent / str(response)
            inputs.data_files[Path(name)] = beside if beside in read and beside != Path(name) else None
            inputs.read_from_here |= read & {Path(str(response))} - {beside}
        else:
            added = [Path(each).resolve() for each in set(sys.path) - import_path if not is_library(each)]
            if not _add_dataset_plugin(inputs, physical(Path(name)), added, read) and not _names_a_file(spec):
                inputs.fileless.append(Path(name))


def _add_metrics(inputs: Inputs, tables: Tables) -> Iterator[str]:
    """Yields the files that have changed."""
    for spec in (named := inputs.study.get("metrics") or []):
        if "/" not in spec:
            raise InputError(
                f'the metric "{spec}" was passed from Python, so it can\'t be bundled. Put it in a file, and '
                "run the study with that file's path."
            )
    with _files_read() as read:
        metrics = resolve_metrics(named)
    for metric in metrics:
        assert metric.file is not None
        if tables.run.metrics.get(metric.name) != metric.fingerprint:
            yield f"{metric.file.name}, or a file that it imports or reads,"
        _add_dataset_plugin(inputs, metric.file, (), read)
        inputs.plugins[metric.file].code |= {file for file in metric.sources if not is_library(str(file))}
        inputs.dataset_modules |= imported_names(metric.sources)


def _groups_in(model: str) -> specs.Value:
    return specs.single(model).arguments.get("feature_groups")


def _has_classes(notices: Sequence[str]) -> bool:
    return any(notice.startswith(_TWO_CLASSES) for notice in notices)


def _add_dataset_plugin(inputs: Inputs, path: Path, folders: Sequence[Path], read: set[Path]) -> bool:
    """Returns whether it read a file that a bundle can hold."""
    code = sources_of(path, [path.parent, *folders])
    inputs.dataset_modules |= imported_names(code)
    own = inputs.plugins.setdefault(path, PluginFiles({path}))
    own.code |= {file for file in code if not is_library(str(file))}
    values = _parameter_files(inputs.study)
    files = (file for file in read if may_be_input(file) and file.is_file())
    placed = [physical(file) in values or _add_read(inputs, file, path) for file in files]
    return any(placed)


def _names_a_file(spec: str) -> bool:
    return any(map(os.path.isfile, _parameter_files({"datasets": [spec]})))


@contextmanager
def _files_read() -> Iterator[set[Path]]:
    """Those that Python opens meanwhile, by the paths that it is given."""
    read, watching = set[Path](), True

    def watch(event: str, arguments: tuple[Any, ...]) -> None:
        opens_a_path = watching and event == "open" and not isinstance(arguments[0], int)
        if opens_a_path and arguments[2] & os.O_ACCMODE == os.O_RDONLY:
            read.add(Path(os.fsdecode(arguments[0])))

    sys.addaudithook(watch)  # A hook can't be removed.
    try:
        yield read
    finally:
        watching = False
