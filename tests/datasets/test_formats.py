import io
import pickle
import struct
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.lib import format as npy
from pyarrow.parquet import write_table
from scipy import sparse
from scipy.io import mmwrite, savemat

from lassorace import load_dataset
from lassorace.errors import InputError
from lassorace.racing.datasets.prepare import memory

X, Y = np.array([[1.234, 0], [0, -2.5], [7, 8]]), np.array([3, 6.5, -9])
FRAME = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "y": Y})
MARKET = "%%MatrixMarket matrix coordinate real general\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sparse_npz(file):
    S = sparse.csr_array(X)
    np.savez(file, format="csr", shape=S.shape, data=S.data, indices=S.indices, indptr=S.indptr, y=Y)


WRITERS = {
    "xlsx": lambda file: FRAME.to_excel(file, startrow=2, startcol=1),
    "parquet": lambda file: FRAME.set_axis([9, 4, 5]).assign(name=list("uvw")).to_parquet(file),
    "npz": lambda file: np.savez_compressed(file, X=X, y=Y),
    "npz with a gap": lambda file: np.savez(file, data=[*X, [1, np.nan]], target=[*Y, 1]),
    "sparse npz": sparse_npz,
    "mat": lambda file: savemat(file, {"X": X.T, "Y": Y, "note": "hello"}, do_compression=True),
    "sparse mat": lambda file: savemat(file, {"A": sparse.csc_array(X), "y": Y}),
    "mat 4": lambda file: savemat(file, {"X": X, "y": Y}, format="4"),
}


def saved(write):
    file = io.BytesIO()
    write(file)
    Path("sample").write_bytes(file.getvalue())
    return "./sample"


def is_the_sample(data):
    return (data.X.tolist(), data.y.tolist()) == (X.tolist(), Y.tolist())


@pytest.mark.parametrize("kind", WRITERS)
def test_a_format_is_told_from_its_content_and_refused_when_cut(kind):
    assert is_the_sample(load_dataset(saved(WRITERS[kind])))
    Path("sample").write_bytes(Path("sample").read_bytes()[:-20])
    with pytest.raises(InputError, match="cut or damaged"):
        load_dataset("./sample")


def test_a_sheet_is_chosen_only_if_it_alone_has_a_table():
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"Notes": ["by Jo"]}).to_excel(book, sheet_name="notes", index=False)
        FRAME.to_excel(book, sheet_name="May", index=False)
    assert is_the_sample(load_dataset("book.xlsx"))
    with pd.ExcelWriter("book.xlsx", mode="a") as book:
        FRAME.assign(b=[1, "oops", 2]).to_excel(book, sheet_name="June", index=False)
    with pytest.raises(InputError, match=r"\[sheet=1\]: notes, May, June"):
        load_dataset("book.xlsx")
    assert is_the_sample(load_dataset("book.xlsx[sheet=2]"))
    with pytest.raises(InputError, match='row 3, column "b"'):
        load_dataset("book.xlsx[sheet=june]")


def test_arrays_are_named_where_their_roles_are_unclear():
    np.savez("a.npz", A=X, B=np.column_stack([Y, X]), c=Y)
    with pytest.raises(InputError, match=r"matrix=NAME.*A \(3 x 2\)"):
        load_dataset("a.npz")
    assert is_the_sample(load_dataset("a.npz[matrix=A]", response="c"))
    assert is_the_sample(load_dataset("a.npz[matrix=B]", response="1"))
    with pytest.raises(InputError, match="sheet= does not apply"):
        load_dataset("a.npz[sheet=1]")


