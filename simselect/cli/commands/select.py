"""`simselect select`: choose decisions with a saved model."""

import dataclasses
import itertools
import shutil
import sys
import tempfile
import traceback
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import simselect
from simselect.cli import flags, output
from simselect.cli.destination import check_destination
from simselect.cli.table_output import is_workbook, write_table
from simselect_core.errors import OptionError

if TYPE_CHECKING:
    from simselect_core.arrays import Floats
    from simselect_core.model.model import Model
    from simselect_core.selection.choice import Alternative
    from simselect_core.tables.files.text import Row
    from simselect_core.tables.reader import TableReader

_CELLS_AT_ONCE = 20_000  # a rule of thumb, which bounds the memory that a large table takes
_ESTIMATE_DIGITS = 4  # more would be noise
_OUTPUT_HELP = "For --input: a CSV or xlsx file.  [default: CSV on standard output]"


def select(
    path: flags.ModelPath,
    pairs: Annotated[list[str] | None, Argument(metavar="[NAME=VALUE]...", help="One row of covariates.")] = None,
    rows: Annotated[Path | None, Option("--input", help="A CSV, xlsx or Parquet table; - for standard input.")] = None,
    out: Annotated[Path | None, Option("--output", "-o", help=_OUTPUT_HELP)] = None,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    as_json: flags.AsJson = False,
    alternatives: Annotated[
        int | None, Option(min=1, metavar="N", help="For one row, also list the N best decisions, with estimates.")
    ] = None,
    parameters: Annotated[bool, Option("--parameters", help="For --input, add a column for each parameter.")] = False,
) -> None:
    """Choose a decision for one row of covariates, or for every row of a table."""
    model = simselect.load(path)
    if rows is None and out is None and not parameters:
        _select_one(model, pairs or [], as_json, alternatives)
        return
    if rows is None or pairs or as_json:
        raise OptionError("Give either name=value pairs, or a table with --input, whose answer is a table.")
    if alternatives is not None:
        raise OptionError("--alternatives is for one row of name=value pairs, and not for a table.")
    from simselect_core.tables.own_tables import open_own_table
    from simselect_core.tables.reader import Hints
    from simselect_core.tables.xlsx_writer import check_fits_sheet

    if out is not None:
        check_destination(out, path, rows)
    to_workbook = is_workbook(out)
    with _rereadable(rows) as source:
        table = open_own_table(source, model.schema.covariates, Hints(encoding, decimal, sheet))
        if to_workbook and not zipfile.is_zipfile(source):  # what came from a sheet fits in one
            check_fits_sheet(sum(1 for _ in table.rows()))
        write_table(_answered_parts(model, table, to_workbook, parameters), out, title="decisions")


def _select_one(model: "Model", pairs: list[str], as_json: bool, alternatives: int | None) -> None:
    from simselect_core.model.summaries import with_sentences

    row = _parse_row(model, pairs)
    choice = model.select(row)
    ranking = model.rank(row, alternatives) if alternatives else []
    if as_json:
        content = dataclasses.asdict(choice)
        if ranking:
            content["alternatives"] = [dataclasses.asdict(alternative) for alternative in ranking]
        content["certificate"] = with_sentences(model.certificate)
        content["model"] = {"name": model.name, "version": model.version}
        output.print_json(content)
        return
    print(choice.decision)
    if ranking:
        _print_ranking(ranking)
    _warn(choice.warnings)
    _warn(model.certificate.warnings)


def _print_ranking(ranking: list["Alternative"]) -> None:
    names = list(ranking[0].estimates)
    has_limits = ranking[0].feasible is not None
    lines = [["decision", *names, "shortfall"]]
    if has_limits:
        lines[0].append("feasible")
    for alternative in ranking:
        figures = [*map(alternative.estimates.get, names), alternative.shortfall]
        line = [alternative.decision, *map(_estimate_text, figures)]
        if has_limits:
            line.append("yes" if alternative.feasible else "no")
        lines.append(line)
    print("\nEstimates, which the certificate does not cover:")
    output.print_columns(lines)


def _estimate_text(figure: float | None) -> str:
    if figure is None:
        return "unknown"
    rounded = float(f"{figure:.{_ESTIMATE_DIGITS}g}")
    return f"{rounded:,.10g}"


def _parse_row(model: "Model", pairs: list[str]) -> dict[str, Any]:
    covariates = {covariate.name: covariate for covariate in model.schema.covariates}
    row = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise OptionError(f"Write each covariate as name=value, not {pair!r}.")
        if name in row:
            raise OptionError(f"Covariate {name!r} is given twice.")
        # An unknown name is passed on, for the model to refuse with a suggestion.
        row[name] = covariates[name].from_text(text) if name in covariates else text
    return row


@contextmanager
def _rereadable(path: Path) -> Iterator[Path]:
    """The reader makes several passes, so a pipe is copied to disk first."""
    is_stdin = str(path) == "-"
    is_pipe = is_stdin or (path.exists() and not path.is_file() and not path.is_dir())
    if not is_pipe:
        yield path
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, "input")
        source = nullcontext(sys.stdin.buffer) if is_stdin else path.open("rb")
        with source as pipe, copy.open("wb") as file:
            shutil.copyfileobj(pipe, file)
        try:
            yield copy
        except BaseException as error:
            _close_readers(error)
            raise


def _close_readers(error: BaseException | None) -> None:
    """An error's frames keep half-read files open, and Windows deletes no open file."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def _answered_parts(
    model: "Model", table: "TableReader", to_workbook: bool, has_parameters: bool
) -> Iterator[Iterable[list[Any]]]:
    """The table with its decisions, a part at a time. Warnings follow on standard error."""
    from simselect_core.parameters import ParameterColumns
    from simselect_core.tables.answers import answered_header, answered_rows, decide_for_table

    parameters = ParameterColumns(model.decisions) if has_parameters else None
    rows = table.rows()
    rows_at_once = 1 + _CELLS_AT_ONCE // len(table.header)
    unwritten_header = [
        answered_header(model, table, parameters)
    ]  # held back, so that a fault in the first part leaves no output
    n_outside = 0
    n_infeasible = 0
    is_any_feasible = False
    while part := list(itertools.islice(rows, rows_at_once)):
        encoded = table.encode(part)
        inside = model.region.contains(encoded)
        decided = decide_for_table(model, part, encoded)
        if to_workbook:
            _put_numbers(model, table, part, encoded)
        yield itertools.chain(unwritten_header, answered_rows(model, part, decided, inside, parameters))
        unwritten_header = []
        n_outside += len(part) - int(inside.sum())
        n_infeasible += len(part) - int(decided.feasible.sum())
        is_any_feasible |= bool(decided.feasible.any())
    yield unwritten_header

    _warn(table.notes)
    if n_outside:
        _warn([f"The certificate does not speak for {n_outside:,} of the rows: see the column in_distribution."])
    if n_infeasible:
        _warn([f"{model.chooser.none_feasible} at {n_infeasible:,} of the rows: see the column feasible."])
    if is_any_feasible:
        _warn(model.feasible_warnings)
    _warn(model.certificate.warnings)


def _put_numbers(model: "Model", table: "TableReader", rows: list["Row"], encoded: "Floats") -> None:
    """Replace the numeric covariates' text by the numbers read. Other columns may hold codes such as 007, and stay."""
    from simselect_core.tables.own_tables import heading_in

    for covariate, numbers in zip(model.schema.covariates, encoded.T):
        if covariate.categories:
            continue
        column = table.column(heading_in(table, covariate.name))
        for (_, cells), number in zip(rows, numbers.tolist()):
            cells[column] = number


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
