"""The limits that Linux's control groups put on this process's memory. psutil reports only the host's."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_OWN = Path("/proc/self")


@dataclass(frozen=True)
class MemoryLimit:
    """In bytes. `used` is by all the group's processes, without the cached files that the system can drop."""

    most: int
    used: int


def memory_limits() -> Iterator[MemoryLimit]:
    """Of this process's group and of each that holds it, in either version of control groups."""
    for group in _groups():
        counts = {name: int(count) for name, count in map(str.split, _lines(group / "memory.stat"))}
        held = ("anon", "shmem") if "anon" in counts else ("total_rss", "total_shmem")
        used = sum(counts.get(name, 0) for name in held)
        limits = [*_lines(group / "memory.max"), *_lines(group / "memory.limit_in_bytes")]
        # Version 1 also tells the limit of groups above those that are mounted.
        for most in (*limits, counts.get("hierarchical_memory_limit", "max")):
            if most != "max":
                yield MemoryLimit(int(most), used)


def _groups() -> Iterator[Path]:
    own = {
        "cgroup" if controllers else "cgroup2": Path(group)
        for _, controllers, group in (line.split(":", 2) for line in _lines(_OWN / "cgroup"))
        if not controllers or "memory" in controllers.split(",")
    }
    for line in _lines(_OWN / "mountinfo"):
        mount, _, system = line.partition(" - ")
        if (group := own.get(system.split()[0])) is not None:
            # A container may have only its own part of the tree mounted.
            root, folder = map(_unescaped, mount.split()[3:5])
            if group.is_relative_to(root):
                inner = group.relative_to(root)
                yield from (folder / each for each in (inner, *inner.parents))


def _unescaped(field: str) -> Path:
    return Path(re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field))


def _lines(path: Path) -> list[str]:
    with suppress(OSError):
        return list(map(os.fsdecode, path.read_bytes().splitlines()))
    return []
