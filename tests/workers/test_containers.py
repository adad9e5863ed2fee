"""Memory inside a container, whose control groups are folders that the tests make."""

from types import SimpleNamespace

import psutil
import pytest

from lassorace.errors import InputError
from lassorace.racing.calling.limits import Limits
from lassorace.racing.datasets.prepare import containers, memory
from lassorace.racing.measuring.executors.machine import this_machine

GB = 10**9
V1, V2 = "cgroup cgroup rw,memory", "cgroup2 cgroup2 rw"
V1_UNLIMITED = 9223372036854771712


@pytest.fixture
def contain(tmp_path, monkeypatch):
    """On a host with 64 GB, of which 50 are free."""
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=64 * GB, available=50 * GB))
    monkeypatch.setattr(containers, "_OWN", tmp_path)

    def make(system, root, own, files):
        mount = tmp_path / "control groups"
        escaped = str(mount).replace(" ", r"\040")
        (tmp_path / "cgroup").write_text(f"{own}\n3:cpu,cpuacct:/elsewhere\n")
        (tmp_path / "mountinfo").write_text(
            f"1 0 8:1 / / rw - ext4 /dev/sda1 rw\n40 1 0:36 {root} {escaped} rw shared:9 - {system}\n"
        )
        for name, value in files.items():
            (mount / name).parent.mkdir(parents=True, exist_ok=True)
            (mount / name).write_text(f"{value}\n")

    return make


@pytest.mark.parametrize(
    ("system", "root", "own", "files", "gb"),
    [
        (V2, "/", "0::/", {"memory.max": 2 * GB}, 2),
        (V2, "/", "0::/", {"memory.max": "max"}, 64),
        (V2, "/", "0::/", {"memory.max": 100 * GB}, 64),
        (V2, "/", "0::/job/step", {"job/memory.max": 3 * GB, "job/step/memory.max": "max"}, 3),
        (V2, "/", "0::/job/step", {"job/memory.max": 3 * GB, "job/step/memory.max": GB}, 1),
        (V2, "/", "0::/job", {"job/memory.max": "max", "other/memory.max": GB}, 64),
        (V1, "/", "4:memory:/job\n0::/", {"job/memory.limit_in_bytes": V1_UNLIMITED}, 64),
        (V1, "/", "4:memory:/job/step\n0::/", {"job/memory.limit_in_bytes": 4 * GB}, 4),
        (V1, "/docker/a", "4:memory:/docker/a", {"memory.limit_in_bytes": 5 * GB}, 5),
        (V1, "/docker/a", "4:memory:/docker/a/inner", {"inner/memory.limit_in_bytes": 6 * GB}, 6),
        (V1, "/pod/a", "4:memory:/pod/a", {"memory.stat": f"hierarchical_memory_limit {7 * GB}"}, 7),
    ],
)
def test_the_default_limit_is_80_percent_of_the_tightest_group(contain, system, root, own, files, gb):
    contain(system, root, own, files)
    assert Limits().memory_bytes() == pytest.approx(0.8 * gb * GB)
    assert Limits(memory=9).memory_bytes() == 9 * GB


def test_without_control_groups_the_memory_is_the_hosts(contain):
    assert (memory.total_bytes(), memory.free_bytes()) == (64 * GB, 50 * GB)


@pytest.mark.parametrize(
    ("system", "own", "limit", "counts"),
    [
        (V2, "0::/job/step", "memory.max", "anon {0}\nfile {1}\nshmem {0}"),
        (
            V1,
            "4:memory:/job/step",
            "memory.limit_in_bytes",
            "shmem 1\ntotal_cache {1}\ntotal_rss {0}\ntotal_shmem {0}",
        ),
    ],
)
def test_data_must_fit_beside_the_containers_other_processes(contain, system, own, limit, counts):
    contain(system, "/", own, {f"job/{limit}": 5 * GB, "job/memory.stat": counts.format(GB, 3 * GB)})
    memory.require_room("X", 3 * GB)
    with pytest.raises(InputError, match="but 3 GB is free"):
        memory.require_room("X", 4 * GB)


def test_a_container_is_its_host_with_less_memory(contain):
    host = this_machine.__wrapped__()
    contain(V2, "/", "0::/", {"memory.max": 4 * 10**8})
    assert this_machine.__wrapped__() == host | {"memory_gb": 0.4}
