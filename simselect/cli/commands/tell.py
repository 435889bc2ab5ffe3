"""`simselect tell`: give an experiment the outputs of runs that it asked for."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import simselect
from simselect.cli import flags, output
from simselect_core.errors import OptionError


def tell(
    spec: flags.ProblemSpec,
    folder: flags.ExperimentFolder,
    tables: Annotated[list[Path], Argument(metavar="TABLE...", help="With each run's id and its outputs.")],
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
) -> None:
    """Keep the outputs in some tables from `ask`. They may come in parts, in any order, or twice."""
    from simselect.cli.problems import load_problem
    from simselect_core.tables.reader import Hints
    from simselect_training.simulation.by_hand.book import FILE_NAME
    from simselect_training.workflows.experiment.tables import RunTable

    if not (folder / FILE_NAME).is_file():
        raise OptionError(f"There is no experiment in {folder}. `simselect ask` begins one.")
    with output.user_prints_to_stderr():
        experiment = simselect.Experiment(load_problem(spec), folder)
    columns = RunTable(experiment.problem)
    before = len(experiment.asked(only_awaited=True))
    for table in tables:
        experiment.tell(columns.read(experiment, table, Hints(encoding, decimal, sheet)))
    awaited = len(experiment.asked(only_awaited=True))
    following = f"Still wanted: {awaited:,}." if awaited else "All are in: `simselect ask` goes on."
    print(f"New results: {before - awaited:,}. {following}")
