"""The error for bad input, and the phrases that its messages share."""

import difflib
import re
from collections.abc import Iterable, Sequence

# Control codes (but not tab or newline), lone surrogates, and the marks that reorder text.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069\ufffe\uffff]")


class InputError(ValueError):
    """The user can put this right. The command line prints the message alone and exits with 2."""


class ColumnsError(InputError):
    """Its message has the words `counted`, which give these `columns` of X by number."""

    def __init__(self, message: str, counted: str = "", columns: Iterable[int] = (), lead: str = "") -> None:
        super().__init__(message)
        self._counted, self.columns, self._lead = counted, list(columns), lead

    def by_name(self, names: Sequence[object]) -> InputError:
        """With `lead` and the columns' names in place of those words."""
        listed = ", ".join(printable(str(names[j])) for j in self.columns)
        return InputError(str(self).replace(self._counted, self._lead + listed, 1))


class UnsupportedError(InputError):
    """A solver declines a problem for a reason that its traits can't state, such as the shape of X."""


class MissingError(InputError):
    """A program that a solver needs is not installed. The message has the command that installs it."""


class SetupError(InputError):
    """Going on would store results that are not the solver's. Unlike a crash, this ends the run."""


def unknown(kind: str, name: str, known: Iterable[str], most: int | None = None) -> str:
    """Say that `name` is no `kind`, with the nearest match and the choices, or the first `most` of them."""
    choices = sorted(known) if most is None else list(known)
    if not choices:
        return f'no {kind} "{name}": there are none.'
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.5)
    guess = f' Did you mean "{folded[nearest[0]]}"?' if nearest else ""
    more = f", and {len(choices) - most:,} more" if most is not None and choices[most:] else ""
    return f'no {kind} "{name}".{guess} Choose from: {", ".join(choices[:most])}{more}.'


def printable(text: str) -> str:
    """Spell out the characters that would act on a terminal, or that no file can hold."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
