"""`simselect repeat`: make one call of the simulator again."""

import faulthandler
import sys
from typing import Annotated

from typer import Argument

import simselect
from simselect.cli import flags, output


def repeat(
    spec: flags.ProblemSpec, call: Annotated[str, Argument(help="The JSON text that the error printed.")]
) -> None:
    """Repeat a call that hung or crashed, on the same random numbers. A crash, or Ctrl-C, shows where it was."""
    from simselect.cli.problems import load_problem

    if sys.__stderr__ is not None:
        faulthandler.enable(sys.__stderr__)  # before the problem is loaded, since a Java machine sets its own handlers
    with output.user_prints_to_stderr():
        problem = load_problem(spec)
        try:
            returned = simselect.repeat(problem, call)
        except KeyboardInterrupt:
            sys.excepthook(*sys.exc_info())
            raise
    print(repr(returned))
