"""The one script of each kind of page."""

import base64
import hashlib
from collections.abc import Sequence
from pathlib import Path

from markupsafe import Markup

# They are joined in this order, and share one scope.
REPORT = ("choice", "filter", "winners", "sorting", "scrolling", "place", "curves", "copying", "start")
OVERVIEW = ("scrolling", "folders")


def script_of(names: Sequence[str]) -> tuple[Markup, str]:
    """Its text, and the hash by which the page allows it."""
    sources = (Path(__file__).with_name("scripts") / f"{name}.js" for name in names)
    script = "\n".join(['"use strict";', *(source.read_text(encoding="utf-8") for source in sources)])
    return Markup(script), base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
