"""`simselect design`: write the runs to make, for a simulator that cannot be called."""

from pathlib import Path
from typing import Annotated

from typer import Option

from simselect.cli import flags, output
from simselect.cli.destination import check_destination
from simselect.cli.table_output import is_workbook, write_table
from simselect_core.errors import OptionError

_OUTPUT_HELP = "A CSV or xlsx file.  [default: CSV on standard output]"


def design(
    spec: flags.ProblemSpec,
    out: Annotated[Path | None, Option("--output", "-o", help=_OUTPUT_HELP)] = None,
    design_size: Annotated[int | None, Option(help="Design points.  [default: the least that alpha allows]")] = None,
    replications: Annotated[int, Option(help="For each decision at each point.")] = 20,
    seed: flags.Seed = 0,
    alpha: flags.Alpha = 0.05,
    crn: flags.Crn = True,
) -> None:
    """Write the table of runs for a simulator that cannot be called. Fill in its outputs for `train --results`."""
    from simselect.cli.problems import load_problem
    from simselect_core.tables.xlsx_writer import check_fits_sheet
    from simselect_training.workflows.runs.plan import Plan, design_parts, unrestricted

    if out is not None and out.is_file() and out.stat().st_size:
        raise OptionError(f"{out} already exists and may hold results, so it was left as it is. Name another file.")
    if out is not None:
        check_destination(out)
    to_workbook = is_workbook(out)
    with output.user_prints_to_stderr():
        problem = unrestricted(load_problem(spec))
    plan = Plan.checked(seed, design_size, replications, alpha)
    if to_workbook:
        check_fits_sheet(plan.checked_size(problem))
    write_table(design_parts(problem, plan, crn), out, title="runs")
