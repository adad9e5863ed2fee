import subprocess
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import lassorace
from lassorace.errors import InputError
from lassorace.racing.plugins.dataset import Dataset
from lassorace.racing.plugins.registry import DATASETS
from lassorace.racing.studies.sources import load_dataset, sources

PLUGINS = """import numpy as np
import lassorace

def ramp(n):
    return np.arange(n)

@lassorace.dataset("eye")
def eye(*, n: int = 2):
    return np.eye(n), ramp(n)

@lassorace.dataset("broken")
def broken(*, n: int = 2):
    return np.ones(n).reshape(7, 7)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("mine.py").write_text(PLUGINS)
    Path("data.svm").write_text("3 1:2\n")


def unregistered(function):
    with DATASETS.diverted():
        return lassorace.dataset("notebook")(function)


def described(item):
    return [(source.name, source.family, source.spec) for source in sources(item)]


def test_seeds_of_a_grid_share_a_family():
    assert described("gaussian[n=3, seed=[0,1]]") == [
        ("gaussian[n=3,seed=0]", "gaussian[n=3]", "gaussian[n=3,seed=0]"),
        ("gaussian[n=3,seed=1]", "gaussian[n=3]", "gaussian[n=3,seed=1]"),
    ]


def test_a_label_names_a_plugin_or_a_file(tmp_path):
    assert described("gaussian[n=3,label=small]") == [("small", "small", "gaussian[n=3,label=small]")]
    assert described("data.svm[label=2024]") == [("2024", "2024", f"{tmp_path}/data.svm[label=2024]")]


@pytest.mark.parametrize("name", ["a.svm", "a[1].svm", "a[1]", "gaussian[n=3]", "two words"])
@pytest.mark.parametrize("form", [str, Path])
def test_a_file_is_named_by_its_base_name_and_found_again_from_elsewhere(name, form, monkeypatch):
    Path(name).write_text("7 1:2\n")
    (source,) = sources(form(name))
    monkeypatch.chdir("..")
    assert source.name == name
    assert source.load().y.tolist() == load_dataset(source.spec).y.tolist() == [7]


def test_a_file_named_like_a_dataset_is_not_passed_over_in_silence():
    Path("example").write_text("7 1:2\n")
    assert "write ./example" in load_dataset("example").notices[0]
    assert load_dataset("./example").X.shape == load_dataset(Path("example")).X.shape == (1, 1)


def test_a_python_file_gives_each_of_its_datasets(tmp_path):
    assert described("mine.py[n=3]") == [
        ("eye[n=3]", "eye[n=3]", f"{tmp_path}/mine.py:eye[n=3]"),
        ("broken[n=3]", "broken[n=3]", f"{tmp_path}/mine.py:broken[n=3]"),
    ]
    assert_array_equal(load_dataset(f"{tmp_path}/mine.py:eye[n=3]").X, np.eye(3))


@pytest.mark.parametrize(
    ("item", "message"),
    [
        ("gausian", 'Did you mean "gaussian"'),
        ("gausian[rho=0.5]", 'Did you mean "gaussian"'),
        ("gaussian[sede=1]", 'Did you mean "seed"'),
        ("gaussian[n=3", "is not a spec"),
        ("gaussian[seed=[0,1],label=g]", "several datasets one name"),
        ("dta.svm", 'no file "dta.svm".*Did you mean "data.svm"'),
        ("data[2].svm", r'no file "data\[2\].svm"'),
        ("nowhere/data", "the folder .*nowhere does not exist"),
        (Path("gaussian"), 'no file "gaussian"'),
        ("data.svm[n=3]", 'no parameter "n"'),
        ("mine.py:ey", 'Did you mean "eye"'),
        (".", "is a folder"),
        ("x" * 300, "no dataset"),
        (np.eye(2), "not ndarray"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_a_mistake_is_found_before_anything_is_loaded(item, message):
    with pytest.raises(InputError, match=message):
        sources(item)


def test_load_dataset_takes_one_dataset():
    with pytest.raises(InputError, match=r"2 datasets. Choose one, such as gaussian\[seed=0\]"):
        load_dataset("gaussian[seed=[0,1]]")


def test_a_failing_plugin_is_located_when_it_is_loaded():
    source = sources("mine.py")[1]
    with pytest.raises(InputError, match=r"broken: .*ValueError: cannot reshape.*mine.py, line 13"):
        source.load()


def test_a_file_that_cannot_be_imported_is_located():
    Path("bad.py").write_text("\nimport no_such_library\n")
    with pytest.raises(InputError, match=r"no_such_library.*bad.py, line 2"):
        sources("bad.py")


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda: None, r"must return a pair \(X, y\) or \(X, y, true_coef\), not NoneType"),
        (lambda: ([[np.nan]], [1]), "X contains NaN"),
        (lambda: ([[1]], [1, 2]), "lengths differ"),
        (lambda: Dataset([[1]], [1], ("a", "b")), "2 feature names"),
        (lambda: np.empty(2**58), "does not fit in memory"),
        (lambda: sys.exit(3), r"called exit\(3\)"),
    ],
)
def test_what_a_plugin_returns_is_checked(function, message):
    with pytest.raises(InputError, match=f"notebook: .*{message}"):
        sources(unregistered(function))[0].load()


@pytest.mark.parametrize("order", "CF")
def test_arrays_are_used_as_given_without_a_copy(order):
    X = np.ones((2, 3), order=order)
    assert described((X, [0, 1])) == [("data", "data", None)]
    data = sources((X, [0, 1]))[0].load()
    assert data.X is X
    assert (data.y.tolist(), list(data.feature_names), data.notices) == ([0, 1], ["x1", "x2", "x3"], ())


def test_a_data_frame_names_the_features():
    data = sources((pd.DataFrame({"age": [1, 2], 7: [True, False]}), pd.Series([3, 4])))[0].load()
    assert (data.X.tolist(), data.X.dtype, data.feature_names) == ([[1, 1], [2, 0]], float, ("age", "7"))


def test_a_million_columns_are_named_without_being_listed():
    names = sources((sparse.csr_array((1, 10**6)), [1]))[0].load().feature_names
    assert (len(names), names[-1], names[:2]) == (10**6, "x1000000", ("x1", "x2"))
    assert len(cloudpickle.dumps(names)) < 1000


@pytest.mark.parametrize("item", ["example", "data.svm"])
def test_a_response_meant_for_another_dataset_is_ignored_with_a_notice(item):
    data = load_dataset(item, response="octane")
    assert_array_equal(data.y, load_dataset(item).y)
    assert '"octane" was not used' in data.notices[0]


@pytest.mark.parametrize(("item", "response"), [("diabetes", "BMI"), ("data.svm", 1), ("data.svm", "x1")])
def test_a_response_that_could_mean_one_of_the_features_is_refused(item, response):
    with pytest.raises(InputError, match="has its own response"):
        load_dataset(item, response=response)


def test_every_kind_of_source_loads_in_another_process():
    plugin = unregistered(lambda: ([[1]], [5]))
    items = ["gaussian[n=4,p=1]", "mine.py:eye[n=3]", plugin, ([[1], [2]], [1, 2]), "data.svm"]
    pickled = cloudpickle.dumps([source for item in items for source in sources(item)])
    script = "import pickle, sys; print(*(len(each.load().y) for each in pickle.load(sys.stdin.buffer)))"
    rows = subprocess.check_output([sys.executable, "-c", script], input=pickled, cwd="..")
    assert rows.split() == [b"4", b"3", b"1", b"2", b"1"]
