from pathlib import Path

import pytest
from scipy import sparse

from lassorace import load_dataset
from lassorace.datasets.formats import cache_entry, delimited, libsvm, matrix_market, parse_cache, text

TABLE = "a;kind;y\n1,500;u;3\n2,250;v;4\n3,125;;5\n4,5;u;7\n"


@pytest.fixture(autouse=True)
def parses(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(parse_cache, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(parse_cache, "SMALLEST_BYTES", 20)
    Path("data").write_text(TABLE)
    calls = []
    for module in delimited, libsvm, matrix_market:
        name = "read_" + module.__name__.rpartition(".")[2]
        read = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, read=read: calls.append(read) or read(*given))
    return calls


def loaded(spec="./data", **options):
    data = load_dataset(spec, **options)
    return (
        sparse.csr_array(data.X).toarray().tolist(),
        data.y.tolist(),
        list(data.feature_names),
        data.notices,
    )


def entries():
    return list(Path("cache/parsed").iterdir())


@pytest.mark.parametrize("content", [TABLE, "1 0:2 9:3\n2 1:1\n4 2:1\n", "1 1:2 2:3\n2 1:1\n4 2:1\n"])
def test_the_same_content_is_parsed_once(parses, content):
    Path("data").write_text(content)
    Path("copy").write_text(content)
    assert loaded() == loaded("./copy")
    assert len(parses) == 1


def test_a_matrix_is_parsed_once_but_its_response_is_read_afresh(parses):
    Path("data").write_text("%%MatrixMarket matrix coordinate real general\n1 4 1\n1 2 5\n")
    for y in 1, 2:
        Path("y").write_text(f"{y}\n")
        assert loaded(response="y")[:2] == ([[0, 5, 0, 0]], [y])
    assert [read.__name__ for read in parses].count("read_matrix_market") == 1


def test_other_content_parameters_or_code_are_parsed_again_but_not_another_response(parses, monkeypatch):
    assert (loaded()[1], loaded(response="a")[1], len(parses)) == ([3, 4, 7], [1.5, 2.25, 4.5], 1)
    Path("data").write_text(TABLE.replace("7", "8"))
    assert (loaded()[1], len(parses)) == ([3, 4, 8], 2)
    loaded("./data[decimal=comma]")
    monkeypatch.setattr(parse_cache, "_readers", lambda: ["newer"])
    loaded()
    assert len(parses) == 4


def test_no_damage_to_an_entry_changes_the_data(parses):
    expected = loaded()
    (entry,) = entries()
    whole = entry.read_bytes()
    for k in range(0, len(whole), 41):
        entry.write_bytes(whole[:k] + bytes([whole[k] ^ 4]) + whole[k + 1 :])
        assert loaded() == expected
    assert len(parses) > 10


def test_a_cache_that_cannot_be_written_is_done_without():
    Path("cache").write_text("in the way")
    assert loaded()[1] == [3, 4, 7]


def test_the_cache_stays_within_its_size(monkeypatch):
    loaded()
    monkeypatch.setattr(cache_entry, "LARGEST_TOTAL_BYTES", 2 * entries()[0].stat().st_size)
    for digit in "1289":
        Path("data").write_text(TABLE.replace("7", digit))
        loaded()
    assert len(entries()) == 2


def test_a_table_of_many_blocks_is_recalled_exactly(parses, monkeypatch):
    monkeypatch.setattr(text, "CHUNK_BYTES", 256)
    column = [*range(500), 40000, *range(100), 0.1, *range(100)]
    Path("data").write_text("a,y\n" + "".join(f"{value},{k}\n" for k, value in enumerate(column)))
    assert loaded()[0] == loaded()[0] == [[value] for value in column]
    assert len(parses) == 1


def test_a_refused_file_leaves_nothing_in_the_cache():
    Path("data").write_text(TABLE + "1;u\n")
    with pytest.raises(ValueError, match="line 6 has 2 cells"):
        loaded()
    assert entries() == []
