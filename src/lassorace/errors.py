"""The error for bad input, and the phrases that its messages share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The user can put this right. The command line prints the message alone and exits with 2."""


class UnsupportedError(InputError):
    """A solver declines a problem for a reason that its traits can't state, such as the shape of X."""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no `kind`, with the nearest match and the choices."""
    choices = sorted(known)
    if not choices:
        return f'no {kind} "{name}": there are none.'
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.5)
    guess = f' Did you mean "{folded[nearest[0]]}"?' if nearest else ""
    return f'no {kind} "{name}".{guess} Choose from: {", ".join(choices)}.'


def printable(text: str) -> str:
    """`text` without the control characters that could steer a terminal."""
    return "".join(each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in text)
