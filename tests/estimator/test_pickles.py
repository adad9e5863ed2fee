"""Estimators that a release pickled. `pickles/make.py` wrote each file under that release."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

pytest.importorskip("numpy._core", reason="numpy 1.26.0 can not read what numpy 2 pickles")
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
SAVED = {
    f"{file.stem}-{name}": each
    for file in sorted((Path(__file__).parent / "pickles").glob("*.pickle"))
    for name, each in pickle.loads(file.read_bytes()).items()
}
assert len(SAVED) >= 8


@pytest.mark.parametrize("name", SAVED)
def test_an_old_pickle_predicts_and_has_its_attributes_also_when_pickled_again(name):
    saved = SAVED[name]
    X, loaded = pd.DataFrame(saved["X"]), pickle.loads(saved["pickle"])
    for model in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert model.predict(X).tolist() == pytest.approx(saved["predictions"])
        assert model.score(X, saved["y"]) == pytest.approx(saved["score"])
        assert model.selected_features_.to_dict() == saved["selected"]
        for attribute, value in saved["attributes"].items():
            assert_array_equal(getattr(model, attribute), value, attribute)


@pytest.mark.parametrize("name", [name for name in SAVED if name.endswith("CV")])
def test_an_old_pickle_is_plotted_and_a_refit_replaces_its_path(name):
    saved = SAVED[name]
    model, old = pickle.loads(saved["pickle"]), saved["attributes"]
    lines = {line.get_label(): line for line in model.plot_path(Figure().subplots()).lines}
    assert_allclose(lines["age"].get_xydata().T, [old["alphas_"], old["coef_path_"][0]])
    means = np.mean(old.get("mse_path_") or old["deviance_path_"], axis=1)
    assert_allclose(model.plot_validation_curve(Figure().subplots()).containers[0][0].get_ydata(), means)
    model.fit(pd.DataFrame(saved["X"])[["age", "dose"]], saved["y"])
    assert model.coef_path_.shape == (2, 6)


@pytest.mark.parametrize("name", SAVED)
def test_an_old_pickle_has_the_defaults_of_later_parameters(name):
    saved = SAVED[name]
    X, model = pd.DataFrame(saved["X"]), pickle.loads(saved["pickle"])
    fresh = type(model)(alphas=6, cv=3) if name.endswith("CV") else type(model)(0.05)
    later = model.get_params().keys() - vars(model).keys()
    assert {each: getattr(model, each) for each in later} == {each: getattr(fresh, each) for each in later}
    assert repr(clone(model)) == repr(model)
    assert model.coef_names_.tolist() == list(X)
    if name.endswith("CV"):
        assert_array_equal(model.predict(X, alpha=model.alpha_), model.predict(X))
    assert_array_equal(clone(model).fit(X, saved["y"]).coef_, model.fit(X, saved["y"]).coef_)
