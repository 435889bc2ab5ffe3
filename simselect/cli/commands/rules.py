"""`simselect rules`: write out a saved model's rules."""

from pathlib import Path
from typing import Annotated

from typer import Option

import simselect
from simselect.cli import flags
from simselect.cli.destination import check_destination
from simselect.cli.table_output import write_table
from simselect_core.errors import OptionError

_TABLES = (".csv", ".xlsx")
_OUTPUT_HELP = "A .csv or .xlsx table, an .html page to print, or .sql.  [default: CSV on standard output]"


def rules(
    path: flags.ModelPath,
    out: Annotated[Path | None, Option("--output", "-o", help=_OUTPUT_HELP)] = None,
    sql: Annotated[bool, Option("--sql", help="Print them as a SQL CASE.")] = False,
    parameter: Annotated[str | None, Option(help="For --sql: give this parameter, and not the label.")] = None,
) -> None:
    """Write a model's rules as a table, as one page to print, or as SQL."""
    from simselect_core.export.rule_table import rule_table

    if (sql and out is not None) or (parameter is not None and not sql):
        raise OptionError("Give either -o FILE, or --sql with any --parameter, which prints to standard output.")
    model = simselect.load(path)
    if sql:
        print(simselect.rules_as_sql(model, parameter), end="")
    elif out is None:
        write_table([rule_table(model)], None, title="rules")
    else:
        check_destination(out, path)
        simselect.export_rules(model, out)
        print(f"Wrote {out}")
        if out.suffix.lower() in _TABLES:
            print(
                f"It has the rules of version {model.version}, but not their promise, which an edit would void. To "
                f"hand them out with the promise and the covariates' ranges, write {out.with_suffix('.html')}."
            )
