"""`export_rules`: a model's rules as a table, a sheet to print, or SQL."""

import os
from pathlib import Path

from simselect_core.errors import OptionError
from simselect_core.export.rule_table import rule_table
from simselect_core.export.sql import rules_as_sql
from simselect_core.model.model import Model
from simselect_core.storage.atomic import replacing
from simselect_core.tables.writer import csv_text
from simselect_core.tables.xlsx_writer import write_workbook
from simselect_training.report.rules import sheet

SUFFIXES = (".csv", ".xlsx", ".html", ".sql")


def export_rules(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model's rules to a file, in the form that its name asks for.

    Parameters
    ----------
    model : Model
        From `simplify` or `from_rules`.
    path : str or path-like
        Ending in ``.csv`` or ``.xlsx`` for a table that `from_rules` reads back, ``.html`` for one page to print, with
        the promise, or ``.sql`` for what `rules_as_sql` gives.

    Raises
    ------
    OptionError
        If the model is not a list of rules, or the name has another ending.

    Examples
    --------
    >>> problem = simselect.examples.load("inventory")
    >>> simselect.export_rules(simselect.from_rules(problem, [(None, "200x150")]), "rules.csv")
    """
    suffix = checked_suffix(Path(path))
    with replacing(Path(path)) as file:
        if suffix == ".xlsx":
            write_workbook(rule_table(model), file, "rules")
        elif suffix == ".csv":
            file.write(csv_text(rule_table(model)).encode(errors="replace"))
        else:
            file.write((sheet if suffix == ".html" else rules_as_sql)(model).encode(errors="replace"))


def checked_suffix(path: Path) -> str:
    """One of SUFFIXES, or an OptionError."""
    if path.suffix.lower() not in SUFFIXES:
        raise OptionError(f"Rules are written as {', '.join(SUFFIXES)}, and {path} ends in none of those.")
    return path.suffix.lower()
