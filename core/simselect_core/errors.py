"""Every error meant for a user. Each message says what happened, where, and what to do."""

import bisect
import difflib
from collections.abc import Iterable

_LONGEST_SHOWN = 60  # characters of a user's value; a rule of thumb that leaves room for the rest of a message
_LONGEST_LISTED = 300  # characters of one name; room for the label of a setting with many fields
_MOST_LISTED = 12  # names in a message; a rule of thumb for what is read at a glance
_LONGEST_MATCHED = 100  # characters of a wrong name that are compared, since difflib is slow on long text
_MOST_MATCHED = 500  # known names that are compared with a wrong one, for the same reason


class Error(Exception):
    """Base of every error that simselect raises for a user's mistake."""


class ProblemError(Error, ValueError):
    """The problem is stated wrongly, or cannot be loaded."""


class OptionError(Error, ValueError):
    """An option is unknown, out of range, or does not suit the problem."""


class SimulatorError(Error):
    """The user's simulator raised, or returned something that is not an output."""


class BudgetError(Error):
    """The work needs more replications than it is allowed."""


class CheckpointError(Error):
    """The checkpoint is unreadable, in use, or from another run."""


class ModelFileError(Error):
    """A model file cannot be read or written."""


class TableError(Error, ValueError):
    """A table is unreadable, ambiguous or incomplete."""


class CovariateError(Error, ValueError):
    """A covariate is missing, unknown, or has a value that it cannot take.

    Attributes
    ----------
    covariate : str or None
        The name at fault, when there is one.
    row : int or None
        Among many rows, the position of the one at fault, counting from 0.
    """

    def __init__(self, message: str, covariate: str | None = None, row: int | None = None) -> None:
        super().__init__(message)
        self.covariate = covariate
        self.row = row


class ServiceError(Error):
    """The service cannot start, cannot be reached, or refused a request.

    Attributes
    ----------
    status : int or None
        The HTTP status of the reply; None when no reply was at fault.
    """

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):  # an integer of thousands of digits, or endless nesting
        return f"a huge {type(value).__name__}"
    return _cut(text, _LONGEST_SHOWN)


def _cut(text: str, longest: int) -> str:
    if len(text) <= longest:
        return text
    return text[: longest - len("...")] + "..."


def listed(names: Iterable[object], most: int = _MOST_LISTED) -> str:
    """Names for a message, cut short when there are many."""
    items = list(names)
    texts = [_cut(str(item), _LONGEST_LISTED) for item in items[:most]]
    has_commas = any(", " in text for text in texts)
    text = ("; " if has_commas else ", ").join(texts)
    if len(items) > most:
        text += f" and {len(items) - most:,} more"
    return text


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or all of them when none is near."""
    names = [str(item) for item in known]
    spelling = name[:_LONGEST_MATCHED] if isinstance(name, str) else shown(name)
    nearest = difflib.get_close_matches(spelling, _candidates(spelling, names), n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {listed(names)}."


def _candidates(spelling: str, names: list[str]) -> list[str]:
    """All the names, or if they are very many, those around `spelling` in alphabetical order."""
    if len(names) <= _MOST_MATCHED:
        return names
    ordered = sorted(names, key=str.casefold)
    place = bisect.bisect(ordered, spelling.casefold(), key=str.casefold)
    start = max(0, place - _MOST_MATCHED // 2)
    return ordered[start : start + _MOST_MATCHED]
