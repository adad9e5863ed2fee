"""Build the kernels in place. With --checked, also add bounds checks to the build that would be chosen."""

import argparse

from lassorace.fitting.kernels.building.making import make
from lassorace.fitting.kernels.builds import BUILDS
from lassorace.fitting.kernels.library import chosen_build

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checked", action="store_true")
    options = parser.parse_args()
    make(BUILDS)
    if options.checked:
        make([chosen_build()._replace(checked=True)])
