"""The errors and warnings that hubroute raises on purpose."""

import difflib
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the fix, and needs no traceback."""


class MissingDataError(InputError):
    """A catalogue instance needs a benchmark file that has not been fetched."""


class UnstatedError(InputError):
    """A file's layout has no place for some fields. Overrides of these ``keys`` complete the ``draft``."""

    def __init__(self, message: str, draft: Any = None, keys: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.draft, self.keys = draft, keys


class ModelTooLargeError(InputError):
    """A model was refused before it was built, because it would not fit in memory."""


class SolverError(InputError):
    """A solver is missing, has no licence for the model, or failed."""


class UnsolvedError(Exception):
    """An LP or a pricing problem was too hard. The bounds reported before it still hold."""


class InputNotice(UserWarning):
    """The input was accepted after a change that its author should know about."""


class FaultWarning(UserWarning):
    """A method offered a solution that the checker refused, or a bound above a checked solution."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return the sentence that ends an error about an unknown ``word``: the nearest choice, or a list."""
    known = list(choices)
    folded = {choice.casefold(): choice for choice in known}
    if close := difflib.get_close_matches(word.casefold()[:100], folded, n=1):
        return f"Did you mean {folded[close[0]]!r}?"
    if not known:
        return "There are none to choose from."
    return f"Choose from {', '.join(known[:20])}{', …' if len(known) > 20 else '.'}"
