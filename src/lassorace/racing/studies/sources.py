"""From what a user calls a dataset (a spec, a path, a plugin or arrays) to checked data."""

import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from lassorace.errors import InputError, unknown
from lassorace.fitting.arguments import shown, switch
from lassorace.fitting.arrays import is_sparse
from lassorace.fitting.data import checked_offset
from lassorace.fitting.models.model import LASSO, Model
from lassorace.fitting.models.penalties.feature_groups import COLUMNS
from lassorace.racing.datasets.files.data_file import PARAMETERS, DataFile
from lassorace.racing.datasets.prepare.holdout import with_held_out_rows
from lassorace.racing.datasets.prepare.names import is_column
from lassorace.racing.datasets.prepare.pairs import checked, from_pair, is_data
from lassorace.racing.datasets.prepare.response import (
    Prepared,
    Several,
    TableData,
    Times,
    Wanted,
    unused_response_notice,
    with_indicators,
    with_numbers,
    with_signed_classes,
)
from lassorace.racing.datasets.prepare.standardizing import standardized, with_scale_advice
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.plugins.declare import DatasetPlugin
from lassorace.racing.plugins.failures import explain
from lassorace.racing.plugins.files import plugins_in
from lassorace.racing.plugins.parameters import resolve
from lassorace.racing.plugins.registry import DATASETS
from lassorace.racing.plugins.saved_models import FROM_PYTHON
from lassorace.racing.plugins.specs import CHOSEN_IN_FILE, Spec, Value, expand, is_plugin_file, spell
from lassorace.racing.studies.groups import asked_groups, with_groups
from lassorace.racing.studies.model_choice import ModelChoice
from lassorace.racing.studies.moving import physical
from lassorace.racing.studies.options import csv_row

Response: TypeAlias = str | int | None

_PATH_LIKE = re.compile(r"[/\\]|^[.~]|\.[A-Za-z]\w*$")


@dataclass(frozen=True)
class Source:
    """One dataset, validated but not loaded. cloudpickle can carry it to another process.

    `family` is the name without any seed. `spec` loads it again from any folder, given the same `response`,
    `per_row` and `standardize`; it is None for data that exists only in memory. `raw` data is the user's own,
    whose scales may be an accident of its units. `full_name` has every parameter, and no label or folder.
    Unless it `may_be_table`, it is known not to be one without loading it.

    `per_row` has a column or an array for any of `Data`'s fields. `own_per_row` names those that it is known
    to have already. `event` is the value that means one, in a response of times and events.
    `feature_groups` is from `asked_groups`.
    """

    name: str
    family: str
    spec: str | None
    read: Callable[[Response, Mapping[str, Any], Wanted], Prepared] = field(repr=False)
    response: Response = None
    standardize: bool = False
    notices: tuple[str, ...] = ()
    raw: bool = False
    summary: str = ""
    is_file: bool = False
    full_name: str = ""
    may_be_table: bool = True
    per_row: Mapping[str, Any] = field(default_factory=dict, repr=False)
    own_per_row: tuple[str, ...] = ()
    holdout: float | None = None
    event: Any = None
    feature_groups: Any = field(default=None, repr=False)

    @property
    def description(self) -> str:
        """What the data is, and its response. A notice names a file's response where none was asked for."""
        if not self.is_file:
            return self.summary
        if self.response is None:
            return f"{self.summary} It holds the response too."
        is_path = isinstance(self.response, str) and os.path.isfile(self.response)  # noqa: PTH113
        asked = Path(str(self.response)).name if is_path else self.response
        return f'{self.summary} The response that was asked for is "{asked}".'

    def load(self, model: Model = LASSO) -> Dataset:
        """With y as the model takes it."""
        loss = model.loss_function
        try:
            prepared = self._read_for(model)
            data = replace(data := _with_response(prepared, model), notices=(*self.notices, *data.notices))
            if self.feature_groups is not None:
                data = with_groups(data, self.feature_groups)
            if self.holdout is not None:
                data = with_held_out_rows(
                    data, self.holdout, has_classes=loss.has_classes, has_times=loss.has_times
                )
            if self.standardize:
                data = standardized(data, centre_y=loss.is_quadratic)
            elif self.raw:
                data = with_scale_advice(data)
            if not prepared.named:
                return data
            table = TableData(**vars(data))
            centred = self.standardize and loss.is_quadratic and not is_sparse(data.X)
            return replace(table, centred=True) if centred else table
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from error.__cause__
        except MemoryError:
            raise InputError(f"{self.name}: it does not fit in memory. Use fewer rows or columns.") from None

    def _read_for(self, model: Model) -> Prepared:
        loss, wanted = (
            model.loss_function,
            Wanted(every_level=isinstance(self.feature_groups, str) and self.feature_groups == COLUMNS),
        )
        if loss.has_times:
            # Built-in data has its events as 1, whatever a file beside it calls them.
            times = Times(self.event if self.may_be_table else None)
            return self.read(self.response, self.per_row, replace(wanted, times=times))
        if loss.has_responses:
            wanted = replace(wanted, several=Several(are_classes=loss.has_classes))
        require_no_survival_options(model, self.event, {*self.per_row, *self.own_per_row})
        try:
            prepared = self.read(self.response, self.per_row, wanted)
        except InputError as error:
            is_unknown = str(error).startswith(("no column", "no array"))
            if is_unknown and "," in str(self.response) and not loss.has_responses:
                way_out = "A time and an event need the model cox, and several responses multi-task."
                raise InputError(f"{error} {way_out}") from None
            raise
        require_no_survival_options(model, None, prepared.data.per_row)
        return prepared


