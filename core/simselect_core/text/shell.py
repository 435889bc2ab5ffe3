"""Commands that a user can paste into this system's shell."""

import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN_ON_WINDOWS = re.compile(r"[\w+:./\\-]+")  # PowerShell makes a list at a comma, and cmd splits at = too
_BACKSLASHES_BEFORE_QUOTE = re.compile(r'\\+(?="|\Z)')  # only there does a backslash escape anything


def command_line(words: Iterable[str]) -> str:
    """The words, quoted where they need it: for cmd and PowerShell on Windows, and for a POSIX shell elsewhere."""
    quote = _windows_word if sys.platform == "win32" else shlex.quote
    return " ".join(map(quote, words))


def _windows_word(word: str) -> str:
    """`subprocess.list2cmdline` quotes only for the program, and would leave & and | to the shell."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    escaped = _BACKSLASHES_BEFORE_QUOTE.sub(lambda backslashes: 2 * backslashes[0], word)
    return '"' + escaped.replace('"', '""') + '"'
