"""A dataset's notices as others may see them: with counts and names of columns, but no value from a cell.

Only a wording that is listed here gets through, so a new notice shows nothing until it has been looked at.
Stored results keep their wordings, so none may be taken off the list.
"""

import re
from collections.abc import Sequence

WITHHELD = "A notice is left out here, since it may quote the data."
INDICATORS = "Text became indicator columns, less the first level"
EVERY_LEVEL = "Text became indicator columns, one for each level"
NO_INTERCEPT = "No intercept is fitted"
_FREE_COLUMNS = "Not penalised: the columns that the study names."

_FIELDS = {
    "n": r"[\d,]+",
    "place": r"(?:line|row|column) \d+",
    "names": "(?P<names>.+)",
    # What the user typed, or what a sheet or an array is called.
    "given": ".+",
    "cells": ".+",
}
_LEFT_OUT = (
    "drop= asks|empty|row names|an identifier(, with text that differs in every row( that is kept)?)?"
    "|the same text in every row( that has any)?"
)
_SCALING = (
    "the columns were centred and scaled to variance 1|sparse X was scaled to variance 1, but not centred"
)
_WAYS_OUT = r"Add \[missing=columns\] to leave such columns out, or \[missing=fill\] to fill the gaps\."

_AS_THEY_ARE = (
    r"The text above {place} was skipped\.",
    r"The rows between {place} and {place} were skipped\.",
    r"The text from {place} on was skipped\.",
    r"Cells read as missing, as na_values= asks: {n}\.",
    r"Read as numbers, though some have labels: {names}\. If they mark gaps, add na_values=\.",
    r"The comment on {place} names the columns\.",
    r"There is no header: {place} is read as data\.",
    r"Comment lines among the rows were skipped: {n}, from {place}\.",
    r"A quoted cell on {place} runs over lines that look like rows\. Is the quote a stray\?",
    r"Commas in numbers were read as decimal commas\.",
    r"Points were read as decimal points\. For thousands, add \[decimal=comma\]\.",
    r"Sheet {given} was read\.",
    r"X is the array {given}\.",
    r"X was transposed: each of {n} columns became a row\.",
    r"X has a column {names}\. If that is the response, leave it out\.",
    r"The response is column {n}, {names}\.",
    r"--response {given} was not used: this data has its own response\.",
    r"This is the dataset named {given}\. For the file of that name, write {given}\.",
    r"Dropped {n} of {n} rows for a missing (response|sample weight|offset|stratum)\.",
    r"Dropped {n} of {n} rows for a sample weight of 0\.",
    r"The (sample weight|offset|stratum) is column {n}, {names}\.",
    r"The offset's logarithm fits the response better than the offset does\. "
    r"If it is an exposure, use --offset 'log\(COLUMN\)'\.",
    r"Held out {n} of {n} rows(, with the same share of (each class|the events))?\.",
    r"{n} of {n} rows have an event\. Any others are censored\.",
    r"The bounds are in the units of the columns as they came, and were scaled with them\.",
    r"The {n} responses are {names}\.",
    r"Some classes differ only in case, spacing or a full stop\.",
    r"The {n} columns are in {n} groups? of {n}( to {n})?\.",
    r"Each column is a group by itself\.",
    r"Its columns come in groups, which this race does not use\. To use them, add --feature-groups columns\.",
    rf"{EVERY_LEVEL}: {{names}}\.",
    rf"Dropped {{n}} of {{n}} rows for missing values in {{names}}\. {_WAYS_OUT}",
    r"Dropped {n} of {n} rows for missing values in {names}\.",
    rf"Left out (as ({_LEFT_OUT})|for missing values): {{names}}\.",
    r"Filled gaps with the mean, or for text with a level of their own: {names}\.",
    r"{names} has levels that differ only in case, spacing or a full stop\.",
    rf"{INDICATORS}: {{names}}(?<= levels\))\.",
    rf"Standardised: (y( less the offset)? was centred; )?({_SCALING})\."
    r"( Constant columns, (left unscaled|now zero): {n}\.)?( Each row counts by its sample weight\.)?",
    r"The response has two values, and is fitted by squared loss\. To classify, use --model logistic\.",
    rf"{NO_INTERCEPT}, though one alone would explain most of the response, so the fit may be useless\. "
    r"To add one, use --model {given}\.",
    r"Not penalised: (?P<names>[^=]+)\.",
)
# These come first. A wording that takes the place of another has no field.
_REWORDED = {
    r"The response is from {cells}": "The response is from another file.",
    r"The response has two classes: {cells}": (
        "The response has two classes: the first in sorted order became -1, and the other +1."
    ),
    r"The response has {n} classes, in this order: {cells}": "The response's classes are in sorted order.",
    r"Numbers that may mark gaps {cells}": "Some numbers may mark gaps. If they do, name them in na_values=.",
    r"Thousands separators were removed, {cells}": "Thousands separators were removed.",
    r"Kept {place}, labelled {cells}": "Kept the last row, which is labelled as a summary: is it data?",
    r"Dropped {place}, labelled {cells}": "Dropped the last row, as a summary.",
    r"The columns differ widely in scale, {cells}": (
        "The columns differ widely in scale, so the penalty treats them unequally. Consider --standardize."
    ),
    r"{cells} makes more indicators than there are other columns\. {cells}": (
        "A column of text makes more indicators than there are other columns. To leave it out, use drop=."
    ),
    r"Not penalised: [^=]*={cells}": _FREE_COLUMNS,
    rf'{INDICATORS}: [^"]*"{{cells}}': f"{INDICATORS}.",
}
# Only a list in which no quote is out of place can be told apart into names and levels.
_FIRST_LEVEL = r', less "[^"]*"'
_INDICATOR_LIST = re.compile(rf'{INDICATORS}: ([^"]* \(\d+ levels{_FIRST_LEVEL}\)[,.])+')
# The names of transposed data were cells. So may those of a header be, unless a response was named in it.
_NAMES_MAY_BE_CELLS = re.compile(
    r'X was transposed|The response is (from |column \d+, (?!"(?i:y|target|response)"\.$))'
)


def is_data_file(description: str) -> bool:
    """Whether a dataset's description is one that only a file gets."""
    ending = r'It holds the response too|The response that was asked for is ".*"'
    return bool(re.fullmatch(rf"The file .+\. ({ending})\.", description, re.DOTALL))


def shared_notices(notices: Sequence[str], *, from_file: bool = True) -> list[str]:
    """`notices` are all of one dataset's. Code may make names of cells, as `get_dummies` and `pivot` do."""
    with_names = from_file and not any(map(_NAMES_MAY_BE_CELLS.match, notices))
    return list(dict.fromkeys(_shared(notice, with_names) for notice in notices))


def _shared(notice: str, with_names: bool) -> str:
    if notice in _REWORDED.values():
        return notice
    if _INDICATOR_LIST.fullmatch(notice):
        return re.sub(_FIRST_LEVEL, "", notice) if with_names else f"{INDICATORS}."
    for wording, shared in _REWORDED.items():
        if _match(wording, notice):
            return shared
    if notice.startswith("Not penalised: ") and not with_names:
        return _FREE_COLUMNS
    for wording in _AS_THEY_ARE:
        if found := _match(wording, notice):
            if with_names or "names" not in found.groupdict():
                return notice
            return f"{notice[: found.start('names')]}(not shown){notice[found.end('names') :]}"
    return WITHHELD


def _match(wording: str, notice: str) -> re.Match[str] | None:
    return re.fullmatch(wording.format_map(_FIELDS), notice, re.DOTALL)
