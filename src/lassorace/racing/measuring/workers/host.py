"""What a worker does for the harness: load one solver, and time it."""

import gc
import math
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lassorace.errors import MissingError
from lassorace.fitting.arrays import Vector, in_layout
from lassorace.fitting.data import Data
from lassorace.fitting.models.model import Model
from lassorace.fitting.problem import NO_ITERATION_LIMIT, Problem, Solution
from lassorace.racing.calling import devices, driver
from lassorace.racing.calling.answers import Answer, Call, Trace
from lassorace.racing.changes.libraries import LoadedLibraries, Locations, located, search_path
from lassorace.racing.measuring.workers.channel import OpenFile
from lassorace.racing.measuring.workers.clock import Clock, stopwatch, unqueued_seconds
from lassorace.racing.measuring.workers.environment import use_own_temporary_folder
from lassorace.racing.measuring.workers.memory import PeakMemory
from lassorace.racing.measuring.workers.sharing import MappedData, Placement
from lassorace.racing.measuring.workers.trials import Observed, Trial, observe
from lassorace.racing.plugins import origins
from lassorace.racing.plugins.benchopt import plugin as benchopt
from lassorace.racing.plugins.declare import SolverPlugin, SolverTraits
from lassorace.racing.plugins.files import plugins_in
from lassorace.racing.plugins.imports import is_library
from lassorace.racing.plugins.own_models import OwnDefinition, definitions
from lassorace.racing.plugins.registry import SOLVERS
from lassorace.racing.plugins.specs import Value


