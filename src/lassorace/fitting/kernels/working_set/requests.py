"""What the kernels ask Python to do, in the middle of a solve."""

from lassorace.fitting.kernels.language.functions import inlined
from lassorace.fitting.kernels.language.structs import call_python
from lassorace.fitting.kernels.working_set.state import Python

# Work for threads or BLAS.
SPLIT_PASS, EXTEND_GRAM, FACTOR, MULTIPLY_PRECISELY, FREE_STEP = range(5)
# These ask for nothing. They let Python see Ctrl-C.
STEP_TAKEN, COLUMNS_READ, STEP_GOES_ON = range(5, 8)


@inlined
def ask(python: Python, request: int) -> None:
    python.work = 0.0
    call_python(python.server, request)


@inlined
def count_work(python: Python, cost: float, request: int) -> None:
    python.work += cost
    if python.work > python.patience:
        ask(python, request)
