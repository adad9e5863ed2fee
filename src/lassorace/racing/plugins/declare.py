"""The decorators for a solver and a dataset, and the plugins that they make."""

import contextlib
import inspect
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from lassorace.errors import InputError, unknown
from lassorace.fitting.arguments import listed, number_in, shown, switch
from lassorace.fitting.arrays import Layout
from lassorace.fitting.data import PER_ROW
from lassorace.fitting.models.model import Model
from lassorace.racing.plugins import registry
from lassorace.racing.plugins.model_specs import (
    ANY,
    BUILT_IN_PENALTY,
    PER_ROW_WORDS,
    bounds_lacked,
    is_among,
    require_declarable,
    why_not_among,
)
from lassorace.racing.plugins.parameters import Allowed, Parameter, parameters_of
from lassorace.racing.plugins.specs import BENCHOPT, Value

_LAYOUTS = ("column-major", "row-major", "any")


@dataclass(frozen=True)
class SolverTraits:
    """What the harness must know of a solver. Plain values, so that a worker can send them."""

    name: str
    summary: str
    parameters: tuple[Parameter, ...]
    iterative: bool
    unit: str
    layout: Layout
    any_layout: bool
    """Whether `solve` hands over dense X as it lies."""
    sparse: bool
    requires: tuple[str, ...]
    warm_start: bool
    tol_floor: float
    zero_lam: bool
    models: tuple[str, ...]
    intercept: bool
    penalty_weights: bool
    per_row: tuple[str, ...]
    """Those of `PER_ROW` that it heeds."""
    bounds: bool | Literal["positive"]
    variants: Mapping[str, tuple[str, ...]]
    """The models that each takes."""
    default_run: bool
    checks_finite: bool
    known_faults: Mapping[str, str]
    files: Mapping[str, Path]
    """Where each is, by name."""
    counted: bool = False
    """It takes `n_iter` in place of `tol` and `max_iter`, and a race looks for the least that is enough."""
    traceable: bool = False
    """It is counted, and has a `follow_function`."""
    compiles_for_each_tol: bool = False
    caveat: str = ""
    """A likely cause, which is given wherever it fails."""
    built_in: bool = False
    prepares: bool = False
    finds_versions: bool = False
    penalties: tuple[str, ...] = (BUILT_IN_PENALTY,)

    def refusal(
        self, model: Model, *, sparse: bool, zero_lam: bool, per_row: Collection[str] = ()
    ) -> str | None:
        """Why the solver can't take such a problem, if it can't. `per_row` is as in `Data`."""
        if model.name not in self.models and not is_among(model, self.models, per_row):
            return f"{self.name} {why_not_among(model, self.models, per_row)}"
        if model.penalty.name not in self.penalties and (why := self._penalty_refusal(model)):
            return why
        if model.intercept and not self.intercept:
            return self._lacks("fits no intercept", "intercept")
        if model.penalty_weights is not None and not self.penalty_weights:
            return self._lacks("penalises all columns alike", "penalty_weights")
        for name in per_row:
            if name not in self.per_row:
                return self._lacks(f"takes no {PER_ROW_WORDS[name]}", name)
        if model.has_bounds and (lacked := bounds_lacked(model, self.bounds)):
            return self._lacks(f"takes {lacked}", "bounds")
        if model.penalty.scales is not None:
            return f"{self.name} takes no scaled columns"
        if sparse and not self.sparse:
            return self._lacks("takes only dense X", "sparse")
        if zero_lam and not self.zero_lam:
            return f"{self.name} needs lam > 0"
        return None

    def known_fault(self, check: str, model: Model) -> str | None:
        """A key is "MODEL: CHECK", or a check alone for the first of `models`."""
        first = "lasso" if self.models[0] == ANY else self.models[0]
        for key, sentence in self.known_faults.items():
            where, _, name = key.rpartition(": ")
            if name == check and is_among(model, [where or first]):
                return sentence
        return None

    def known_faults_on(self, model: Model) -> list[str]:
        """Each sentence once."""
        found = (self.known_fault(key.rpartition(": ")[2], model) for key in self.known_faults)
        return list(dict.fromkeys(filter(None, found)))

    def _penalty_refusal(self, model: Model) -> str | None:
        """The norm of a column's coefficients for all responses is a model's own penalty, as l1 is."""
        is_own = model.grouped and model.feature_groups is None
        if ANY in self.penalties or (is_own and BUILT_IN_PENALTY in self.penalties):
            return None
        if model.feature_groups is not None:
            return self._lacks(
                "takes no feature groups", "penalties", f'["{BUILT_IN_PENALTY}", "{model.penalty.name}"]'
            )
        return f"{self.name} takes the penalty {' or '.join(self.penalties)}, not {model.penalty.name}"

    def _lacks(self, words: str, trait: str, value: str = "True") -> str:
        """A plugin's author may only have forgotten to declare it."""
        is_theirs = not (self.built_in or self.name.startswith(BENCHOPT))
        return f"{self.name} {words}" + f" (it does not declare {trait}={value})" * is_theirs


