"""What the kernels ask Python to do, in the middle of a solve."""

from lassorace.fitting.kernels.compiling.calls import call_python
from lassorace.fitting.kernels.compiling.compiler import inlined
from lassorace.fitting.kernels.working_set.state import State

# Work for threads or BLAS, and fitting the columns that have no penalty.
SPLIT_PASS, EXTEND_GRAM, FACTOR, MULTIPLY_PRECISELY, FIT_FREE = range(5)
# These ask for nothing. They let Python see Ctrl-C.
STEP_TAKEN, COLUMNS_READ, STEP_GOES_ON = range(5, 8)


@inlined
def ask(state: State, request: int) -> None:
    state.python.work = 0.0
    call_python(state.python.server, request)


@inlined
def count_work(state: State, cost: float, request: int) -> None:
    state.python.work += cost
    if state.python.work > state.python.patience:
        ask(state, request)
