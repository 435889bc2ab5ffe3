"""Text made safe to show: a name from a table or a model file must not move a terminal's cursor, or reorder a line."""

import re

# C0 but for tab and newline, DEL, C1, the line and paragraph separators, and bidi overrides, embeddings and isolates.
# Joiners and the marks for left-to-right and right-to-left stay, since ordinary Persian, Hebrew and emoji need them.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """`text` with each control character written as Python would escape it. Tabs and newlines stay."""
    return _CONTROLS.sub(_escape, text)


def one_line(text: str) -> str:
    """As `printable`, for a name that must not start a line of its own either."""
    return printable(text).replace("\n", r"\n")


def _escape(control: re.Match[str]) -> str:
    return control[0].encode("unicode_escape").decode()
