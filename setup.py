"""Builds the kernels along with the package. Everything else is in pyproject.toml."""

import platform
import shutil
import sys
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

sys.path.insert(0, str(Path(__file__).parent / "src"))

from lassorace.fitting.kernels.building import making
from lassorace.fitting.kernels.builds import BUILDS, FOLDER


class BuildWithKernels(build_py):
    def run(self) -> None:
        making.make(BUILDS)
        if self.editable_mode:
            return
        # An earlier build's files would be packed too. A kernel since deleted would then match no library.
        shutil.rmtree(Path(self.build_lib, "lassorace"), ignore_errors=True)
        super().run()
        target = Path(self.build_lib, FOLDER.relative_to(FOLDER.parents[3]))
        target.mkdir()
        for build in BUILDS:
            self.copy_file(str(build.file), str(target))


class WheelForAnyPython(bdist_wheel):
    def get_tag(self) -> tuple[str, str, str]:
        # On a Mac, Python may hold code for two architectures. The kernels are for this one.
        return "py3", "none", super().get_tag()[2].replace("universal2", platform.machine())


class WithMachineCode(Distribution):
    def has_ext_modules(self) -> bool:
        return True


if __name__ == "__main__":
    setup(
        cmdclass={"build_py": BuildWithKernels, "bdist_wheel": WheelForAnyPython},
        distclass=WithMachineCode,
        # pip fetches these into the build's own environment, and only if there is something to build.
        setup_requires=making.REQUIREMENTS if making.unbuilt(BUILDS) else [],
    )
