"""Fill a template. Every page is made here, so that users' text is always escaped."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from lassorace.errors import printable
from lassorace.racing.reports import notation
from lassorace.racing.reports.ranking import labels, rules

TEMPLATES = Path(__file__).with_name("templates")


def _breakable(name: str) -> Markup:
    """A long name may wrap before each parameter or argument, which spares the numbers in it."""
    return Markup("<wbr>").join(re.split(r"(?=\[)|(?<=,)(?=\S)|(?<=\()(?=\")", name))


def _unbroken(title: str) -> Markup:
    """A browser would wrap 1e-6 at its hyphen, and a long name anywhere."""
    words = re.split(r"([\d.]+e-\d+)", title)
    return Markup().join(
        Markup('<span class="whole">{}</span>').format(w) if i % 2 else _breakable(w)
        for i, w in enumerate(words)
    )


_FILTERS = {
    "against_leader": labels.against_leader,
    "best_of": rules.best_of,
    "breakable": _breakable,
    "counted": notation.counted,
    "duration": notation.duration,
    "durations": partial(notation.span, write=notation.duration),
    "gap": notation.gap,
    "iterations": labels.iterations,
    "multiple": notation.multiple,
    "number": notation.number,
    "place": labels.place,
    "row_name": labels.row_name,
    "three_digits": notation.three_digits,
    "unbroken": _unbroken,
    "zip": zip,
}


def render(template: Path, /, **values: Any) -> str:
    """The template may use those beside it and those of the report. Their macros see `values` too."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(_FILTERS)
    environment.policies["json.dumps_kwargs"] = {"sort_keys": True, "separators": (",", ":")}
    environment.globals.update(values)
    return printable(environment.get_template(template.name).render())
