"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import io
import logging
import sys

import typer

from simselect.cli import making, trying, using
from simselect_core.errors import Error

app = typer.Typer(
    help="Simulate offline, select online.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(making.init)
app.command(context_settings={"ignore_unknown_options": True})(making.train)
for command in (
    trying.check,
    making.design,
    making.certify,
    trying.compare,
    using.inspect,
    using.select,
    using.report,
    using.serve,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _version(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    if version:
        import simselect

        print(simselect.__version__)
        raise typer.Exit


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label must not crash a terminal that cannot show it
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(levelname)s: %(message)s"))
    logging.getLogger("simselect").addHandler(handler)
    try:
        app(prog_name="simselect")
    except Error as error:
        sys.exit("\n".join([f"Error: {error}", *getattr(error, "__notes__", [])]))
    except OSError as error:
        sys.exit(f"Error: {error.strerror or error}{f': {error.filename}' if error.filename else ''}.")
