"""Finding, before anything is measured, the tables that need an intercept and the solvers that fit none."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from threadpoolctl import threadpool_limits

from lassorace.errors import InputError
from lassorace.fitting.arrays import is_sparse
from lassorace.fitting.models.model import Model
from lassorace.racing.datasets.prepare.names import listed
from lassorace.racing.plugins.configured import ConfiguredSolver
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.plugins.spec_paths import with_paths
from lassorace.racing.studies.model_choice import ModelChoice, needs_intercept
from lassorace.racing.studies.sources import Source


@dataclass(frozen=True)
class UncentredTable:
    """`centrable` means that with --standardize it would need no intercept."""

    name: str
    centrable: bool


def tables_needing_intercept(
    sources: Sequence[Source], model: Model
) -> tuple[list[UncentredTable], dict[str, Dataset]]:
    """Also the first source's data by its name, if that was read, so that a run need not read it again."""
    tables, loaded = [], {}
    # On one thread, as in a run, since the last bits of generated data may depend on their number.
    with threadpool_limits(1, user_api="blas"):
        for source in (each for each in reversed(sources) if each.may_be_table):
            data = source.load(model)
            if needs_intercept(data, model):
                tables.append(
                    UncentredTable(source.name, model.loss_function.is_quadratic and not is_sparse(data.X))
                )
            if source is sources[0]:
                loaded[source.name] = data
            del data  # One dataset at a time.
    return tables[::-1], loaded


def missing_intercept_notices(data: Dataset, model: Model) -> Iterator[str]:
    """For a model that has no intercept only by default. The gap's scale is f with nothing else fitted."""
    with_one = replace(model, intercept=True).with_columns(None).with_groups(None)
    # A notice is shared, so the file of a user's own loss goes by its name.
    spec = with_paths(
        str(ModelChoice(with_one)), lambda path: path.rpartition("/")[2], lambda _, value: value
    )
    with suppress(InputError):  # No intercept is best, as for counts that are all 0.
        if with_one.gap_scale(data) < model.gap_scale(data) / 2:
            yield (
                "No intercept is fitted, though one alone would explain most of the response, so the fit may "
                f"be useless. To add one, use --model '{spec}'."
            )


def require_intercept(
    solvers: Sequence[ConfiguredSolver],
    tables: Sequence[UncentredTable],
    model: Model,
    per_row: Collection[str],
) -> None:
    """Refuse the solvers that would take the model but for its intercept."""

    def refusal(solver: ConfiguredSolver, *, intercept: bool) -> str | None:
        posed = replace(model, intercept=intercept)
        return (
            solver.traits.refusal(posed, sparse=False, zero_lam=False, per_row=per_row)
            if solver.traits
            else None
        )

    causes = [refusal(each, intercept=True) for each in solvers if not refusal(each, intercept=False)]
    if found := list(dict.fromkeys(filter(None, causes))):
        without = ModelChoice(replace(model, intercept=False).with_columns(None).with_groups(None))
        centring = ", or centre the data with --standardize" * all(each.centrable for each in tables)
        raise InputError(
            f"{listed([each.name for each in tables])}: a table gets an intercept, but {'; '.join(found)}. "
            f"Race without one, by --model '{without}'{centring}. "
            f"Or leave {'those solvers' if found[1:] else 'that solver'} out."
        )
