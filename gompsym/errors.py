"""The errors that users see."""

from collections.abc import Iterable
from difflib import get_close_matches


class GompsymError(Exception):
    """Base of every error that gompsym raises on purpose."""


class InputError(GompsymError, ValueError):
    """Something that the user gave cannot be used. The message names the place and the cause."""


class FormulaError(InputError):
    """A formula cannot be read."""


class ComputationError(GompsymError):
    """The input is sound, but the route asked for cannot give a value."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'theta'?" for a near miss, else nothing."""
    by_case = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_case, n=1)
    return f" Did you mean {by_case[close[0]]!r}?" if close else ""
