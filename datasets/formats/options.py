"""The parameters of a data file's spec, such as data.csv[decimal=comma,header=false]."""

from dataclasses import asdict, dataclass

from lassorace.errors import InputError
from lassorace.plugins.parameters import Parameter

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
PARAMETERS = (
    Parameter("separator", "str", False, None, tuple(SEPARATORS)),
    Parameter("decimal", "str", False, None, ("point", "comma")),
    Parameter("header", "bool", False, None),
    Parameter("skip", "int", False, None, "[0, inf)"),
    Parameter("sheet", "", False, None),
    Parameter("matrix", "str", False, None),
)


@dataclass(frozen=True)
class Options:
    """None leaves a choice to the content."""

    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int | None = None
    sheet: str | int | None = None
    matrix: str | None = None

    def allow_only(self, kind: str, *names: str) -> None:
        for name, value in asdict(self).items():
            if value is not None and name not in names:
                raise InputError(f"{name}= does not apply to {kind}, which this is. Leave it out.")
