"""Where each file goes in a bundle. No folder keeps its name, unless a plugin's code depends on that."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any

from lassorace.racing.commands.bundling.inputs import Inputs, PluginFiles
from lassorace.racing.plugins import spec_paths
from lassorace.racing.plugins.registry import DATASETS
from lassorace.racing.sharing.anonymous import hidden_folder, hidden_name, hidden_value
from lassorace.racing.studies.moving import physical
from lassorace.racing.studies.present import with_python_label

_OWN_NAMES = re.compile(
    r"README\.md|study\.toml|requirements.*\.txt|results(\.sqlite|/.*)?|report\.html", re.I
)


@dataclass
class Layout:
    """`code` and `data` have the file for each path in the bundle. `study` refers to those paths.

    `lacking` has what the study or its plugins name, but a bundle can't hold.
    """

    study: dict[str, Any] = field(default_factory=dict)
    code: dict[str, Path] = field(default_factory=dict)
    data: dict[str, Path] = field(default_factory=dict)
    lacking: list[str] = field(default_factory=list)

    def add(self, code: Mapping[str, Path], data: Mapping[str, Path], *, apart: str | None = None) -> str:
        """At the top, unless a name is taken or they are to go in the folder `apart`. Returns the prefix."""
        taken, new = {name.lower(): file for name, file in (self.code | self.data).items()}, {**code, **data}
        clash = any(_OWN_NAMES.fullmatch(n) or taken.get(n.lower(), file) != file for n, file in new.items())
        prefix = f"{hidden_folder(apart or str(min(new.values())))}/" if apart or clash else ""
        self.code |= {prefix + name: file for name, file in code.items()}
        self.data |= {prefix + name: file for name, file in data.items() if name not in code}
        return prefix


def layout_of(inputs: Inputs) -> Layout:
    layout = Layout(lacking=sorted(file.name for file in inputs.far))
    layout.data = {str(file): file.absolute() for file in inputs.read_from_here if not file.is_absolute()}
    places = dict(_place_plugins(layout, _with_data_apart(inputs))) | dict(_place_data(layout, inputs))

    def file(path: str) -> str:
        place = places.get(Path(path)) or places.get(physical(Path(path))) or Path(path).name
        return f"./{place}" if place in DATASETS.all() or not re.search(r"^\w.*[./]", place) else place

    def value(parameter: str, given: str) -> str:
        hidden, path = hidden_value(parameter, given), Path(os.path.expanduser(given))  # noqa: PTH111
        if parameter not in ("python", "label") and hidden != given:
            if os.path.isfile(path) and "/bin/" not in hidden:  # noqa: PTH113 (pathlib can raise)
                layout.data[hidden] = path.absolute()
            else:
                layout.lacking.append(f"{parameter}={hidden}")
        return hidden

    # A name that has a path would otherwise be another wherever the bundle is unpacked.
    solvers = (with_python_label(raced.solver.spec, hidden_name(raced.name)) for raced in inputs.solvers)
    study = inputs.study | {"solvers": list(dict.fromkeys(solvers))}
    layout.study = spec_paths.study_with_paths(study, file, value)
    layout.lacking = list(dict.fromkeys(layout.lacking))
    return layout


def _with_data_apart(inputs: Inputs) -> dict[Path, PluginFiles]:
    """A dataset's file is data, also where a solver lists it and its name is like that of code."""
    files = [*inputs.data_files, *filter(None, inputs.data_files.values()), *inputs.read_from_here]
    files += filter(None, [inputs.groups_file])
    files += (file for own in inputs.plugins.values() for file in own.data)
    data = {file.resolve() for file in files}
    apart = {}
    for path, own in inputs.plugins.items():
        listed = {file for file in own.code if file.resolve() in data}
        apart[path] = replace(own, code=own.code - listed, data=own.data | listed)
    return apart


def _place_plugins(layout: Layout, plugins: Mapping[Path, PluginFiles]) -> Iterator[tuple[Path, str]]:
    """Each keeps the arrangement of its files. Those from other folders stay apart, as their imports do."""
    groups: dict[tuple[Path, bool], dict[Path, PluginFiles]] = defaultdict(dict)
    for path, files in plugins.items():
        near = {file for file in files.code | files.data if _is_near(file, path)}
        layout.lacking += sorted(file.name for file in (files.code | files.data) - near)
        top = Path(os.path.commonpath([file.parent for file in near]))
        groups[top, files.benchopt][path] = replace(files, code=files.code & near, data=files.data & near)
    for (top, benchopt), group in groups.items():
        code, data = (
            {file for each in group.values() for file in getattr(each, kind)} for kind in ("code", "data")
        )
        renamed = {} if benchopt else _renamed_folders(top, list(group), code)
        names = {file: _path_below(top, file, renamed) for file in sorted(code | data)}
        prefix = layout.add(
            {name: file for file, name in names.items() if file in code},
            {name: file for file, name in names.items() if file in data},
            apart=str(top) if benchopt or layout.code else None,
        )
        yield from ((path, prefix + names[path]) for path in group)


def _is_near(file: Path, plugin: Path) -> bool:
    """So that the plugin may well find it from its own `__file__`."""
    shared = Path(os.path.commonpath([file.parent, plugin.parent]))
    return shared == plugin.parent or (shared in plugin.parents[:4] and len(shared.parts) > 1)


def _renamed_folders(top: Path, plugins: list[Path], code: set[Path]) -> dict[Path, str]:
    """Those that lead from `top` down to a plugin, and that no code mentions."""
    text = b"\n".join(file.read_bytes() for file in code if file.suffix == ".py")
    folders = {folder for path in plugins for folder in path.parents if top in folder.parents}
    return {folder: hidden_folder(str(folder)) for folder in folders if os.fsencode(folder.name) not in text}


def _path_below(top: Path, file: Path, renamed: Mapping[Path, str]) -> str:
    steps = [each for each in reversed([file, *file.parents]) if top in each.parents]
    return str(PurePosixPath(*(renamed.get(step, step.name) for step in steps)))


def _place_data(layout: Layout, inputs: Inputs) -> Iterator[tuple[Path, str]]:
    response = Path(str(inputs.study.get("response")))
    # A response file that is named from its data file must not be found at the top by the others.
    several = len({*inputs.data_files.values()} - {None}) > 1
    for path, y in inputs.data_files.items():
        files = {path.name: path} | ({} if y is None or response.is_absolute() else {y.name: y})
        yield path, layout.add({}, files, apart=str(path.parent) if several else None) + path.name
    if (groups := inputs.groups_file) is not None:
        yield groups, layout.add({}, {groups.name: groups}) + groups.name
    if response.is_absolute() and os.path.isfile(response):  # noqa: PTH113 (pathlib can raise)
        yield response, layout.add({}, {response.name: response}) + response.name
