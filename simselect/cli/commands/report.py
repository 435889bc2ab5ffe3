"""`simselect report`: write a saved model's HTML report."""

from pathlib import Path
from typing import Annotated

from typer import Option

import simselect
from simselect.cli import flags
from simselect.cli.destination import check_destination
from simselect_core.storage.atomic import replacing


def report(
    path: flags.ModelPath,
    out: Annotated[Path | None, Option("--output", "-o", help="[default: the model's name, with .html]")] = None,
) -> None:
    """Write one self-contained HTML file that shows the policy and its certificate."""
    model = simselect.load(path)
    out = out or path.with_suffix(".html")
    check_destination(out, path)
    with replacing(out) as file:
        file.write(simselect.report(model).encode(errors="replace"))
    print(f"Wrote {out}")
