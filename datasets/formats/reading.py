"""From a file to data: the one place that chooses a reader."""

from pathlib import Path

from lassorace.datasets.preparing.checking import checked
from lassorace.datasets.preparing.response import with_own_response, with_signed_classes
from lassorace.problem import Dataset


def read_file(path: Path, response: str | int | None) -> Dataset:
    """Checked data. A reader's refusals give the line, and leave naming the file to the caller."""
    from lassorace.datasets.formats.libsvm import read_libsvm

    data = checked(read_libsvm(path))
    if response is not None:
        data = with_own_response(data, response, from_file=True)
    return with_signed_classes(data)