def require_no_survival_options(model: Model, event: Any, per_row: Collection[str]) -> None:
    """Unless the model is one of times to an event."""
    if "strata" in per_row:
        model.require_strata_suit()
    if event is not None and not model.loss_function.has_times:
        raise InputError(f"{model.name} has no events. Leave out --event, or use --model cox.")


def joined_response(response: Any) -> Response:
    """A list of columns as the flag takes it."""
    return csv_row(response) if isinstance(response, list | tuple) else response


def _with_response(prepared: Prepared, model: Model) -> Dataset:
    loss = model.loss_function
    # Squared loss takes any numbers, so only words are classes to it.
    signs = loss.has_classes or (loss.is_quadratic and bool(prepared.labels))
    try:
        if loss.has_responses:
            return _with_responses(prepared, model)
        data = with_signed_classes(prepared) if signs else with_numbers(prepared, model.name)
        return replace(data, y=loss.response(data.y))
    except InputError as error:
        # They may have taken a class with them.
        dropped = [each for each in prepared.data.notices if each.startswith("Dropped ")]
        raise InputError(" ".join([str(error), *dropped])) from None


def _with_responses(prepared: Prepared, model: Model) -> Dataset:
    """y, any offset and any true coefficients get a column for each response or class."""
    loss = model.loss_function
    data = with_indicators(prepared) if loss.has_classes else with_numbers(prepared, model.name)
    y, truth, offset = loss.response(data.y), data.true_coef, data.offset
    if truth is not None and (truth := truth.reshape(len(truth), -1)).shape[1] != y.shape[1]:
        if truth.shape[1] > 1 or not loss.has_classes or y.shape[1] > 2:
            what = f"{y.shape[1]} {'classes' if loss.has_classes else 'responses'}"
            raise InputError(
                f"true_coef must have a column for each of the {what}, but it has {truth.shape[1]}."
            )
        truth = truth * [-0.5, 0.5] + 0.0  # Those of the log odds of the second class.
    if offset is not None:
        offset = checked_offset(offset, *y.shape, has_classes=loss.has_classes)
    return replace(data, y=y, true_coef=truth, offset=offset)