@dataclass
class SolverPlugin:
    """A decorated solver. Calling it calls the function."""

    traits: SolverTraits
    function: Callable[..., Any]
    path_function: Callable[..., Any] | None = None
    setup_function: Callable[[], Iterator[None]] | None = None
    follow_function: Callable[..., None] | None = None
    """`function(problem, visit, **parameters)` passes each iterate to `visit`, until that returns False."""
    prepare_function: Callable[..., Any] | None = None
    versions_function: Callable[..., Mapping[str, str]] | None = None

    @property
    def name(self) -> str:
        return self.traits.name

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        return self.function(*arguments, **parameters)

    def path(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Add the library's own path code: `function(problem, lams, tol, max_iter, **parameters)`.

        `lams` descends, and the answer has one row of coefficients for each. A solver that takes `n_iter`
        takes it here too, as the count for each lam.
        """
        _require_arguments(function, ("problem", "lams", *_stopping_arguments(self.traits.counted)))
        self.path_function = function
        return function

    def setup(self, function: Callable[[], Iterator[None]]) -> Callable[[], Iterator[None]]:
        """Add what surrounds each call off the clock, such as imports, warning filters and library settings.

        The function takes no arguments, so it sees no data. It yields once, where the call is made.
        `iterates` runs it around each step, and calling the decorated solver directly does not run it.
        """
        if not inspect.isgeneratorfunction(function) or inspect.signature(function).parameters:
            raise InputError(f"{self.name}: a setup function takes no arguments, and yields once.")
        self.setup_function = function
        return function

    def prepare(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Add a change of the data's format, off the clock: `function(X, y, **parameters)`.

        What it returns is `problem.prepared`. One that has to clean up yields that instead, once. It is given
        those of the solver's parameters that it names, and likewise a declared `sample_weight`, `offset`
        or `strata`.

        A race calls it once for each dataset in each worker, and also for the warm-up's toy problems and the
        altered copies that test for kept state. It may take a minute more than the timeout. What it makes
        counts towards the memory limit, but not the peak memory. `solve` calls it every time.
        """
        self._require_hook(function, ("X", "y"), self.traits.per_row)
        self.prepare_function, self.traits = function, replace(self.traits, prepares=True)
        return function

    def versions(self, function: Callable[..., Mapping[str, str]]) -> Callable[..., Mapping[str, str]]:
        """Add what `requires` can't name: `function(**parameters)` gives the version of each program it runs.

        It raises MissingError where one is absent. It is given those of the parameters that it names.
        """
        self._require_hook(function, ())
        self.versions_function, self.traits = function, replace(self.traits, finds_versions=True)
        return function

    def program_versions(self, parameters: Mapping[str, Value]) -> dict[str, str]:
        """What its `versions` finds. Raises MissingError."""
        if (hook := self.versions_function) is None:
            return {}
        found = by_name(f"what {hook.__name__} returns", hook(**self.arguments_of(hook, parameters)))
        return {name: str(version) for name, version in found.items()}

    def arguments_of(
        self, hook: Callable[..., Any], parameters: Mapping[str, Value], **per_row: Any
    ) -> dict[str, Any]:
        """The parameters that it names, also of `per_row`. One that is not given has its default."""
        values = {each.name: each.default for each in self.traits.parameters} | dict(parameters)
        taken = inspect.signature(hook).parameters.values()
        named = {each.name: (values | per_row)[each.name] for each in taken if each.kind is each.KEYWORD_ONLY}
        return values | named if any(each.kind is each.VAR_KEYWORD for each in taken) else named

    def _require_hook(
        self, function: Callable[..., Any], expected: tuple[str, ...], per_row: tuple[str, ...] = ()
    ) -> None:
        _require_function(self.name, function)
        _require_arguments(function, expected)
        known = [each.name for each in self.traits.parameters]
        for each in inspect.signature(function).parameters.values():
            if each.kind is each.KEYWORD_ONLY and each.name not in (*known, *per_row):
                why = f"has {unknown('parameter', each.name, known)}"
                if expected and each.name in PER_ROW:
                    why = f"does not declare {each.name}=True."
                raise InputError(f"{function.__name__}: {self.name} {why}")


@dataclass(frozen=True)
class DatasetPlugin:
    """A decorated dataset. Calling it calls the function."""

    name: str
    summary: str
    parameters: tuple[Parameter, ...]
    function: Callable[..., Any]

    def __call__(self, **parameters: Any) -> Any:
        return self.function(**parameters)

    @property
    def description(self) -> str:
        """The first two paragraphs of its docstring, which reports show."""
        return " ".join(" ".join((inspect.getdoc(self.function) or "").split("\n\n")[:2]).split())


def solver(
    name: str,
    *,
    unit: str = "iteration",
    layout: Layout | Literal["any"] = "column-major",
    sparse: bool = False,
    requires: str | Sequence[str] = (),
    warm_start: bool = False,
    tol_floor: float = 1e-16,
    zero_lam: bool = True,
    allowed: Mapping[str, Allowed] | None = None,
    variants: Sequence[str] | Mapping[str, Sequence[str]] = (),
    default_run: bool = True,
    checks_finite: bool = False,
    known_faults: Mapping[str, str] | None = None,
    files: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
    models: str | Sequence[str] | None = None,
    intercept: bool = False,
    penalty_weights: bool = False,
    sample_weight: bool = False,
    offset: bool = False,
    strata: bool = False,
    bounds: bool | Literal["positive"] = False,
    penalties: str | Sequence[str] = BUILT_IN_PENALTY,
) -> Callable[[Callable[..., Any]], SolverPlugin]:
    """Register a solver of f(b) = 1/2 ||X b - y||^2 + lam ||b||_1, or of other `models`. No loss is a mean.

    The function is a generator of `(problem)` that yields the coefficients after each iteration, or a
    function of `(problem, tol, max_iter)` or of `(problem, n_iter)` that returns them. Keyword-only arguments
    are its parameters.

    Args:
        unit: What one iteration is, such as "sweep". Only counts of one unit are ranked together.
        layout: The memory order in which dense X is handed over. With "any" it is column-major in a race,
            and `solve` passes it as it lies: in either order or strided, in float64 or float32.
        sparse: Whether it takes sparse X, which comes as CSC.
        requires: The distributions that it needs. Their versions are stored with its results.
        warm_start: Whether it starts from `problem.coef_init` when that is not None.
        tol_floor: The tightest `tol` worth trying.
        zero_lam: Whether lam may be 0.
        allowed: For any parameter, an interval such as "(0, 2)", or the choices.
        variants: Settings, such as "gram=true", that a default run races beside the plain solver. As a
            dictionary, it gives the models that each takes.
        default_run: Whether a run that names no solver includes it.
        checks_finite: Whether it raises ValueError on NaN or inf in X, which saves `solve` a pass.
        known_faults: By the name of a check of `lassorace check`, a sentence on why the library fails it.
            It holds for the first of `models`, or for one in front, as in "logistic[intercept=true]: path".
            A wrong answer to an ordinary problem is never excused: narrow `models` instead.
        files: What it loads or reads, such as a shared library, relative to the function's own file. A change
            to one makes its stored results stale. Code goes into a bundle, and any other file counts as data.
        models: What it solves, such as ["lasso", "logistic"]. It is raced on nothing else. One that it takes
            only in part is narrowed, as in "logistic[l1_ratio=1,intercept=false,penalty_weights=positive]".
            One `power`, `ties` or `grouped` narrows it too, as do "bounds=positive" and false for any option.
            "any" is every loss of one response, so "multi-task" and "multinomial" must be named.
        intercept: Whether it fits one when `problem.model.intercept` is true, and gives it in a `Solution`.
        penalty_weights: Whether it heeds `problem.model.penalty_weights`, which is None where all are 1.
        sample_weight: Whether it multiplies each row's loss by `problem.sample_weight`, unless that is None.
            No weight is 0, except that with `layout="any"`, `solve` passes such rows on.
        offset: Whether it adds `problem.offset` to X b + c, unless that is None.
        strata: Whether, for "cox", it compares only rows with the same `problem.strata`, unless that is None.
        bounds: Whether it keeps within `problem.model.limits(p)`. With "positive" it takes only a lower bound
            of 0 on every column, which it has wherever `problem.model.has_bounds`.
        penalties: Those that it takes, by name, where "l1" is each model's own, and "group" heeds
            `problem.model.feature_groups`. `penalty_weights` lacks the root of each group's size. With "any"
            it asks `problem.penalty` for all that it needs, as with `models="any"` it asks `problem.loss`.
    """
    require_name("solver", name)
    if not isinstance(layout, str) or layout not in _LAYOUTS:
        raise InputError(f"{name}: {unknown('layout', str(layout), _LAYOUTS)}")
    taken = _models(name, "lasso" if models is None else models)
    if not (taken_penalties := _texts(f"{name}: penalties", penalties)):
        raise InputError(
            f'{name}: penalties must name at least one, such as "{BUILT_IN_PENALTY}" or "{ANY}".'
        )
    wanted = {"sample_weight": sample_weight, "offset": offset, "strata": strata}
    per_row = tuple(each for each in PER_ROW if switch(f"{name}: {each}", wanted[each]))
    if isinstance(bounds, str) and bounds != "positive":
        raise InputError(f'{name}: bounds must be True, False or "positive", not {shown(bounds)}.')

    def declare(function: Callable[..., Any]) -> SolverPlugin:
        _require_function(name, function)
        iterative = inspect.isgeneratorfunction(inspect.unwrap(function))
        counted = not iterative and _takes_a_count(function)
        _require_arguments(
            function, ("problem",) if iterative else ("problem", *_stopping_arguments(counted))
        )
        traits = SolverTraits(
            name=name,
            summary=summary_of(function),
            parameters=parameters_of(function, by_name(f"{name}: allowed", allowed)),
            iterative=iterative,
            counted=counted,
            unit=_text(f"{name}: unit", unit),
            layout="column-major" if layout == "any" else layout,
            any_layout=layout == "any",
            sparse=switch(f"{name}: sparse", sparse),
            requires=_texts(f"{name}: requires", requires),
            warm_start=switch(f"{name}: warm_start", warm_start),
            tol_floor=number_in(f"{name}: tol_floor", tol_floor, "(0, 10]"),
            zero_lam=switch(f"{name}: zero_lam", zero_lam),
            models=taken,
            penalties=taken_penalties,
            intercept=switch(f"{name}: intercept", intercept),
            penalty_weights=switch(f"{name}: penalty_weights", penalty_weights),
            per_row=per_row,
            bounds=bounds if isinstance(bounds, str) else switch(f"{name}: bounds", bounds),
            variants={
                each: _models(name, variants[each]) if isinstance(variants, Mapping) else taken
                for each in _texts(f"{name}: variants", variants)
            },
            default_run=switch(f"{name}: default_run", default_run),
            checks_finite=switch(f"{name}: checks_finite", checks_finite),
            known_faults={
                check: _text(f"{name}: in known_faults, {check}", sentence)
                for check, sentence in by_name(f"{name}: known_faults", known_faults).items()
            },
            files=_files(_texts(f"{name}: files", files), _folder_of(function)),
            built_in=str(function.__module__).startswith(f"{registry.SOLVERS.package}."),
        )
        for each in traits.parameters:
            if each.name in per_row:
                raise InputError(
                    f'{name} declares {each.name}=True, so its parameter "{each.name}" needs another name.'
                )
        return registry.SOLVERS.add(SolverPlugin(traits, function))

    return declare


def dataset(
    name: str, *, allowed: Mapping[str, Allowed] | None = None
) -> Callable[[Callable[..., Any]], DatasetPlugin]:
    """Register a function that returns `(X, y)` or `(X, y, true_coef)`.

    Keyword-only arguments are its parameters. `allowed` gives, for any of them, an interval such as
    "[1, inf)", or the choices.
    """
    require_name("dataset", name)

    def declare(function: Callable[..., Any]) -> DatasetPlugin:
        _require_function(name, function)
        _require_arguments(function, ())
        parameters = parameters_of(function, by_name(f"{name}: allowed", allowed))
        return registry.DATASETS.add(DatasetPlugin(name, summary_of(function), parameters, function))

    return declare


def summary_of(function: Callable[..., Any]) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0]


