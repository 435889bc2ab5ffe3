"""Every error meant for a user. Each message says what happened, where, and what to do."""

import difflib
from collections.abc import Iterable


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
    """A covariate is missing, unknown, or has a value that it cannot take."""

    def __init__(self, message: str, covariate: str | None = None, row: int | None = None) -> None:
        super().__init__(message)
        self.covariate = covariate
        self.row = row


class ServiceError(Error):
    """The service cannot start, cannot be reached, or refused a request (then `status` is its HTTP status)."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):  # an integer of thousands of digits, or endless nesting
        return f"a huge {type(value).__name__}"
    return text if len(text) <= 60 else text[:57] + "..."


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short when there are many."""
    items = [str(name) for name in names]
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or all of them when none is near."""
    names = [str(item) for item in known]
    nearest = difflib.get_close_matches(name[:100] if isinstance(name, str) else shown(name), names, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {listed(names)}."