class SolverHost:
    """Each public method is a request. `load` comes before `warm_up`, and `attach` before `call`.

    Where the plugin has that hook, `prepare` follows a dataset's first `attach`, and lasts until `detach`.
    """

    _plugin: SolverPlugin
    _parameters: Mapping[str, Value]
    _model: Model
    _libraries: LoadedLibraries
    _memory: PeakMemory
    _altered_scale: float

    def __init__(self) -> None:
        self._data: MappedData | None = None
        self._origin: origins.Origin | None = None
        self._modules = 0
        self._clock = Clock()
        self._prepared: Any = None
        self._altered_prepared: Any = None
        self._cleanup, self._altered_cleanup = ExitStack(), ExitStack()

    def after_request(self) -> None:
        """An edit to the solver's files matters only if something was imported since."""
        if self._origin is not None and self._modules != len(sys.modules):
            self._modules = len(sys.modules)
            self._origin.require_unedited()

    def describe(self, path: str) -> tuple[list[SolverTraits], list[Path]]:
        """The file's solvers, and the folders that running it puts on the import path, its own included."""
        before = set(sys.path)
        declared = [plugin.traits for plugin in plugins_in(Path(path), SOLVERS)]
        added = [str(each) for each in sys.path if each not in before]
        return declared, [Path(each).resolve() for each in added if not is_library(each)]

    def describe_benchopt(self, path: str) -> benchopt.Description:
        return benchopt.describe(Path(path))

    def versions(self, distributions: Sequence[str]) -> dict[str, str | None]:
        return origins.versions(distributions)

    def distributions(self, modules: Sequence[str], names: Sequence[str]) -> list[origins.Distribution]:
        return origins.distributions(modules, names)

    def program_versions(
        self, origin: origins.Origin, parameters: Mapping[str, Value]
    ) -> dict[str, str] | str:
        """What the plugin's own `versions` finds, or else its words on what is missing."""
        use_own_temporary_folder()
        try:
            return origin.load().program_versions(parameters)
        except MissingError as error:
            return str(error)

    def locate(self, modules: Sequence[str], import_path: Sequence[str]) -> Locations:
        return located(modules, search_path(import_path))

    def new_libraries(self) -> Locations:
        return self._libraries.new()

    def load(
        self, origin: origins.Origin, parameters: Mapping[str, Value], model: Model
    ) -> tuple[float, bool]:
        """Import the plugin. Returns the seconds that took, and whether it has path code of its own."""
        # The files of a user's own loss or penalty are no libraries: the model's name has their digest.
        files = {file: text for own in definitions(model) for file, text in own.origin.sources.items()}
        self._libraries = LoadedLibraries(replace(origin, sources=origin.sources | files), parameters)
        started = unqueued_seconds()
        self._origin, self._model = origin, model
        with self._libraries.opened.watching():
            self._plugin, self._parameters = origin.load(), parameters
            for own in definitions(model):
                self.load_definition(own)
        if self._plugin.traits.prepares:
            use_own_temporary_folder()
        return unqueued_seconds() - started, self._plugin.path_function is not None

    def load_definition(self, own: OwnDefinition) -> None:
        """Run the code of a user's own loss or penalty, which is then kept for every model that has it."""
        own.instance  # noqa: B018

    def warm_up(self, sparse: bool, zero_lam: bool, path: bool, per_row: Sequence[str]) -> float:
        """Solve a toy problem twice. The difference is the time that went to imports and compilation."""
        ratios = np.array([0.0] if zero_lam else [1.0, 0.3, 0.05] if path else [0.05])
        seconds = []
        for _ in range(2):
            data, model = _toy(self._model, sparse, per_row)
            data = replace(data, X=in_layout(data.X, self._plugin.traits.layout))
            lams = model.lam_max(data) * ratios
            elapsed = stopwatch(unqueued_seconds)
            toy = Problem.on(data, float(lams[-1]), model)
            with (
                self._libraries.opened.watching(),
                driver.prepared(self._plugin, self._parameters, toy) as problem,
                driver.set_up(self._plugin),
            ):
                self._solve_toy(problem, lams)
                devices.wait()
            seconds.append(elapsed())
        return max(seconds[0] - seconds[1], 0.0)

    def blas(self) -> str:
        """The BLAS libraries that are loaded, with their kernels and thread counts."""
        from threadpoolctl import threadpool_info

        return "; ".join(
            sorted(
                f"{pool['internal_api']} {pool['version']} ({pool.get('architecture') or 'unknown kernels'}, "
                f"threads: {pool['num_threads']})"
                for pool in threadpool_info()
                if pool["user_api"] == "blas"
            )
        )

    def device(self) -> str:
        """The GPUs or the like that it has used."""
        return " + ".join(devices.names())

    def attach(self, descriptor: OpenFile, placement: Placement, model: Model) -> None:
        """Each dataset has penalty weights and bounds of its own."""
        self._unmap()
        self._model = model
        gc.freeze()  # Or a full collection of everything imported could land on the clock.
        gc.enable()
        self._data = MappedData(descriptor, placement)
        self._data.for_solver()  # Imports scipy, if it is needed, before memory is counted.
        self._memory = PeakMemory()

    def prepare(self) -> float:
        """Returns the seconds that it took. Like X, what it makes is no part of the solver's peak memory."""
        assert self._data is not None
        self._cleanup.close()
        preparing = driver.prepared_data(self._plugin, self._parameters, self._data.for_preparing())
        elapsed = stopwatch(unqueued_seconds)
        with self._libraries.opened.watching():
            self._prepared = self._cleanup.enter_context(preparing)
        devices.wait()
        seconds = elapsed()
        self._memory = PeakMemory()
        return seconds

    def detach(self) -> None:
        self._prepared = None
        self._cleanup.close()
        self._unmap()
        devices.free_caches()

    def call(self, lams: Vector, tol: float, first: bool) -> Call:
        """The `first` on a problem gives no sample of the time, so the files that it opens are noted."""
        assert self._data is not None
        with self._libraries.opened.watching() if first else nullcontext():
            call = self._timed(self._data.for_solver(), self._prepared, lams, tol)
        peak, resting = self._memory.gained_bytes(), self._memory.resting_bytes
        return replace(call, peak_bytes=peak, resting_bytes=resting, wrote_to_data=self._data.restore())

    def alter_data(self) -> None:
        assert self._data is not None
        self._data.alter()
        self._altered_scale = self._model.gap_scale(self._data.altered())
        preparing = driver.prepared_data(self._plugin, self._parameters, self._data.altered())
        self._altered_prepared = self._altered_cleanup.enter_context(preparing)

    def call_on_altered(self, lams: Vector, tol: float) -> tuple[Call, float]:
        """The call, and its f over the scale of a gap, summed along a path."""
        assert self._data is not None
        call = self._timed(self._data.altered(), self._altered_prepared, lams, tol)
        self._data.restore_altered()
        data = self._data.altered()
        values = self._model.objectives(data, lams, call.answer.points(self._model.point_size(data)))
        return call, float(values.sum()) / self._altered_scale

    def drop_altered(self) -> None:
        assert self._data is not None
        self._altered_prepared = None
        self._altered_cleanup.close()
        devices.free_caches()
        self._data.drop_altered()
        self._memory.forget_peak()

    def trace(self, lam: float, most_iterations: int, good_enough: float) -> Trace:
        """Follow a generator until f is `good_enough`, with the clock stopped while f is computed."""
        assert self._data is not None
        data = self._data.for_judge()
        problem = Problem.on(self._data.for_solver(), lam, self._model, self._prepared)
        objectives, seconds, started = list[float](), list[float](), 0.0

        def visit(step: object) -> bool:
            nonlocal started
            solution = driver.arrived(step)
            seconds.append(time.perf_counter() - started)
            point = driver.point_of(solution, problem)
            objectives.append(self._model.objectives(data, np.array([lam]), point[None])[0])
            started = time.perf_counter()
            return not (objectives[-1] <= good_enough or len(objectives) >= most_iterations)

        with driver.set_up(self._plugin):
            devices.wait()
            started = time.perf_counter()
            driver.follow(self._plugin, self._parameters, problem, visit)
        devices.wait()
        self._data.restore()
        return Trace(np.array(objectives), np.cumsum(seconds))

    def observe(self, trial: Trial) -> Observed:
        return observe(self._plugin, self._parameters, trial)

    def _unmap(self) -> None:
        if self._data is not None:
            self._data.close()
            self._data = None

    def _timed(self, data: Data, prepared: Any, lams: Vector, tol: float) -> Call:
        problem = Problem.on(data, float(lams[-1]), self._model, prepared)
        solve = self._solving(problem, lams, tol, NO_ITERATION_LIMIT)
        with driver.set_up(self._plugin):
            if libraries := devices.libraries():
                devices.wait()
                solve = partial(_to_the_end, solve, libraries)
            solution, elapsed = self._clock.time(solve)
            # Copied at once, since the end of a set-up may wait for work that still writes to the answer.
            answer = _checked(solution, problem, len(lams))
        gave_up = self._plugin.traits.iterative and solution.converged is False
        seconds = driver.own_seconds(solution, elapsed.wall)
        share, whole = seconds / elapsed.wall, None if solution.seconds is None else elapsed.wall
        return Call(
            seconds, answer, share * elapsed.cpu, share * elapsed.waiting, gave_up, harness_seconds=whole
        )

    def _solve_toy(self, problem: Problem, lams: Vector) -> None:
        """A count stops doubling once it is enough: some libraries take seconds for each one more."""
        traits = self._plugin.traits
        tol, most = max(1e-6, traits.tol_floor), 100
        if traits.compiles_for_each_tol:  # A user would compile for only one.
            self._solving(problem, lams, tol, most)()
        else:
            driver.call_path(self._plugin, self._parameters, problem, lams.copy(), tol, most)

    def _solving(self, problem: Problem, lams: Vector, tol: float, max_iter: int) -> Callable[[], Solution]:
        if self._plugin.traits.counted:
            tol, max_iter = 0.0, min(driver.count_at(tol), max_iter)
        return partial(driver.call_path, self._plugin, self._parameters, problem, lams.copy(), tol, max_iter)


