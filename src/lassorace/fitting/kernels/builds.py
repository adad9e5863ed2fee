"""Which builds of the kernels there are, and the file that holds each. Installing reads this too."""

import hashlib
import platform
import sys
from pathlib import Path
from typing import NamedTuple

KERNELS = Path(__file__).parent
FOLDER = KERNELS / "built"


class BuildError(Exception):
    """Its message is the whole of what a user needs."""


class Build(NamedTuple):
    """`processor` is LLVM's name for the least that it needs."""

    name: str
    processor: str
    lane_bytes: int
    checked: bool = False

    @property
    def title(self) -> str:
        return self.name + "-checked" * self.checked

    @property
    def file(self) -> Path:
        suffix = {"win32": "dll", "darwin": "dylib"}.get(sys.platform, "so")
        return FOLDER / f"{DIGEST}-{sys.platform}-{platform.machine()}-{self.title}.{suffix}"


# From the narrowest up. LLVM splits lanes that are wider than the processor's.
BUILDS = (
    (Build("baseline", "x86-64", 32), Build("avx2", "x86-64-v3", 32), Build("avx512", "x86-64-v4", 64))
    if platform.machine().lower() in ("x86_64", "amd64")
    else (Build("baseline", "generic", 32),)
)


def _sources() -> dict[Path, bytes]:
    """The files that are written in the kernels' language, and those that build them."""
    texts = {
        file: file.read_bytes() for file in [*KERNELS.rglob("*.py"), KERNELS / "building/requirements.txt"]
    }
    return {
        file: text
        for file, text in sorted(texts.items())
        if b"kernels.language" in text or file.parent.name in ("language", "building")
    }


SOURCES = _sources()
# It is part of each file's name, so code that was built from other sources is never loaded.
DIGEST = hashlib.sha256(b"\0".join(SOURCES.values())).hexdigest()[:16]
