"""JSON as the store holds it, which SQLite must be able to read too."""

import json
import re
from typing import Any

_TEXT_OR_INFINITY = re.compile(r'("(?:[^"\\]++|\\.)*+")|Infinity')


def json_text(value: Any) -> str:
    """Infinity is no JSON, so it is written as a number that is read back as inf."""
    text = json.dumps(value)
    return _TEXT_OR_INFINITY.sub(lambda found: found[1] or "1e999", text) if "Infinity" in text else text
