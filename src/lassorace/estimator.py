"""Where the pickles of lassorace 0.1 and 0.2 look for their classes."""

import sys
from importlib import import_module

for _name in ("choice", "glm", "glm_cv", "lasso", "lasso_cv"):
    sys.modules[f"{__name__}.{_name}"] = import_module(f"lassorace.fitting.estimator.{_name}")
