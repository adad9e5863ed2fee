import bz2
import gzip
import io
import lzma

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

from lassorace import load_dataset
from lassorace.errors import InputError
from lassorace.fitting.models.losses.squared import lasso_lam_max
from lassorace.racing.datasets.files import data_file
from lassorace.racing.datasets.prepare import memory

CLEAN = "1.5 1:2 3:-0.25\n-2 2:1000\n7\n"
X, Y = [[2, 0, -0.25], [0, 1000, 0], [0, 0, 0]], [1.5, -2, 7]
COMPRESSORS = [gzip.compress, bz2.compress, lzma.compress]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "sample"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_dataset(path, **options)

    return read


def dense(X):
    return X.toarray() if sparse.issparse(X) else X


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN + "\x1a",
        CLEAN.replace("-", "\u2212"),
        CLEAN.replace(" ", "\xa0"),
        CLEAN.replace("\n", "\n\ufeff"),
        "# caf\xe9_1 2:3\n\n  +1.5\t1:2   3:-.25 # 4:1\n \n-2 2:1e3#\n7 \n\n",
        "1.5 qid:1 1:2 3:-0.25\n-2 qid:1 2:1000\n7 qid:2\n",
        "1.5 qid:1 3:-0.25 1:2\n-2 qid:1 2:1000\n7 qid:2\n",
        "1.5 0:2 2:-0.25\n-2 1:1000\n7\n",
        "1.5 1:2 3:-2.5D-01\n-2 2:1d3\n7 1:0\n",
        gzip.compress(CLEAN[:9].encode(), mtime=0) + gzip.compress(CLEAN[9:].encode(), mtime=0),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, content):
    data = read(content)
    assert (dense(data.X).tolist(), data.y.tolist()) == (X, Y)
    assert all("Consider --standardize" in notice for notice in data.notices)


@given(
    seed=st.integers(0, 999),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    compress=st.sampled_from([bytes, *COMPRESSORS]),
    zero_based=st.booleans(),
    chunk=st.integers(4, 400),
)
def test_what_scikit_learn_writes_comes_back(read, seed, encoding, line_end, compress, zero_based, chunk):
    random = np.random.RandomState(seed)
    X, y = random.randint(-99, 99, (6, 5)) / 8 * (random.rand(6, 5) < random.rand()), np.arange(6.0)
    X[-1, 0] = X[2, -1] = 1
    file = io.BytesIO()
    dump_svmlight_file(X, y, file, zero_based=zero_based)
    lines = [line.split() for line in file.getvalue().decode().splitlines()]
    lines[2][1:] = reversed(lines[2][1:])
    content = "".join(" ".join(line) + line_end for line in lines)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(data_file, "BLOCK_SIZE", chunk)
        data = read(compress(content.encode(encoding)))
        with pytest.raises(InputError, match="sample: line 7: "):
            read(compress(f"{content}oops".encode(encoding)))
    assert_array_equal(dense(data.X), X)
    assert_array_equal(data.y, y)
    assert data.feature_names[0] == ("x0" if zero_based else "x1")


