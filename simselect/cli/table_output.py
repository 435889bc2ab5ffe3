"""Where `design` and `select` write their tables, and in which format."""

import itertools
import sys
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from simselect_core.errors import OptionError
from simselect_core.storage.atomic import replacing
from simselect_core.text.printable import printable


def is_workbook(path: Path | None) -> bool:
    """Whether `path` names an xlsx file. A workbook that cannot be written is refused here, before any long work."""
    from simselect_core.tables.xlsx_writer import check_can_write

    if path is None:
        return False
    suffix = path.suffix.lower()
    if suffix == ".xls":
        raise OptionError(f"The old xls format is not written. Name the table {path.stem}.xlsx or {path.stem}.csv.")
    if suffix == ".xlsx":
        check_can_write()
    return suffix == ".xlsx"


def write_table(parts: Iterable[Iterable[Sequence[Any]]], path: Path | None, title: str) -> None:
    """Write each part's rows to standard output, or to a file that appears only once it is whole.

    An xlsx file gets one sheet named `title`. Anything else gets CSV in UTF-8, without a byte-order mark, which most
    programs would take for part of the first heading.
    """
    from simselect_core.tables.writer import csv_text
    from simselect_core.tables.xlsx_writer import write_workbook

    to_workbook = is_workbook(path)
    if path is not None and path.suffix.lower() in (".parquet", ".gz"):
        print(f"Warning: {path} is written as plain CSV. Parquet and gzip are only read.", file=sys.stderr)
    destination = nullcontext(sys.stdout.buffer) if path is None else replacing(path)
    with destination as file:
        if to_workbook:
            write_workbook(itertools.chain.from_iterable(parts), file, title)
            return
        for part in parts:
            text = csv_text(part)
            if file.isatty():
                text = printable(text.replace("\r\n", "\n"))
            file.write(text.encode(errors="replace"))
