"""The parameters of a data file's spec, such as data.csv[decimal=comma,header=false]."""

from dataclasses import dataclass

from lassorace.plugins.parameters import Parameter

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
PARAMETERS = (
    Parameter("separator", "str", False, None, tuple(SEPARATORS)),
    Parameter("decimal", "str", False, None, ("point", "comma")),
    Parameter("header", "bool", False, None),
    Parameter("skip", "int", False, None, "[0, inf)"),
    Parameter("encoding", "str", False, None),
    Parameter("sheet", "", False, None),
    Parameter("matrix", "str", False, None),
    Parameter("transpose", "bool", False, None),
    Parameter("drop", "str", False, None),
    Parameter("missing", "str", False, None, ("rows", "columns", "fill")),
)


@dataclass(frozen=True)
class FileOptions:
    """None leaves a choice to the content."""

    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    matrix: str | None = None
    transpose: bool | None = None
    drop: str | None = None
    missing: str | None = None