def _to_the_end(solve: Callable[[], Solution], libraries: Sequence[devices.Library]) -> Solution:
    """Work that the answer did not wait for is the call's too, and must not run on into another's."""
    solution, started = solve(), time.perf_counter()
    for library in libraries:
        library.wait()
    if solution.seconds is None:
        return solution
    return replace(solution, seconds=driver.own_seconds(solution, math.inf) + time.perf_counter() - started)


def _checked(solution: Solution, problem: Problem, lams: int) -> Answer:
    points = driver.point_of(solution, problem, lams).reshape(lams, -1)
    try:
        n_iter = None if solution.n_iter is None else int(solution.n_iter)
    except (TypeError, ValueError, OverflowError):
        raise driver.BadAnswerError(f"n_iter is {solution.n_iter!r:.40}, not a whole number") from None
    answer = Answer.of(points, n_iter)
    if not np.isfinite(answer.values).all():
        kind = "NaN" if np.isnan(answer.values).any() else "inf"
        raise driver.BadAnswerError(f"the answer is not finite: it contains {kind}")
    return answer


def _toy(model: Model, sparse: bool, per_row: Sequence[str]) -> tuple[Data, Model]:
    """With options of the same kinds as the real problem's, so that the same code is compiled."""
    generator = np.random.RandomState(0)
    X = generator.randn(30, 40) + generator.randn(30, 1)
    y = model.loss_function.random_response(X[:, :8].sum(axis=1), generator)
    groups = np.arange(40) // (1 if model.feature_groups is None else 4)
    if model.feature_groups is not None:
        model = model.with_penalty(groups=groups)
    if model.penalty_weights is not None:
        weights = np.append(np.linspace(0.5, 2, groups[-1]), float(model.penalty_weights.all()))
        model = model.with_penalty(weights=weights[groups])
    if model.has_bounds and model.has_blocks:  # Its only bounds are those that leave a column out.
        model = model.with_columns(np.where(groups == 0, np.inf, model.weights(40)))
    elif model.has_bounds and not model.is_positive:
        model = model.with_columns(model.penalty_weights, np.linspace(-1, 0, 40), np.linspace(0.5, 2, 40))
    if sparse:
        from scipy.sparse import csc_array

        X = csc_array(X * (generator.rand(30, 40) < 0.3))
    values = {name: np.arange(30.0) % 2 if name == "strata" else 0.5 + generator.rand(30) for name in per_row}
    if "offset" in values and model.loss_function.has_responses:
        values["offset"] = 0.5 + generator.rand(*y.shape)
    return Data(X, y, **values), model
