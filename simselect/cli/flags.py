"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

PROBLEM_HELP = "file.py, file.py:name, package.module:name or example:inventory."

ProblemSpec = Annotated[str, Argument(metavar="PROBLEM", help=PROBLEM_HELP)]
ModelPath = Annotated[Path, Argument(metavar="MODEL", help="A model file.")]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Alpha = Annotated[float, Option(help="The share of covariates that the bound may miss.")]
Confidence = Annotated[float, Option(help="The chance that an audit's bound holds, or a gain's.")]
Crn = Annotated[bool, Option(help="Common random numbers across decisions.")]
Budget = Annotated[float | None, Option(help="Replications for fitting.")]
MaxReplications = Annotated[int | None, Option(help="A cap on all replications.")]
Workers = Annotated[int | None, Option(help="Worker processes; -1 for every core.  [default: 1]")]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", envvar="SIMSELECT_SCHEDULER", help="Simulate on this Dask scheduler's workers."),
]
Checkpoint = Annotated[Path | None, Option(metavar="DIR", help="Keep finished work here, and resume from it.")]
Encoding = Annotated[str | None, Option(help="The table's encoding, if it is misread: cp1250, say.")]
Decimal = Annotated[str | None, Option(help="The table's decimal mark, if it is ambiguous: . or ,")]
Sheet = Annotated[str | None, Option(help="The workbook's sheet, if several fit.")]
ShowProgress = Annotated[bool, Option(help="Show progress on standard error.")]


def problem_file(spec: str) -> str:
    """The file that a PROBLEM argument such as `file.py:name` names, if it names one."""
    return spec.partition(":")[0]