def load_dataset(
    spec_or_path: str | os.PathLike[str] | tuple[object, object],
    *,
    response: Response | Sequence[str | int] = None,
    standardize: bool = False,
    model: object = "lasso",
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
    event: Any = None,
    feature_groups: Any = None,
) -> Dataset:
    """Load a spec such as "gaussian[n=100,seed=1]", a data file, or a .py file that declares a dataset.

    A file may be a text table, xlsx, Parquet, Stata, SPSS, SAS, ARFF, R data, LIBSVM, npz, MATLAB or Matrix
    Market. Parameters settle what its content leaves open: "data.csv[decimal=comma,drop=day|site]".

    The answer has `X` (a float64 array or CSC array), `y`, `feature_names`, `notices` of what was done,
    and `true_coef`, `sample_weight`, `offset`, `strata`, `feature_groups` (a number for each column),
    `classes` and `column_scales` (what standardising divided by), each of which is None where it has none.

    Args:
        response: The column to predict, by name or by number from 1. For npz, MATLAB and R it may name
            an array, and for any file it may be the path of another that holds the response. For "cox" it
            names two, as in "time,event", and for "multi-task" any number, or a matrix.
        standardize: Centre y, and give each column mean 0 and variance 1. Sparse X is only scaled.
        model: The one that y is for. Numbers stay as they are, except as the classes of "logistic".
            For "multinomial", y has an indicator for each of `classes`.
        sample_weight: A column, as for `response`, which then leaves X. Or a value for each row.
            Rows of weight 0 are dropped.
        offset: The same. "log(COLUMN)" takes a column's logarithm, as an exposure needs.
        strata: For "cox", a column or a label for each row. The answer has them as numbers from 0.
        event: For "cox", the value that means an event, unless those are 1 or True.
        feature_groups: A size, "columns", a file or labels, as for `run`. With "columns", every level of a
            column of text gets an indicator.
    """
    per_row = asked_per_row(sample_weight=sample_weight, offset=offset, strata=strata)
    found = sources(
        spec_or_path,
        response=joined_response(response),
        standardize=standardize,
        per_row=per_row,
        event=event,
    )
    if len(found) > 1:
        raise InputError(
            f"{spec_or_path} describes {len(found)} datasets. Choose one, such as {found[0].spec}."
        )
    return replace(found[0], feature_groups=asked_groups(feature_groups)).load(ModelChoice.of(model).model)


def asked_per_row(**options: Any) -> dict[str, Any]:
    """Those that are given, each as a column's name or number, or as its values."""
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        if isinstance(value, str) and value == FROM_PYTHON:
            raise InputError(
                f"{name} was an array that was passed from Python, and is not saved with a study. "
                "Pass it again, or put it in the data file and name its column."
            )
        if not (is_column(value) or np.iterable(value)):
            raise InputError(f"{name} takes a column's name or number, or an array, not {shown(value)}.")
    return {name: int(value) if isinstance(value, np.integer) else value for name, value in given.items()}


def sources(
    item: object,
    *,
    response: Response = None,
    standardize: bool = False,
    per_row: Mapping[str, Any] | None = None,
    event: Any = None,
) -> list[Source]:
    """The datasets that `item` describes, with their names, parameters and files validated."""
    if isinstance(item, str):
        found = _from_text(item)
    elif isinstance(item, os.PathLike):
        found = _from_path(os.fsdecode(item), required=True)
    elif isinstance(item, DatasetPlugin):
        address = item.name if DATASETS.all().get(item.name) is item else None
        found = [_from_plugin(item, {}, address, item.function)]
    elif is_data(item):
        own, summary = tuple(item.per_row) if isinstance(item, Dataset) else (), "X and y, given in Python."
        found = [
            Source("data", "data", None, partial(_given, item), raw=True, summary=summary, own_per_row=own)
        ]
    else:
        raise InputError(
            f"a dataset is a name, a path, a function under @lassorace.dataset or a pair (X, y), "
            f"not {type(item).__name__}."
        )
    names = [source.name for source in found]
    if len(set(names)) < len(names):
        raise InputError(f"{item} gives several datasets one name. Use each value, and each label, once.")
    standardize = switch("standardize", standardize)
    return [
        replace(source, response=response, standardize=standardize, per_row=per_row or {}, event=event)
        for source in found
    ]


