"""The `simselect` program: its commands, and how it reports an error."""

import io
import logging
import sys

import typer

import simselect
from simselect.cli import terminal
from simselect.cli.commands import (
    ask,
    certify,
    check,
    compare,
    design,
    from_rules,
    init,
    inspect,
    repeat,
    report,
    rules,
    select,
    serve,
    simplify,
    tell,
    train,
    validate,
)
from simselect.cli.flags import with_flags
from simselect_core.errors import BudgetError, Error
from simselect_core.text.printable import printable

_TRAINING_LIBRARIES = ("cloudpickle", "joblib", "matplotlib", "psutil", "scipy", "sklearn", "threadpoolctl")

app = typer.Typer(
    help="Simulate offline, select online.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
# `--help` lists the commands in this order.
app.command()(init.init)
app.command(context_settings={"ignore_unknown_options": True})(train.train)  # those are the method's options
app.command()(check.check)
app.command()(repeat.repeat)
app.command()(ask.ask)
app.command()(tell.tell)
app.command()(design.design)
app.command()(certify.certify)
app.command()(simplify.simplify)
app.command()(from_rules.from_rules)
app.command()(rules.rules)
app.command()(validate.validate)
app.command()(compare.compare)
app.command()(inspect.inspect)
app.command()(select.select)
app.command()(report.report)
app.command()(serve.serve)


@app.callback(invoke_without_command=True)
def _version(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    if version:
        print(simselect.__version__)
        raise typer.Exit


def main() -> None:
    """Run the command in `sys.argv`. A user's mistake ends in a short message and exit code 1, with no traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label must not crash a terminal that cannot show it
    try:
        with terminal.escaping():
            _log_to_stderr()
            app(prog_name="simselect")
    except Error as error:
        notes = getattr(error, "__notes__", [])
        message = with_flags(str(error)) if isinstance(error, BudgetError) else str(error)
        sys.exit(printable("\n".join([f"Error: {message}", *notes])))
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in _TRAINING_LIBRARIES:
            raise
        sys.exit(
            f"Error: This command needs {error.name}, which is not installed. The serving image can only serve, select "
            "and inspect: use the full image, or install simselect with its dependencies."
        )
    except OSError as error:
        reason = error.strerror or error
        where = f": {error.filename}" if error.filename else ""
        sys.exit(printable(f"Error: {reason}{where}."))


class _WithFlags(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return with_flags(super().format(record))


def _log_to_stderr() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_WithFlags("%(levelname)s: %(message)s"))
    logging.getLogger("simselect").addHandler(handler)
