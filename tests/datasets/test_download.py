import bz2
import hashlib
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

import lassorace
from lassorace.racing.datasets import libsvm_collection

ARCHIVE = bz2.compress(b"1 1:2 3:4\n-1 2:5\n")


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A loopback stand-in for the collection, where colon is ARCHIVE, and an empty cache."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            self.send_response(server.status)
            self.send_header("Content-Length", str(server.length or len(server.body)))
            self.end_headers()
            self.wfile.write(server.body)

        def log_message(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.asked, server.status, server.body, server.length = [], 200, ARCHIVE, None
    server.cache = tmp_path / "cache"
    colon = replace(libsvm_collection.LISTINGS["colon"], sha256=hashlib.sha256(ARCHIVE).hexdigest())
    monkeypatch.setitem(libsvm_collection.LISTINGS, "colon", colon)
    monkeypatch.setattr(libsvm_collection, "COLLECTION", f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setattr("lassorace.racing.datasets.files.download.user_cache_path", lambda _: server.cache)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("LASSORACE_DATA", raising=False)
    monkeypatch.delenv("LASSORACE_OFFLINE", raising=False)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize(("name", "features"), [("colon", 2000), ("rcv1", 47236)])
def test_a_file_is_downloaded_once_with_progress_and_has_its_official_width(server, capsys, name, features):
    for _ in range(2):
        data = lassorace.load_dataset(name)
    assert len(server.asked) == 1
    assert data.X.shape == (2, features)
    assert np.array_equal(data.X[:, :3], [[2, 0, 4], [0, 5, 0]])
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "fault", "cause"),
    [
        ("colon", {"body": bz2.compress(b"1 1:3\n")}, "wrong checksum"),
        ("colon", {"status": 404}, "answered 404"),
        ("gisette", {"length": 999}, "connection failed"),
        ("gisette", {"body": ARCHIVE[:-9]}, "not a whole bz2"),
        ("gisette", {"body": b"<html>Please log in</html>"}, "not a whole bz2"),
        ("gisette", {"body": b""}, "not a whole bz2"),
    ],
)
def test_a_broken_download_leaves_nothing_behind(server, name, fault, cause):
    vars(server).update(fault)
    with pytest.raises(ValueError, match=cause):
        lassorace.load_dataset(name)
    assert not list(server.cache.glob("*"))


def test_with_no_connection_the_message_says_what_to_fetch_and_where_to_put_it(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(ValueError, match=rf"binary/gisette_scale\.bz2 and put it in {server.cache}"):
        lassorace.load_dataset("gisette")


def test_the_users_folder_comes_first_and_is_verified(server, monkeypatch, tmp_path):
    monkeypatch.setenv("LASSORACE_DATA", str(tmp_path))
    (tmp_path / "colon-cancer.bz2").write_bytes(ARCHIVE)
    assert list(lassorace.load_dataset("colon").y) == [1, -1]
    (tmp_path / "colon-cancer.bz2").write_bytes(bz2.compress(b"1 1:3\n"))
    with pytest.raises(ValueError, match="official checksum"):
        lassorace.load_dataset("colon")
    assert not server.asked


def test_a_damaged_copy_in_the_cache_is_replaced(server):
    server.cache.mkdir()
    (server.cache / "colon-cancer.bz2").write_bytes(b"rot")
    assert list(lassorace.load_dataset("colon").y) == [1, -1]


def test_offline_mode_asks_no_server(server, monkeypatch):
    monkeypatch.setenv("LASSORACE_OFFLINE", "1")
    with pytest.raises(ValueError, match="LASSORACE_OFFLINE"):
        lassorace.load_dataset("colon")
    assert not server.asked


@pytest.mark.parametrize(("name", "lam_max"), [("leukemia", 28.962296), ("colon", 42.495915)])
def test_the_official_files_pass_their_checksums(shared_file, monkeypatch, name, lam_max):
    monkeypatch.setenv("LASSORACE_DATA", str(shared_file("libsvm")))
    data = lassorace.load_dataset(name)
    assert np.abs(data.X.T @ data.y).max() == pytest.approx(lam_max, abs=1e-6)
