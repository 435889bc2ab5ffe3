"""Where `design` and `select` write their tables."""

import sys
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path

from simselect_core.atomic import replacing
from simselect_core.errors import OptionError


def write_csv(parts: Iterable[str], path: Path | None) -> None:
    """Write `parts` as UTF-8, to standard output or to a file that appears only once it is whole."""
    if path is not None and path.suffix.lower() in (".xlsx", ".xls"):
        raise OptionError(f"The table is written as CSV: name it {path.stem}.csv.")
    destination = nullcontext(sys.stdout.buffer) if path is None else replacing(path)
    with destination as file:
        for part in parts:
            file.write(part.encode(errors="replace"))
