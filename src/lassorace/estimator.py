"""Where the estimators that lassorace 0.1 and 0.2 pickled look for their classes. Nothing else uses it."""

import sys
from importlib import import_module

# pickle imports this module on its way to `lassorace.estimator.lasso`, and then finds that already loaded.
for _name in ("choice", "glm", "glm_cv", "lasso", "lasso_cv"):
    sys.modules[f"{__name__}.{_name}"] = import_module(f"lassorace.fitting.estimator.{_name}")
