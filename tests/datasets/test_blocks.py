"""Data for groups, several responses and several classes: from files, from Python and from generators."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, sparse

from lassorace import load_dataset
from lassorace.errors import InputError
from lassorace.fitting.models.named import MODELS
from lassorace.racing.datasets import blocks
from lassorace.racing.datasets.files.data_file import DataFile
from lassorace.racing.datasets.files.groups import read_groups
from lassorace.racing.datasets.prepare.holdout import with_held_out_rows
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.studies.groups import default_datasets

RANDOM = np.random.RandomState(0)
X, Y = RANDOM.randn(12, 4).round(3), RANDOM.randn(12, 3).round(3)
KINDS = ["b", "c", "a"] * 4
TABLE = pd.DataFrame(
    {"age": X[:, 0], "u": Y[:, 0], "site": KINDS, "dose": X[:, 1], "v, w": Y[:, 1], "y": Y[:, 2]}
)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("table.csv", index=False)


def test_several_columns_are_the_response_in_their_order_and_a_gap_in_any_drops_the_row():
    TABLE.assign(u=TABLE.u.mask(TABLE.index == 2)).to_csv("gap.csv", index=False)
    for response in ('y,u,"v, w"', ["y", 2, "v, w"]):
        data = load_dataset("gap.csv", model="multi-task", response=response)
        assert np.array_equal(data.y, np.delete(Y, 2, axis=0)[:, [2, 0, 1]])
        assert data.feature_names == ("age", "site=b", "site=c", "dose")
    assert load_dataset("table.csv", model="multi-task", response="v, w").y.tolist() == Y[:, [1]].tolist()


def test_a_matrix_is_the_response_in_any_format():
    np.savez("both.npz", X=X, Y=Y)
    np.savez("apart.npz", X=X, a=Y[:, 0], b=Y[:, 1], c=Y[:, 2])
    io.savemat("both.mat", {"X": sparse.csc_array(X), "Y": sparse.csc_array(Y)})
    np.save("x.npy", X)
    np.savetxt("y.txt", Y)
    pd.DataFrame(Y, columns=[*"abc"]).to_csv("y.csv")
    pd.DataFrame(np.c_[X, Y], columns=[*"abcd", "y.1", "y.2", "y.3"]).to_csv("wide.csv", index=False)
    for source, response in (
        ("both.npz", None),
        ("both.mat", None),
        ("apart.npz", "a,b,c"),
        ("x.npy", "y.txt"),
        ("x.npy", "y.csv"),
        ("wide.csv", None),
        ((X, Y), None),
        ((pd.DataFrame(X, columns=[*"abcd"]), pd.DataFrame(Y)), None),
    ):
        data = load_dataset(source, model="multi-task", response=response)
        assert (data.X.tolist(), data.y.tolist()) == (X.tolist(), Y.tolist()), source


def test_classes_are_indicators_in_sorted_order_of_the_rows_that_are_left():
    expected = np.eye(3)[[1, 2, 0] * 4]
    for source, response in (("table.csv", "site"), ((X, KINDS), None)):
        data = load_dataset(source, model="multinomial", response=response)
        assert (data.classes, data.y.tolist()) == (("a", "b", "c"), expected.tolist())
    assert load_dataset((X, [10, 9, 2] * 4), model="multinomial").classes == (2, 9, 10)
    assert np.array_equal(load_dataset((X, expected), model="multinomial").y, expected)
    fewer = load_dataset(data, model="multinomial", sample_weight=[0, 1, 1] * 4)
    assert (fewer.classes, fewer.y.tolist()) == (("a", "c"), [[0, 1], [1, 0]] * 4)


def test_each_class_has_its_share_of_the_held_out_rows():
    data = with_held_out_rows(load_dataset("wine-classes", model="multinomial"), 0.2, has_classes=True)
    assert data.held_out.y.sum(axis=0).tolist() == [12, 14, 10]  # Of 59, 71 and 48.


def test_standardising_centres_each_response_less_its_offset_and_keeps_the_true_fit():
    truth, weights = RANDOM.randn(4, 3), np.arange(1.0, 13)
    for offset in (Y[:, 0], Y[::-1]):
        data = load_dataset(
            (X, X @ truth, truth), model="multi-task", standardize=True, offset=offset, sample_weight=weights
        )
        assert np.array_equal(data.offset, np.broadcast_to(offset.reshape(12, -1), (12, 3)))
        assert weights @ (data.y - data.offset) == pytest.approx([0] * 3, abs=1e-12)
        assert np.ptp(data.y - data.X @ data.true_coef, axis=0) == pytest.approx([0] * 3, abs=1e-12)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("table.csv", {"model": "logistic", "response": "site"}, "use --model multinomial"),
        ("digit-classes", {"model": "logistic"}, "multinomial"),
        ("table.csv", {"response": "u,y"}, "several responses multi-task"),
        ("correlated-tasks[n=9,p=5]", {}, "multi-task"),
        ("table.csv", {"model": "multi-task", "response": "u,site"}, '"site" is text'),
        ("table.csv", {"model": "multi-task", "response": "u,2"}, '"u" is a response twice'),
        ("table.csv", {"model": "multi-task", "response": "u,z"}, 'no column "z"'),
        ("table.csv", {"model": "multinomial", "response": "u,y"}, "use multi-task"),
        ("table.csv", {"model": "multinomial", "response": "site", "offset": "u"}, "each of the 3 classes"),
        ("gaussian[n=30,p=2]", {"model": "multinomial"}, "30 distinct values"),
        ((X, Y, np.ones((4, 2))), {"model": "multi-task"}, "each of the 3 responses, but it has 2"),
        ((X, Y[:, 0]), {"feature_groups": 0}, "a size"),
        ((X, Y[:, 0]), {"feature_groups": "2.5"}, "whole number"),
        ((X, Y[:, 0]), {"feature_groups": "column"}, 'no file .* "columns"'),
        ((X, Y[:, 0]), {"feature_groups": [1, 1, 2]}, "3 labels"),
    ],
)
def test_what_does_not_suit_is_refused_with_the_way_out(source, options, message):
    with pytest.raises(InputError, match=message):
        load_dataset(source, **options)


def test_with_columns_every_level_has_an_indicator_and_a_factor_is_a_group():
    data = load_dataset("table.csv[drop=u|5]", feature_groups="columns", sample_weight=np.arange(12))
    assert data.feature_names == ("age", "site=a", "site=b", "site=c", "dose")
    assert data.feature_groups.tolist() == [0, 1, 1, 1, 2]
    assert np.array_equal(data.X[:, 1:4], pd.get_dummies(TABLE.site)[1:])
    assert load_dataset("table.csv", feature_groups=4).feature_groups.tolist() == [0, 0, 0, 0, 1, 1]


NAMES = ["age", "site=b", "site=c", "dose", "mass"]


def groups_in(text, names=NAMES):
    (path := Path("groups.txt")).write_text(text, "utf-8")
    labels = read_groups(DataFile(path), names)
    return pd.factorize(pd.Series(labels, dtype=object))[0].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "1\n2\n2\n3\n3\n",
        "group\n7\n0\n0\n3\n3\n",
        "age\nthe site\nthe site\nthe body\nthe body\n",
        "pathway\na\nb\nb\nc\nc\n",
        "1,2,2,3,3\n",
        "1 2 2 3 3\n",
        '"","x"\n"1",1\n"2",2\n"3",2\n"4",3\n"5",3\n',
        ",0\n0,a\n1,b\n2,b\n3,c\n4,c\n",
        "mass,body\nsite,place\ndose,body\n",
        "column;set\nMASS;1\nsite=b;2\nsite=c;2\nDose;1\n",
        "group\tcolumn\tnote\nbody\tmass\tkg\nbody\tdose\tmg\nplace\tsite\ttown\n",
        "mass body\nsite place\ndose body\n",
        "group,batch\n1,7\n2,7\n2,7\n3,1\n3,1\n",
        "My groups\n\ngroup\n1\n\xe9\ne\u0301\n3\n3\n",
        "5,1\n4,1\n2,2\n3,2\n",
        "mass,dose,site=b,site=c,age\n1,1,2,2,3\n",
    ],
)
def test_a_file_of_groups_goes_by_position_or_by_name(text):
    assert groups_in(text) == [0, 1, 1, 2, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("group\n1\n2\n2\n3\n", "4 labels, but X has 5 columns"),
        ("a\na\nb\nb\nc\nc\n", "6 labels"),
        ("1\nNA\n2\n3\n3\n", "label 2 has no group"),
        ("1\n#REF!\n2\n3\n3\n", "label 2 has no group"),
        ("1,7\n2,7\n2,7\n3,1\n3,1\n", 'no single one is called "group"'),
        ("mas,body\ndose,body\n", '"mas", which is no column'),
        ("mass,a\ndose,a\nmass,b\n", '"mass" is in two groups'),
        ("mass,Body\ndose,body\n", "differ only in case"),
    ],
)
def test_a_faulty_file_of_groups_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        groups_in(text)


@given(st.lists(st.sampled_from(["a", "b", "c d", "7", "0"]), min_size=3, max_size=8), st.booleans())
def test_labels_that_pandas_saves_are_read_as_their_groups(labels, by_name):
    names = [f"gene{j}" for j in range(len(labels))]
    text = pd.Series(labels, names, name="group")[:: -1 if by_name else 1].to_csv(index=by_name)
    assert groups_in(text, names) == pd.factorize(np.array(labels))[0].tolist()


def test_the_groups_may_be_an_array_of_the_data_file():
    np.savez("all.npz", X=X, y=Y[:, 0], group=[5, 6, 5, 6], other=[1, 1, 1, 2])
    for spec, expected in (("all.npz", [0, 1, 0, 1]), ("all.npz[matrix=other]", [0, 0, 0, 1])):
        assert load_dataset("all.npz", feature_groups=spec).feature_groups.tolist() == expected


@pytest.mark.parametrize(
    ("name", "model", "options", "lam_max"),
    [
        ("khan.RData", "multinomial[intercept=true]", {}, 43.6706924),
        ("khan.RData", "multinomial[grouped=true,intercept=true]", {}, 53.6997111),
        ("bardet.rda", "lasso[intercept=true]", {"feature_groups": 5}, 0.909092468),
        ("Birthwt.RData", "lasso[intercept=true]", {"response": "bwt", "feature_groups": True}, 13.8644444),
        ("yeast.RData", "multi-task[intercept=true]", {}, 151.129529),
    ],
)
def test_public_data_has_the_lam_max_that_other_libraries_find(shared_file, name, model, options, lam_max):
    path = shared_file(f"models/{name}")
    data = load_dataset(
        path, model=model, **{key: path if each is True else each for key, each in options.items()}
    )
    assert model_from(model).with_groups(data.feature_groups).lam_max(data) == pytest.approx(
        lam_max, rel=1e-8
    )


@pytest.mark.parametrize("generate", [blocks.spline_groups, blocks.factor_groups, blocks.correlated_groups])
def test_a_generator_has_whole_true_groups_and_the_noise_that_was_asked_for(generate):
    data = generate(n=60, groups=8, size=4, nonzeros=3, response="several", k=2, snr=5)
    assert sorted((data.true_coef != 0).reshape(8, -1).mean(axis=1)) == [0] * 5 + [1] * 3
    assert data.feature_groups.tolist() == [j // 4 for j in range(32)]
    signal = data.X @ data.true_coef
    assert np.linalg.norm(signal) / np.linalg.norm(data.y - signal) == pytest.approx(5)


def test_sparse_factors_are_the_dense_ones():
    dense, thin = (blocks.factor_groups(n=30, groups=4, sparse=each) for each in (False, True))
    assert np.array_equal(dense.X, thin.X.toarray())
    assert np.array_equal(dense.y, thin.y)


def test_classes_are_drawn_from_the_model_of_their_true_coefficients():
    from sklearn.linear_model import LogisticRegression

    data = blocks.correlated_classes(n=20_000, p=3, k=3, rho=0, snr=np.inf)
    fitted = LogisticRegression(C=1e4).fit(data.X, data.y).coef_.T
    assert fitted == pytest.approx(data.true_coef, abs=0.15)


@pytest.mark.parametrize("model", MODELS)
def test_every_model_has_a_suite_with_groups_that_suits_it(model):
    for spec in default_datasets(MODELS[model].loss_function, grouped=True):
        data = load_dataset(spec, model=model, feature_groups="columns")
        assert data.true_coef.shape == MODELS[model].coef_shape(data)
        assert MODELS[model].with_groups(data.feature_groups).lam_max(data) > 0
