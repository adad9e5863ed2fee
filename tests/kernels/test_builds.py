"""Which build is loaded, and that each is sound on the least processor that it is chosen for."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from lassorace.errors import InputError
from lassorace.fitting.kernels import library
from lassorace.fitting.kernels.builds import BUILDS
from lassorace.fitting.kernels.library import chosen_build, usable_builds

FIT_EVERYTHING = [sys.executable, str(Path(__file__).with_name("fit_everything.py"))]
on_linux_x86 = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="needs Linux on x86-64"
)
needs_qemu = pytest.mark.skipif(not shutil.which("qemu-x86_64"), reason="qemu-x86_64 is not installed")


def test_every_estimator_fits_every_form_in_silence_and_without_numba():
    done = subprocess.run(FIT_EVERYTHING, capture_output=True, text=True)
    assert (done.stderr, done.stdout) == ("", f"{chosen_build().title}\n")


@on_linux_x86
def test_the_usable_builds_are_those_whose_features_linux_lists():
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    flags = set(next(line for line in lines if line.startswith("flags")).split())
    levels = {
        "baseline": "sse2",
        "avx2": "cx16 lahf_lm popcnt pni sse4_1 sse4_2 ssse3 avx avx2 bmi1 bmi2 f16c fma abm movbe xsave",
        "avx512": "avx512f avx512bw avx512cd avx512dq avx512vl",
    }
    expected = [name for name, needed in levels.items() if flags >= set(needed.split())]
    assert [build.name for build in usable_builds()] == expected


@on_linux_x86
@needs_qemu
@pytest.mark.parametrize(("processor", "build"), [("Nehalem", "baseline"), ("Haswell", "avx2")])
def test_an_older_processor_gets_a_build_that_it_can_run(processor, build):
    words = ["qemu-x86_64", "-cpu", processor, *FIT_EVERYTHING, "--no-estimators"]
    variables = {"LASSORACE_KERNELS": "", "OPENBLAS_CORETYPE": "Nehalem", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(words, env=os.environ | variables, capture_output=True, text=True)
    assert done.stdout == f"{build}\n", done.stderr


@on_linux_x86
@needs_qemu
@pytest.mark.parametrize("processor", ["SandyBridge", "Haswell,-fma", "Haswell,-xsave"])
def test_some_of_the_features_of_a_build_are_not_enough(processor):
    code = f"import ctypes; print(ctypes.CDLL({str(BUILDS[0].file)!r}).widest_build())"
    words = ["qemu-x86_64", "-cpu", processor, sys.executable, "-I", "-S", "-c", code]
    assert subprocess.run(words, capture_output=True, text=True).stdout == "0\n"


def test_the_widest_is_the_default_and_a_variable_chooses_another():
    assert chosen_build({}) == chosen_build({"LASSORACE_KERNELS": ""}) == usable_builds()[-1]
    for build in usable_builds():
        assert chosen_build({"LASSORACE_KERNELS": build.name}) == build
    checked = chosen_build({"LASSORACE_KERNELS": "baseline", "LASSORACE_BOUNDS_CHECKS": "1"})
    assert checked.title == "baseline-checked"


@pytest.mark.parametrize("name", ["avx2", "avx512", "sse9"])
def test_a_build_that_is_unknown_or_too_wide_is_refused(name, monkeypatch):
    monkeypatch.setattr(library, "usable_builds", lambda: BUILDS[:1])
    with pytest.raises(InputError, match=f"LASSORACE_KERNELS is '{name}', but .* can run only: baseline\\."):
        chosen_build({"LASSORACE_KERNELS": name})
