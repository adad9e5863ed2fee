"""What is recorded of the machine that took a measurement."""

import contextlib
import functools
import hashlib
import platform
from collections.abc import Mapping
from pathlib import Path

import psutil

from lassorace.fitting.kernels.library import chosen_build
from lassorace.racing.datasets.prepare.memory import total_bytes
from lassorace.racing.plugins.specs import Value


@functools.cache
def this_machine() -> dict[str, Value]:
    """Results get published, so `name` tells hosts apart by a digest, not by the host's name."""
    details: dict[str, Value] = {
        "cpu": _cpu(),
        "cores": psutil.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 1e9),
        "system": f"{platform.system()} {platform.release()} {platform.machine()}",
        "python": platform.python_version(),
    }
    digest = hashlib.sha256(repr((platform.node(), details)).encode()).hexdigest()[:6]
    # A container's limit is shown, but makes no other machine of it.
    usable = total_bytes() / 1e9
    return {"name": f"{details['cpu']} ({digest})", **details, "memory_gb": round(usable) or round(usable, 1)}


def kernels_here(variables: Mapping[str, str]) -> dict[str, Value]:
    """The build of our kernels that these variables choose, and the one that it would be without them."""
    return {"kernels": chosen_build(variables).title, "widest_kernels": chosen_build({}).title}


def _cpu() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
