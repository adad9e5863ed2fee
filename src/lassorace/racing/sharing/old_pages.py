"""Taking the values of cells out of a page that version 0.1 or 0.2 published, whose results may be gone.

Those versions' templates are fixed, and escape all text, so a < always starts a tag of theirs.
"""

import html
import itertools
import re
import shlex
from collections.abc import Callable

from markupsafe import escape

from lassorace.racing.sharing.copies import has_own_data, with_free_columns, without_level
from lassorace.racing.sharing.messages import WITHHELD, shared_message, shared_traceback
from lassorace.racing.sharing.notices import is_data_file, shared_notices
from lassorace.racing.status import Status

# In each, the group `text` is what may quote the data.
_COMMAND = re.compile(r"<pre>(?P<text>lassorace run [^<]*)</pre>")
_NOTICES = re.compile(
    r'<section class="dataset"[^<]*<h3>[^<]*</h3>\s*(?:<p class="description">(?P<description>[^<]*)</p>\s*)?'
    r'<p class="note">[^<]*</p>\s*<ul class="caveats"><li>(?P<text>(?s:.*?))</li></ul>'
)
_FAILURE = re.compile(
    r'failed">(?P<status>[\w -]+)(?:</span>: |</td>\s*<td class="prose">)(?P<text>[^<]*)(?=\n<)'
)
_TRACEBACK = re.compile(r"<summary>Traceback</summary><pre>(?P<text>[^<]*)")
_DECLINED = re.compile(r"</span> on [\d,]+ problems? of [^<]*?: (?P<text>[^<]*)</li>")
_REMARK = re.compile(r'class="(?:remark|prose)">(?P<text>[^<]*takes no tol much above [^<]*)')


def without_cells(page: str) -> str:
    found = _COMMAND.search(page)
    words = shlex.split(html.unescape(found["text"])) if found else []
    datasets = [word for flag, word in itertools.pairwise(words) if flag == "-d"]
    if datasets and not has_own_data({"datasets": datasets}):
        return page
    indicators: list[str] = []

    def columns(given: list[str]) -> list[str]:
        indicators.extend(each for each in given if "=" in each)
        return list(map(without_level, given))

    page = _changed(page, _COMMAND, lambda text, _: with_free_columns(text, columns))
    page = _NOTICES.sub(_notices, page)
    page = _changed(page, _FAILURE, lambda text, found: shared_message(text, found["status"], "", str))
    page = _changed(page, _TRACEBACK, lambda text, _: shared_traceback(text, str))
    page = _changed(page, _DECLINED, lambda text, _: shared_message(text, Status.UNSUPPORTED, "", str))
    return _without_levels(_remarks(page), indicators)


def label_without_cells(model: str) -> str:
    """For a site's index. A level may hold anything, so the label ends at the first."""
    return re.sub(r"(no penalty on [^=]*)=.*", r"\1=LEVEL", model, flags=re.DOTALL)


def _without_levels(text: str, indicators: list[str]) -> str:
    """Wherever they stand: in plain text, in HTML, or in a string of Python within JSON."""
    for old in sorted(indicators, key=len, reverse=True):
        name, _, level = old.partition("=")
        text = re.sub(rf"({_in_any_spelling(name)})={_in_any_spelling(level)}(?!\w)", r"\1=LEVEL", text)
    return text


def _in_any_spelling(text: str) -> str:
    return "".join(
        each
        if each.isascii() and each.isalnum()
        else rf"(?:&#?\w+;|(?:\\u[0-9a-f]{{4}}){{1,2}}?|\\*{re.escape(each)})"
        for each in text
    )


def _changed(page: str, pattern: re.Pattern[str], change: Callable[[str, re.Match[str]], str]) -> str:
    def changed(found: re.Match[str]) -> str:
        old = html.unescape(found["text"])
        return found[0] if (new := change(old, found)) == old else _with_text(found, escape(new))

    return pattern.sub(changed, page)


def _with_text(found: re.Match[str], text: str) -> str:
    start, end = (place - found.start() for place in found.span("text"))
    return f"{found[0][:start]}{text}{found[0][end:]}"


def _notices(found: re.Match[str]) -> str:
    own = list(map(html.unescape, found["text"].split("</li><li>")))
    shared = shared_notices(own, from_file=is_data_file(html.unescape(found["description"] or "")))
    return _with_text(found, "</li><li>".join(map(escape, shared)))


def _remarks(page: str) -> str:
    """The table has each whole. The list under the leaderboard has its parts, cut at each semicolon."""

    def shared(text: str, _: object = None) -> str:
        return shared_message(text, Status.REACHED, "", str)

    for text in {html.unescape(found["text"]) for found in _REMARK.finditer(page)}:
        for part in {*text.split("; ")} - {*shared(text).split("; ")}:
            kept = part.partition(" (")[0] if part.startswith("takes no tol") else WITHHELD
            page = page.replace(f": {escape(part)}</li>", f": {escape(kept)}</li>")
    return _changed(page, _REMARK, shared)