def anchored_response(response: Response, folder: Path) -> Response:
    """In full if it is the path of a file, from `folder`. A plain word stays: it may be a column's name."""
    if not isinstance(response, str) or not _PATH_LIKE.search(response):
        return response
    path = folder.absolute() / os.path.expanduser(response)  # noqa: PTH111
    if ".." in path.parts:
        path = physical(path)
    return str(path) if os.path.isfile(path) else response  # noqa: PTH113


def _from_text(text: str) -> list[Source]:
    """A plugin's name wins over a file's, so that a spec means the same in every folder."""
    name = text.partition("[")[0].strip()
    known = "/" not in name and (name in DATASETS.all() or name in DATASETS.failures)
    is_bracketed_file = "[" in text and _existing(text)
    looks_like_path = bool(_PATH_LIKE.search(name if "=" in text else text))
    if (is_bracketed_file or not known) and (found := _from_path(text, required=looks_like_path)):
        return found
    notices: tuple[str, ...] = ()
    if os.path.isfile(name):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        notices = (f'This is the dataset named "{name}". For the file of that name, write ./{name}.',)
    found = []
    for spec in expand(text):
        plugin = DATASETS.get(spec.name)
        found.append(
            replace(_from_plugin(plugin, spec.arguments, plugin.name, plugin.function), notices=notices)
        )
    return found


def _from_path(text: str, *, required: bool) -> list[Source]:
    """The path is the longest start of `text` that exists, since a file's name may have brackets too."""
    brackets = [match.start() for match in re.finditer(r"\[", text)]
    for end in [len(text), *reversed(brackets)]:
        chosen = CHOSEN_IN_FILE.fullmatch(text[:end])
        path = _existing(text[:end])
        name = None
        if path is None and chosen:
            path, name = _existing(chosen[1]), chosen[2]
        if path is None or (path.is_dir() and end < len(text)):
            continue
        if not path.is_file():
            kind = "a folder" if path.is_dir() else "not an ordinary file"
            raise InputError(f"{text} is {kind}. Give the path of a data file.")
        stem = re.sub(r"[\[\]]", "_", path.name)
        grid = [spec.arguments for spec in expand(stem + text[end:])] if text[end:] else [{}]
        if is_plugin_file(path.name):
            return _from_plugin_file(path, name, grid)
        return [_from_data_file(path, arguments) for arguments in grid]
    if required:
        raise InputError(_absent(text))
    return []


def _existing(text: str) -> Path | None:
    # os.path, because pathlib raises for an unknown ~user or a name that is too long.
    for name in (text, os.path.expanduser(text.strip())):  # noqa: PTH111
        if os.path.exists(name):  # noqa: PTH110
            return Path(name).absolute()
    return None


def _absent(text: str) -> str:
    path = Path(re.sub(r"\[\s*\w+\s*=[^/\\]*\]$", "", text))
    folder = _existing(str(path.parent))
    if folder is None:
        return f'no file "{path}": the folder {path.parent.absolute()} does not exist.'
    try:
        neighbours = [str(path.parent / each.name) for each in folder.iterdir()]
    except OSError:
        neighbours = []
    choices = {Path(each).name: each for each in [*DATASETS.all(), *neighbours]}
    nearest = get_close_matches(path.name, choices, n=1)
    guess = f' Did you mean "{choices[nearest[0]]}"?' if nearest else ""
    return f'no file "{path}": it does not exist in {folder}.{guess}'