def test_x_is_dense_only_when_over_a_third_is_filled(read):
    assert read("1 1:1 2:0\n2 3:1\n").X.format == "csc"
    assert read("1 1:1 2:1\n2 3:1\n").X.flags.f_contiguous


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1,2 1:1", "Multilabel"),
        ("1:1 2:1", "no response"),
        ("cat 1:1", '"cat", which is not a number'),
        ("1 2 3", "not index:value"),
        ("1 -1:2", "not index:value"),
        ("1 1.5:2", "not index:value"),
        ("1 1:", "not a number"),
        ("1 1:1_0", "not a number"),
        ("1 1:2,5", "decimals with a point"),
        ("1 2:1 2:1", "index 2 is a duplicate"),
        ("1 2:1 1:1 02:3", "index 2 is a duplicate"),
        ("1 4:NaN", "index 4 is NaN"),
        ("nan 4:1", "response is NaN"),
        ("1 4:1e999", "index 4 is infinite"),
        ("1 2000000000:1", "past the limit"),
        ("1 1000000000000:1", "past the limit"),
        ("1 " + "9" * 5000 + ":1", "past the limit"),
    ],
    ids=lambda each: each[:20],
)
def test_a_bad_line_is_refused_by_its_number(read, line, message):
    with pytest.raises(InputError, match=f"^sample: line 4: .*{message}"):
        read(f"# title\n1 1:1\n\n{line}\n2 1:1\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"# nothing\n\n", "empty"),
        (b"1\n2\n", "no separator"),
        (b"\x7fELF\x01\x00", "not text"),
        (b"Rar!", "Unpack it"),
        (CLEAN.encode("utf-16")[:-1], "cut or damaged"),
    ],
)
def test_a_file_without_libsvm_data_is_refused(read, content, message):
    with pytest.raises(InputError, match=f"^sample: .*{message}"):
        read(content)


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_a_truncated_or_damaged_archive_is_refused(read, compress):
    archive = compress(CLEAN.encode() * 9)
    with pytest.raises(InputError, match="sample: the archive is truncated"):
        read(archive[:-5])
    with pytest.raises(InputError, match=r"sample: the archive is (damaged|truncated)"):
        read(archive[:30] + bytes([archive[30] ^ 255]) + archive[31:])


def test_an_archive_that_expands_too_far_is_refused_before_it_is_parsed(read):
    with pytest.raises(InputError, match="expands past the limit"):
        read(gzip.compress(b"oops\n" * 2**18) * 80)


def test_an_endless_line_is_refused(read, monkeypatch):
    monkeypatch.setattr(data_file, "LONGEST_LINE", 100)
    with pytest.raises(InputError, match="line 2 is longer than"):
        read("1 1:1\n" + "1" * 200)


def test_a_file_beyond_free_memory_is_refused(read, monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 10**8)
    with pytest.raises(InputError, match=r"X of 1 x 50000000 needs 0.4 GB of memory, but 0.1 GB is free"):
        read("1 50000000:1\n")


def test_two_classes_become_signs_with_a_notice_if_that_changed_them(read):
    data = read("4 1:1\n2 1:2\n4 1:3\n", model="logistic")
    assert data.y.tolist() == [1, -1, 1]
    assert data.notices == ("The response has two classes: 2 became -1 and 4 became +1.",)
    assert read("+1 1:1\n-1 1:2\n", model="logistic").notices == ()


@pytest.mark.parametrize(
    ("name", "shape", "is_sparse"),
    [
        ("libsvm/news20.bz2", (15935, 62061), True),
        ("libsvm/reuters.bz2", (2000, 9947), True),
        ("libsvm/cpusmall.bz2", (8192, 12), False),
        ("libsvm/leu.bz2", (38, 7129), False),
        ("libsvm/colon-cancer.bz2", (62, 2000), False),
        ("svmlight/svmlight_classification.txt", (6, 21), True),
        ("svmlight/svmlight_invalid_order.txt", (1, 15), True),
    ],
)
def test_public_files_have_their_published_shapes(shared_file, name, shape, is_sparse):
    X = load_dataset(shared_file(name)).X
    assert (X.shape, sparse.issparse(X)) == (shape, is_sparse)


@pytest.mark.parametrize(("name", "expected"), [("leu", 28.962296), ("colon-cancer", 42.495915)])
def test_the_papers_real_data_has_its_known_lam_max(shared_file, name, expected):
    data = load_dataset(shared_file(f"libsvm/{name}.bz2"))
    assert lasso_lam_max(data.X, data.y) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("name", "line"), [("multilabel", 2), ("invalid", 1)])
def test_public_files_that_are_no_lasso_data_are_refused(shared_file, name, line):
    with pytest.raises(InputError, match=f"{name}.txt: line {line}: "):
        load_dataset(shared_file(f"svmlight/svmlight_{name}.txt"))
