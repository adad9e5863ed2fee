"""ws-srr's engine on a problem that is spelt out in place."""

from dataclasses import replace

from lassorace.fitting.data import Data
from lassorace.fitting.kernels.working_set import solver as solver_module
from lassorace.fitting.kernels.working_set.solver import WorkingSetSolver
from lassorace.fitting.models.model import LASSO


def solver_of(
    X, y, model=LASSO, *, intercept=False, positive=False, sample_weights=None, parts=None, may_copy=True
):
    model = replace(model, intercept=intercept or model.intercept, lower_bounds=0.0 if positive else None)
    return WorkingSetSolver(model, Data(X, y, sample_weight=sample_weights), parts, may_copy=may_copy)


def watch(patch, event, look):
    """Have `look(solver)` called at each such event, in the solvers that are made from now on."""
    serve = WorkingSetSolver._serve

    def watched(solver, request):
        if request == event:
            look(solver)
        return serve(solver, request)

    patch.setattr(solver_module, "_PATIENCE", -1.0)
    patch.setattr(WorkingSetSolver, "_serve", watched)
