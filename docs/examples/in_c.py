"""Calls descent.c. Build that first: cc -O2 -shared -fPIC descent.c -o libdescent.so -lm"""

from ctypes import CDLL, c_double, c_int
from pathlib import Path

import numpy as np

import lassorace

array = np.ctypeslib.ndpointer(np.float64, flags="F_CONTIGUOUS")
descend = CDLL(Path(__file__).resolve().with_name("libdescent.so")).descend
descend.argtypes = [c_int, c_int, array, c_double, c_double, c_int, array, array]


@lassorace.solver("my-c", unit="sweep", tol_floor=1e-24, files=["libdescent.so"])
def my_c(problem, tol, max_iter):
    coef = np.zeros(problem.X.shape[1])
    sweeps = descend(*problem.X.shape, problem.X, problem.lam, tol, max_iter, coef, problem.y.copy())
    return lassorace.Solution(coef, n_iter=sweeps)
