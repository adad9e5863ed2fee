"""The two steps of a build. Each runs in a process of its own, since a width of lanes is set for good."""

import gc
import importlib
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from lassorace.fitting.kernels.builds import BUILDS, KERNELS, SOURCES, Build, BuildError


class Code(NamedTuple):
    """LLVM modules as text, and the names that a library shows."""

    texts: list[str]
    exported: list[str]


def translate(lane_bytes: int, checked: bool) -> Code:
    """The code serves every processor."""
    for name in [name for name in os.environ if name.startswith("NUMBA_")]:
        del os.environ[name]
    os.environ["NUMBA_CPU_NAME"] = "generic"
    gc.disable()  # It would take a quarter of the time, and find little to free.
    from lassorace.fitting.kernels.language import functions, lanes

    lanes.BYTES, lanes.DOUBLES = lane_bytes, lane_bytes // 8
    for file in SOURCES:
        if file.suffix == ".py" and not file.stem.startswith("__"):
            importlib.import_module(".".join(file.relative_to(KERNELS.parents[2]).with_suffix("").parts))
    from lassorace.fitting.kernels.building import processors, python_calls
    from lassorace.fitting.kernels.building.functions import Translation

    translation = Translation(checked=checked)
    exported = python_calls.export(translation, functions.ENTRIES)
    if BUILDS[1:]:
        exported.append(processors.add_widest_build(translation.module))
    return Code(translation.texts(), exported)


def make_library(code: Code, build: Build, file: Path) -> None:
    """Other files are left beside it."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    binding.initialize_native_asmparser()
    module, *others = map(binding.parse_assembly, code.texts)
    for other in others:
        module.link_in(other)
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name in code.exported:
            symbol.storage_class = "dllexport" if sys.platform == "win32" else "default"
        elif not symbol.is_declaration and not symbol.name.startswith("llvm."):
            symbol.linkage = "internal"
    if sys.platform == "win32":  # LLVM refers to this mark of Microsoft's C library, which zig's lacks.
        module.link_in(binding.parse_assembly("@_fltused = global i32 0"))
    module.verify()
    # LLVM would otherwise keep its own loops to half of the widest registers.
    features = "-prefer-256-bit" if build.lane_bytes == 64 else ""
    machine = binding.Target.from_triple(module.triple).create_target_machine(
        build.processor, features, opt=3, reloc="pic", codemodel="small"
    )
    options = binding.create_pipeline_tuning_options(speed_level=3)
    options.loop_unrolling, options.loop_vectorization, options.slp_vectorization = False, True, False
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    (compiled := file.with_suffix(".o")).write_bytes(machine.emit_object(module))
    _link(compiled, file)


def _link(compiled: Path, file: Path) -> None:
    """zig is a linker that pip can fetch, and brings the C library's symbols for every system."""
    caches = dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), str(file.parent / "zig"))
    command = [sys.executable, "-m", "ziglang", "cc", "-shared", "-O2", "-o", str(file), str(compiled), "-lm"]
    done = subprocess.run(command, env=os.environ | caches, capture_output=True, text=True)
    if done.returncode:
        raise BuildError(f"the linker failed: {done.stderr.strip()}")
