"""A change to the kernels must not change the results of the paper's solvers."""

import lassorace

DATASETS = ["gaussian[n=40,p=60]", "gaussian[n=60,p=20,seed=1]", "example"]
# To a gap of 1e-6, on each dataset at the ratios 0.5 and 0.1, as lassorace 0.1 and 0.2 counted them.
ITERATIONS = {
    "cd": [5, 33, 2, 7, 1, 3],
    "cd-srrc": [5, 19, 2, 6, 1, 3],
    "cd-srrt": [5, 17, 2, 6, 1, 3],
    "sor": [7, 20, 8, 10, 9, 9],
    "fista": [13, 64, 9, 15, 6, 10],
    "cd-anderson": [5, 21, 2, 7, 1, 3],
}


def test_the_iteration_counts_stay():
    table = lassorace.run(DATASETS, list(ITERATIONS), [0.5, 0.1], [1e-6]).table
    assert table.groupby("solver").iterations.apply(list).to_dict() == ITERATIONS