def _folder_of(function: Callable[..., Any]) -> Path:
    """That of its file, or the current one for a function that has none, as in a notebook."""
    inner = inspect.unwrap(getattr(function, "func", function))
    file = getattr(inner, "__globals__", {}).get("__file__")
    return Path(file).absolute().parent if file else Path.cwd()


def _files(given: Sequence[str], folder: Path) -> dict[str, Path]:
    """A whole path, as built from `__file__`, goes by its last part, which a move does not change."""
    names = [Path(each).name if Path(each).is_absolute() else each for each in given]
    pairs = zip(names, given, strict=True)
    return {name if names.count(name) == 1 else each: folder / each for name, each in pairs}


def _text(what: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{what} must be text, not {shown(value)}.")
    return value


def _texts(what: str, values: object) -> tuple[str, ...]:
    found = tuple(os.fspath(each) if isinstance(each, os.PathLike) else each for each in listed(values))
    if not all(isinstance(each, str) for each in found):
        raise InputError(f"{what} must be text or a list of texts, not {shown(values)}.")
    return tuple(str(each) for each in found if each)


def _models(name: str, values: object) -> tuple[str, ...]:
    if not (declared := _texts(f"{name}: models", values)):
        raise InputError(f'{name}: models must name at least one, such as "lasso".')
    require_declarable(name, declared)
    return declared


def by_name(what: str, values: Any) -> dict[str, Any]:
    with contextlib.suppress(TypeError, ValueError):
        found = dict(() if values is None else values)
        if all(isinstance(key, str) for key in found):
            return found
    raise InputError(f"{what} must be a dictionary with names for keys, not {shown(values)}.")


def _require_function(name: str, function: object) -> None:
    if not callable(function):
        raise InputError(f"{name}: the decorator goes above a function, not {shown(function)}.")


def require_name(kind: str, name: object) -> None:
    if not isinstance(name, str):
        raise InputError(f'the decorator needs a name: write @lassorace.{kind}("my-name").')
    if not re.fullmatch(r"\w[\w.+-]*", name) or name.endswith(".py"):
        raise InputError(f'"{name}" can\'t name a {kind}. Use letters, digits and - _ . +')


def _takes_a_count(function: Callable[..., Any]) -> bool:
    """By the argument's name, so that a function which merely lacks `max_iter` is not given one for `tol`."""
    taken = inspect.signature(function).parameters.values()
    positional = [
        each.name for each in taken if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
    ]
    return positional[1:] == ["n_iter"]


def _stopping_arguments(counted: bool) -> tuple[str, ...]:
    return ("n_iter",) if counted else ("tol", "max_iter")


def _require_arguments(function: Callable[..., Any], expected: tuple[str, ...]) -> None:
    try:
        inspect.signature(function).bind_partial(*expected)
    except TypeError:
        pass
    else:
        extra = list(inspect.signature(function).parameters.values())[len(expected) :]
        if all(
            each.kind is not each.POSITIONAL_OR_KEYWORD or each.default is not each.empty for each in extra
        ):
            return
    others = " A solver that yields takes (problem) alone, and one that is given a count (problem, n_iter)."
    generator = others if expected[1:2] == ("tol",) else ""
    names = ", ".join(expected)
    raise InputError(f"{function.__name__} must take ({names}), and any parameters after a *.{generator}")