@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
@pytest.mark.parametrize(
    "write",
    [
        lambda file: mmwrite(file, Y[:, None]),
        lambda file: np.savetxt(file, Y),
        lambda file: np.savetxt(file, Y[None]),
        lambda file: np.save(file, Y),
        lambda file: FRAME["y"].to_excel(file, startcol=1, index=False),
        lambda file: FRAME["y"].to_csv(file),
        lambda file: pd.Series(Y).to_csv(file, index=False),
        lambda file: file.write(b"yield\n3\n6,5\n-9\n"),
    ],
)
def test_matrix_market_takes_a_response_file(form, write):
    mmwrite("X.mtx", form(X))
    assert is_the_sample(load_dataset("X.mtx", response=saved(write)))
    with pytest.raises(InputError, match="give --response the path"):
        load_dataset("X.mtx")


def test_row_numbers_in_a_response_file_are_not_taken_for_decimals():
    mmwrite("X.mtx", X)
    pd.Series([10, 25, 7]).to_csv("y.csv", header=False)
    with pytest.raises(InputError, match="row numbers"):
        load_dataset("X.mtx", response="y.csv")


@pytest.mark.parametrize(
    "write",
    [
        lambda file: sparse.save_npz(file, sparse.csr_array(X)),
        lambda file: np.save(file, X),
        lambda file: savemat(file, {"A": X}),
    ],
)
def test_a_file_of_x_alone_takes_a_response_file(write):
    np.save("y.npy", Y)
    assert is_the_sample(load_dataset(saved(write), response="y.npy"))


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda file: savemat(file, {"data": {"X": X, "y": Y}}), '"data" is a struct'),
        (lambda file: np.save(file, FRAME.to_records()), "named fields"),
        (lambda file: (savemat(file, {"X": X, "y": Y}), file.truncate(200)), "ends inside a variable"),
    ],
)
def test_a_file_with_no_plain_x_is_refused_with_the_cause(write, cause):
    with pytest.raises(InputError, match=cause):
        load_dataset(saved(write))


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.string_view(), pa.binary()])
def test_text_of_every_arrow_type_is_read_as_cells(kind):
    table = pa.table({"a": pa.array(["1.234", "0", "7"], kind), "b": X[:, 1], "y": Y})
    assert is_the_sample(load_dataset(saved(lambda file: write_table(table, file))))


@pytest.mark.parametrize("name", ["X", "y"])
def test_a_sparse_variable_is_read_unless_an_index_is_out_of_range(name):
    arrays = {"X": sparse.csc_array(X), "y": sparse.csc_array(Y[:, None])}
    assert is_the_sample(load_dataset(saved(lambda file: savemat(file, arrays))))
    arrays[name].indices[-1] = 3
    with pytest.raises(InputError, match="cut or damaged"):
        load_dataset(saved(lambda file: savemat(file, arrays)))


def test_categories_of_numbers_stay_categories_in_parquet():
    data = load_dataset(saved(pd.DataFrame({"k": pd.Categorical([5, 7, 9] * 2), "y": range(6)}).to_parquet))
    assert list(data.feature_names) == ["k=7", "k=9"]


@pytest.mark.parametrize(
    "write", [pd.DataFrame.to_parquet, lambda frame, file: frame.to_excel(file, startcol=1)]
)
def test_row_names_name_the_features_of_a_transposed_table_wherever_they_stand(write):
    saved(lambda file: write(FRAME.set_axis(list("uvw")).T, file))
    data = load_dataset("./sample[transpose=true]")
    assert is_the_sample(data)
    assert list(data.feature_names) == ["a", "b"]


@pytest.mark.parametrize(("y", "expected"), [(Y, [3, 6.5, -9]), (["no", "no", "yes"], [-1, -1, 1])])
def test_the_index_of_a_parquet_file_pairs_x_with_its_response(y, expected):
    frame = FRAME.assign(y=y).set_axis(list("uvw"))
    frame[["a", "b"]].to_parquet("X.parquet")
    assert load_dataset("X.parquet", response=saved(frame[["y"]].to_parquet)).y.tolist() == expected
    with pytest.raises(InputError, match="different orders"):
        load_dataset("X.parquet", response=saved(frame[["y"]][::-1].to_parquet))