def _from_data_file(path: Path, arguments: Mapping[str, Value]) -> Source:
    given = Spec(path.name, _without("label", arguments))
    values: dict[str, Any] = resolve(given, PARAMETERS)
    name = _label(arguments) or str(given)
    read = partial(_from_file, DataFile(path, **values))
    return Source(
        name,
        name,
        str(Spec(str(path), arguments)),
        read,
        raw=True,
        summary=f"The file {path.name}.",
        is_file=True,
        full_name=str(Spec(path.name, values)),
    )


def _from_file(file: DataFile, response: Response, per_row: Mapping[str, Any], wanted: Wanted) -> Prepared:
    from lassorace.racing.datasets.files.reading import read_file  # It needs pandas and pyarrow.

    prepared = read_file(file, response, per_row, wanted)
    return replace(prepared, data=checked(prepared.data, wanted))


def _from_plugin_file(path: Path, chosen: str | None, grid: list[Mapping[str, Value]]) -> list[Source]:
    plugins = _declared_in(path)
    found = []
    for plugin in [_pick(path, plugins, chosen)] if chosen else plugins.values():
        address = f"{path}:{plugin.name}" if len(plugins) > 1 else str(path)
        # By path, because another process could not import the module that the function refers to.
        function = partial(_call_in_file, path, plugin.name)
        found += [_from_plugin(plugin, arguments, address, function) for arguments in grid]
    return found


def _declared_in(path: Path) -> dict[str, DatasetPlugin]:
    with _explained(f"{path.name} can't be imported"):
        return {plugin.name: plugin for plugin in plugins_in(path, DATASETS)}


def _pick(path: Path, plugins: dict[str, DatasetPlugin], name: str) -> DatasetPlugin:
    if name not in plugins:
        raise InputError(f"{path.name}: {unknown('dataset', name, plugins)}")
    return plugins[name]


def _call_in_file(path: Path, name: str, /, **values: Value) -> Any:
    return _pick(path, _declared_in(path), name)(**values)


def _from_plugin(
    plugin: DatasetPlugin, arguments: Mapping[str, Value], address: str | None, function: Callable[..., Any]
) -> Source:
    given = Spec(plugin.name, _without("label", arguments))
    values = resolve(given, plugin.parameters)
    label = _label(arguments)
    return Source(
        name=label or str(given),
        family=label or str(Spec(plugin.name, _without("seed", arguments))),
        spec=address and str(Spec(address, arguments)),
        read=partial(_generated, function, values),
        summary=plugin.description,
        full_name=str(Spec(plugin.name, values)),
        may_be_table=not DATASETS.is_built_in(plugin),
    )


def _without(key: str, arguments: Mapping[str, Value]) -> dict[str, Value]:
    return {name: value for name, value in arguments.items() if name != key}


def _label(arguments: Mapping[str, Value]) -> str | None:
    label = arguments.get("label")
    return label if label is None or isinstance(label, str) else spell(label)


def _generated(
    function: Callable[..., Any],
    values: Mapping[str, Value],
    response: Response,
    per_row: Mapping[str, Any],
    wanted: Wanted,
) -> Prepared:
    with _explained("the dataset failed"):
        data = function(**values)
    return _given(data, response, per_row, wanted)


def _given(data: object, response: Response, per_row: Mapping[str, Any], wanted: Wanted) -> Prepared:
    prepared = from_pair(data, per_row, wanted)
    dataset = prepared.data
    if response is not None:
        notice = unused_response_notice(dataset.feature_names, response, from_file=False)
        dataset = replace(dataset, notices=(*dataset.notices, notice))
    return replace(prepared, data=dataset, named=prepared.named or isinstance(data, TableData))


@contextmanager
def _explained(what: str) -> Iterator[None]:
    """Turn a failure of a plugin's code into one line that says where it happened."""
    try:
        yield
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(f"it does not fit in memory: {explain(error)}") from None
    except (Exception, SystemExit) as error:
        raise InputError(f"{what}: {explain(error)}") from error
