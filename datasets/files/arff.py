"""Weka's ARFF, read by SciPy."""

import html
import io
import re

import pandas as pd
from scipy.io import arff

from lassorace.errors import InputError
from lassorace.racing.datasets.files.data_file import DataFile
from lassorace.racing.datasets.prepare.frames import table_of_frame
from lassorace.racing.datasets.prepare.memory import require_room
from lassorace.racing.datasets.prepare.table import Table

_QUOTED = re.compile(r"""'((?:[^'\\\n]|\\.)*+)'|"((?:[^"\\\n]|\\.)*+)"|([^\0-\x7f])""")


def read(file: DataFile) -> Table:
    require_room("its text", 40 * file.size())
    text = file.text().decode()
    # SciPy takes only ASCII for a level, and guesses at quotes and padding from the first row.
    text = _QUOTED.sub(_escaped, re.sub(r"(?m)^[ \t]*%.*", "", text))
    text = re.sub(r"(?m)(?:^|(?<=,))[ \t]+|[ \t]++(?:%.*|(?=,|$))", "", text)
    if re.search(r"(?im)^@attribute\s.*\s(string|relational)$|^\{", text):
        raise InputError("ARFF with strings, relations or sparse rows is not read. Save it as CSV.")
    stream = io.StringIO(text)
    try:
        records, about = arff.loadarff(stream)
    except StopIteration:
        raise InputError("it ends before its @data line. Save it again.") from None
    except (ValueError, IndexError, arff.ArffError) as error:
        line = text.count("\n", 0, stream.tell())
        cause = "it has too few cells" if isinstance(error, IndexError) else html.unescape(str(error))[:200]
        raise InputError(f"line {line} does not fit its ARFF header: {cause}. Correct it.") from None
    # SciPy would pass over the cells beyond the last attribute.
    if extra := re.search(rf"(?m)^(?!@)([^,\n]*+,){{{len(about.names())}}}[^,\n]", text):
        line = text.count("\n", 0, extra.end()) + 1
        raise InputError(f"line {line} has more cells than there are attributes. Correct it.")
    frame = pd.DataFrame(records)
    for name in (name for name in about.names() if about[name][0] == "nominal"):
        levels = frame[name].str.decode("ascii").map(html.unescape)
        frame[name] = levels.mask(levels == "?").astype("category")
    return table_of_frame(frame.rename(columns=html.unescape))


def _escaped(match: re.Match[str]) -> str:
    text = re.sub(r"\\(.)", r"\1", match[1] or match[2] or match[3] or "?")
    return re.sub(r"(?a)[^\w.:/?+-]", lambda each: f"&#{ord(each[0])};", text)
