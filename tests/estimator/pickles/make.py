"""Pickles each estimator of the installed version, with what it gave: python make.py FILE.pickle"""

import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import lassorace

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(30, 3)), columns=["age", "dose", "weight"]).assign(unused=0.0)
z = X["age"] + 0.5 * rng.normal(size=30)
responses = {
    "Lasso": z,
    "ElasticNet": z,
    "SparseLogisticRegression": np.where(z > 0, "yes", "no"),
    "SparsePoissonRegression": rng.poisson(np.exp(z)),
}
saved = {}
for name, y in responses.items():
    for model in (getattr(lassorace, name)(0.05), getattr(lassorace, f"{name}CV")(alphas=6, cv=3)):
        model.fit(X, y)
        saved[type(model).__name__] = {
            "pickle": pickle.dumps(model),
            "X": X.to_dict("list"),
            "y": np.asarray(y).tolist(),
            "predictions": model.predict(X).tolist(),
            "score": model.score(X, y),
            "selected": model.selected_features_.to_dict(),
            "attributes": {
                key: np.asarray(v).tolist() for key, v in vars(model).items() if key.endswith("_")
            },
        }
Path(sys.argv[1]).write_bytes(pickle.dumps(saved))
