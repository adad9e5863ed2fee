import errno
import json
import socket
import tempfile

import numpy as np
import pytest
from plugin_files import DATASET, write_plugins

import lassorace
from lassorace.fitting.data import Data
from lassorace.racing.measuring.workers import channel
from lassorace.racing.measuring.workers.cores import usable_cores
from lassorace.racing.measuring.workers.sharing import DataFile

REPORTS = """
@lassorace.solver("reports", tol_floor=10)
def reports(problem, tol, max_iter):
    import json
    with open({file!r}, "w") as file:
        json.dump(dict(os.environ, TMPDIR="its own", LASSORACE_WORKER_FOLDER="its own"), file)
    return np.zeros(problem.X.shape[1])
"""


def test_a_worker_has_the_same_environment_under_every_executor(tmp_path, monkeypatch):
    from benchmarks.speed.loopback import loopback_cluster

    plugin = write_plugins(tmp_path / "reports.py", REPORTS.format(file=str(tmp_path / "seen.json")))

    def seen(**options):
        lassorace.run([DATASET], [plugin], [0.1], [1e-6], **options)
        return json.loads((tmp_path / "seen.json").read_text())

    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")  # As Dask's nanny does.
    monkeypatch.setenv("MKL_DYNAMIC", "only where the cluster was started")
    with loopback_cluster(1) as (address, _):
        monkeypatch.delenv("MALLOC_TRIM_THRESHOLD_")
        monkeypatch.delenv("MKL_DYNAMIC")
        monkeypatch.setenv("MALLOC_ARENA_MAX", "3")
        on_dask = seen(scheduler=address)
    assert on_dask["MALLOC_ARENA_MAX"] == "3"
    assert on_dask == seen() == seen(jobs=min(2, usable_cores()))


def test_a_message_without_files_does_not_use_the_call_that_macos_refuses(monkeypatch):
    monkeypatch.delattr(socket, "send_fds")
    ours, theirs = socket.socketpair()
    with ours, theirs:
        channel.send(ours, {"words": 1})
        assert channel.receive(theirs) == ({"words": 1}, [])


def test_a_full_temporary_folder_is_named(tmp_path, monkeypatch):
    def full(**options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(ValueError, match=f"temporary folder {tmp_path} .*No space left.*TMPDIR"):
        DataFile(Data(np.eye(2), np.ones(2)))
