"""The one place where what the commands print is cleared of control characters.

JSON has none, as it escapes them itself. CSV goes to the bytes beneath, so a program gets it unchanged.
"""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

from simselect_core.text.printable import printable


class _Escaping:
    """The text stream `unescaped`, with control characters written as escapes."""

    def __init__(self, stream: TextIO) -> None:
        self.unescaped = stream

    def write(self, text: str) -> int:
        self.unescaped.write(printable(text))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def isatty(self) -> bool:
        """No, so that libraries leave out their colours, which would show as escapes."""
        return False

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unescaped, name)


@contextmanager
def escaping() -> Iterator[None]:
    """Escape whatever is printed to standard output and standard error, and logged by handlers made meanwhile."""
    with redirect_stdout(_escaped(sys.stdout)), redirect_stderr(_escaped(sys.stderr)):
        yield


def unescaped(stream: TextIO) -> TextIO:
    """The stream itself, for the user's own code and for the progress line, which use colours and move the cursor."""
    return getattr(stream, "unescaped", stream)


def _escaped(stream: TextIO | None) -> Any:
    return None if stream is None else _Escaping(stream)  # a closed descriptor leaves Python with no stream