def test_the_encoding_applies_to_a_response_file_of_any_format():
    np.save("X.npy", X)
    Path("y").write_text("@relation r\n@attribute y {th\xe9,milk}\n@data\nth\xe9\nmilk\nmilk\n", "cp1252")
    assert load_dataset("X.npy[encoding=cp1252]", response="y").y.tolist() == [1, -1, -1]


def test_dropping_the_usual_response_is_named_as_the_cause():
    FRAME.to_csv("data.csv", index=False)
    with pytest.raises(InputError, match="apart from those in drop=, no column is called y"):
        load_dataset("data.csv[drop=y]")


def test_matrix_market_numbers_are_not_cut_short():
    Path("y").write_text("5\n")
    Path("X.mtx").write_text(MARKET + "1 1 1\n1 1 2D+3\n")
    assert load_dataset("X.mtx", response="y").X.tolist() == [[2000]]
    Path("X.mtx").write_text(MARKET + "% note\n1 1 1\n1 1 2,5\n")
    with pytest.raises(InputError, match="line 4"):
        load_dataset("X.mtx", response="y")


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


@pytest.mark.parametrize(
    "write", [lambda f: pickle.dump(Trap(), f), lambda f: np.savez(f, X=[[Trap()]], y=[1])]
)
def test_nothing_is_unpickled(write):
    with pytest.raises(InputError, match="pickle"):
        load_dataset(saved(write))
    assert not Path("sprung").exists()


def huge_npz(file):
    with zipfile.ZipFile(file, "w") as archive:
        for name, shape in {"X.npy": (10**6, 10**6), "y.npy": (10**6,)}.items():
            with archive.open(name, "w") as member:
                npy.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": shape})


def huge_mat(file):
    savemat(small := io.BytesIO(), {"X": X, "y": Y})
    file.write(small.getvalue().replace(struct.pack("<ii", 3, 2), struct.pack("<ii", 10**6, 10**6), 1))


@pytest.mark.parametrize(
    "write",
    [
        huge_npz,
        huge_mat,
        lambda file: file.write(f"{MARKET}5 {10**12} 1\n1 1 1\n".encode()),
        lambda file: file.write(f"{MARKET}5 5 {10**12}\n1 1 1\n".encode()),
        lambda file: np.savez(file, format="coo", shape=(3, 10**12), data=[1], row=[0], col=[0], y=Y),
        lambda file: pd.DataFrame({"a": np.zeros(10**6), "y": 1}).to_parquet(file),
        lambda file: pd.DataFrame({"a": pd.Categorical(["x" * 10**5] * 999), "y": 1}).to_parquet(file),
        lambda file: file.write(b"a,b,y\n" + b"1,5,3\n" * 10**6),
        lambda file: file.write(b"a,y\n" + b"".join(b"w%d,1\n" % (k // 2) for k in range(9000))),
    ],
)
def test_data_too_large_is_refused_from_its_size(write, monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 3 * 10**7)
    with pytest.raises(InputError, match=r"needs .* GB of memory|past the limit"):
        load_dataset(saved(write))


@pytest.mark.parametrize("member", ["X.npy", "xl/sharedStrings.xml"])
def test_a_zip_that_expands_too_far_is_refused(member):
    with zipfile.ZipFile("bomb", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, bytes(2**26 + 1))
    with pytest.raises(InputError, match="expands past the limit"):
        load_dataset("./bomb")


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (FRAME.to_feather, "Feather"),
        (FRAME.to_json, "JSON"),
        (lambda file: file.write(FRAME.to_html().encode()), "web page"),
        (lambda file: file.write(b"\x89HDF\r\n\x1a\n\0"), "HDF5"),
        (
            lambda file: file.write(b"HEADER RECORD*******LIBV8   HEADER RECORD"),
            "SAS transport file of version 8",
        ),
        (lambda file: file.write(b"SQLite format 3\0"), "SQLite"),
    ],
)
def test_a_format_with_no_reader_is_refused_by_its_name(write, name):
    with pytest.raises(InputError, match=name):
        load_dataset(saved(write))
