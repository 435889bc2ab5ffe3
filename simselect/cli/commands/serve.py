"""`simselect serve`: answer requests over HTTP."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def serve(
    models: Annotated[Path | None, Argument(metavar="[MODEL_OR_FOLDER]", help="[default: models]")] = None,
    host: Annotated[str | None, Option(help="[default: 127.0.0.1]")] = None,
    port: Annotated[int | None, Option(help="0 picks a free one.  [default: 8000]")] = None,
    workers: Annotated[int | None, Option(help="Server processes.  [default: 1]")] = None,
    default_model: Annotated[str | None, Option(help="The model behind /select when a folder has several.")] = None,
    decision_log: Annotated[Path | None, Option(help="Append every decision to this file, as JSON lines.")] = None,
    root_path: Annotated[str | None, Option(help="The prefix that a proxy serves it under, such as /shop.")] = None,
) -> None:
    """Answer POST /select over HTTP. Every setting is also a SIMSELECT_* variable."""
    from simselect_service import server
    from simselect_service.settings import read_settings

    settings = read_settings(
        models=models,
        host=host,
        port=port,
        workers=workers,
        default_model=default_model,
        decision_log=decision_log,
        root_path=root_path,
    )
    server.serve(settings)
