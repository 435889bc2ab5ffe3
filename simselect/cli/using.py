"""Commands that use a saved model."""

import dataclasses
import itertools
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import simselect
from simselect.cli import flags, output
from simselect_core.atomic import replacing
from simselect_core.errors import OptionError

if TYPE_CHECKING:
    from simselect_core.model import Model
    from simselect_core.tables.reader import TableReader

_CELLS_AT_ONCE = 20_000


def inspect(path: flags.ModelPath, as_json: flags.AsJson = False) -> None:
    """Say what a model is, what its certificate promises, and on what assumptions."""
    model = simselect.load(path)
    if as_json:
        output.print_json(model.describe())
    else:
        output.print_model(model)


def select(
    path: flags.ModelPath,
    pairs: Annotated[list[str] | None, Argument(metavar="[NAME=VALUE]...", help="One row of covariates.")] = None,
    rows: Annotated[Path | None, Option("--input", help="A CSV, TSV or xlsx table; - for standard input.")] = None,
    out: Annotated[Path | None, Option("--output", "-o", help="For --input.  [default: standard output]")] = None,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    as_json: flags.AsJson = False,
) -> None:
    """Choose a decision for one row of covariates, or for every row of a table."""
    model = simselect.load(path)
    if rows is None and out is None:
        _select_one(model, pairs or [], as_json)
        return
    if rows is None or pairs or as_json:
        raise OptionError("Give either name=value pairs, or a table with --input, whose answer is CSV.")
    from simselect_core.tables.reader import Hints, TableReader

    if out is not None:
        output.check_destination(out, path, rows)
    with _rereadable(rows) as source:
        table = TableReader(source, model.schema.covariates, Hints(encoding, decimal, sheet))
        output.write_csv(_answered(model, table), out)


@contextmanager
def _rereadable(path: Path) -> Iterator[Path]:
    """The reader makes several passes, so a pipe is copied to disk first."""
    if str(path) != "-" and (path.is_file() or path.is_dir() or not path.exists()):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        with (
            nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb") as pipe,
            Path(folder, "input").open("wb") as copy,
        ):
            shutil.copyfileobj(pipe, copy)
        yield Path(folder, "input")


def _answered(model: "Model", table: "TableReader") -> Iterator[str]:
    from simselect_core.tables.answers import answered_lines, header_line

    rows, lines, outside = table.rows(), header_line(table), 0
    while part := list(itertools.islice(rows, 1 + _CELLS_AT_ONCE // len(table.header))):
        encoded = table.encode(part)
        inside = model.region.contains(encoded)
        yield lines + answered_lines(model, part, model.choose(encoded), inside)
        lines, outside = "", outside + len(part) - int(inside.sum())
    yield lines
    far = [f"The certificate does not speak for {outside:,} of the rows: see the column in_distribution."]
    _warn([*table.notes, *(far if outside else []), *model.certificate.warnings])


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def _select_one(model: "Model", pairs: list[str], as_json: bool) -> None:
    covariates = {covariate.name: covariate for covariate in model.schema.covariates}
    row = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise OptionError(f"Write each covariate as name=value, not {pair!r}.")
        if name in row:
            raise OptionError(f"Covariate {name!r} is given twice.")
        row[name] = covariates[name].from_text(text) if name in covariates else text
    choice = model.select(row)
    if as_json:
        identity = {"name": model.name, "version": model.version}
        output.print_json(
            dataclasses.asdict(choice) | {"certificate": model.certificate.model_dump(), "model": identity}
        )
        return
    print(choice.decision)
    _warn([*choice.warnings, *model.certificate.warnings])


def report(
    path: flags.ModelPath,
    out: Annotated[Path | None, Option("--output", "-o", help="[default: the model's name, with .html]")] = None,
) -> None:
    """Write one self-contained HTML file that shows the policy and its certificate."""
    model, out = simselect.load(path), out or path.with_suffix(".html")
    output.check_destination(out, path)
    with replacing(out) as file:
        file.write(simselect.report(model).encode(errors="replace"))
    print(f"Wrote {out}")


def serve(
    models: Annotated[Path | None, Argument(metavar="[MODEL_OR_FOLDER]", help="[default: models]")] = None,
    host: Annotated[str | None, Option(help="[default: 127.0.0.1]")] = None,
    port: Annotated[int | None, Option(help="0 picks a free one.  [default: 8000]")] = None,
    workers: Annotated[int | None, Option(help="Server processes.  [default: 1]")] = None,
    default_model: Annotated[str | None, Option(help="The model behind /select when a folder has several.")] = None,
    decision_log: Annotated[Path | None, Option(help="Append every decision to this file, as JSON lines.")] = None,
) -> None:
    """Answer POST /select over HTTP. Every setting is also a SIMSELECT_* variable."""
    from simselect_service import server
    from simselect_service.settings import read_settings

    server.serve(
        read_settings(
            models=models, host=host, port=port, workers=workers, default_model=default_model, decision_log=decision_log
        )
    )
