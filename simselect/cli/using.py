"""Commands that use a saved model."""

import dataclasses
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import simselect
from simselect.cli import flags, output
from simselect_core.errors import OptionError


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
    as_json: flags.AsJson = False,
) -> None:
    """Choose a decision for one row of covariates."""
    model = simselect.load(path)
    covariates = {covariate.name: covariate for covariate in model.schema.covariates}
    row = {}
    for pair in pairs or []:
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
    for warning in [*choice.warnings, *model.certificate.warnings]:
        print(f"Warning: {warning}", file=sys.stderr)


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
