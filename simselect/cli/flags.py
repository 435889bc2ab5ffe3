"""Arguments and flags that several commands share."""

import re
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simselect_core.errors import OptionError, shown

PROBLEM_HELP = "file.py, file.py:name, package.module:name or example:inventory."
KINDS_HELP = (
    "audit bounds the gap; nearby bounds only the gap to settings near the choice; limits bounds only how often "
    "feasible answers meet the limits; gain bounds only the gain over the problem's baseline. Each is cheaper than "
    "the one before"
)
_UNIT_SECONDS = {"d": 86_400, "h": 3600, "m": 60, "s": 1}  # in the order in which a length of time gives them
_NUMBER = r"(?:\d+\.?\d*|\.\d+)"
_DURATION = re.compile("".join(rf"(?:({_NUMBER}){unit} *)?" for unit in _UNIT_SECONDS))
_FLAG_OF_CAP = {"max_seconds": "--max-time", "max_replications": "--max-replications"}
_CAP_BY_NAME = re.compile(rf"\b({'|'.join(_FLAG_OF_CAP)})\b(=?)")

ProblemSpec = Annotated[str, Argument(metavar="PROBLEM", help=PROBLEM_HELP)]
ModelPath = Annotated[Path, Argument(metavar="MODEL", help="A model file.")]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Alpha = Annotated[float, Option(help="The share of covariates that the bound may miss.")]
ModelAlpha = Annotated[float | None, Option(help="The share that the bound may miss.  [default: the model's]")]
RulesCertificate = Annotated[
    str | None,
    Option(metavar="KIND", help=f"{KINDS_HELP}; none simulates nothing.  [default: audit; nearby on a large grid]"),
]
Confidence = Annotated[float, Option(help="The chance that a bound from fresh runs holds: on the gap, limits or gain.")]
Require = Annotated[
    str | None,
    Option(
        metavar="KIND",
        help="gain, limits, nearby or audit: save the model, then exit with 3 unless it has that certificate, or a "
        "dearer one, and it holds. This only checks; --certificate chooses what is made.",
    ),
]
Crn = Annotated[bool, Option(help="Common random numbers across decisions.")]
Budget = Annotated[float | None, Option(help="Replications for fitting.")]
MaxReplications = Annotated[int | None, Option(help="A cap on all replications.")]
MaxTime = Annotated[
    str | None,
    Option(
        "--max-time",
        "--max-seconds",
        metavar="TIME",
        help="End by then, with the best result so far: 8h, 90m, 1h30m, 2d, or a number of seconds.",
    ),
]
CallTimeout = Annotated[
    str | None,
    Option(metavar="TIME", help="Stop, and name the call, if one call of the simulator takes longer: 90, 10m, 2h."),
]
Workers = Annotated[int | None, Option(help="Worker processes; -1 for every core.  [default: 1]")]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", envvar="SIMSELECT_SCHEDULER", help="Simulate on this Dask scheduler's workers."),
]
Checkpoint = Annotated[Path | None, Option(metavar="DIR", help="Keep finished work here, and resume from it.")]
Reuse = Annotated[
    list[Path] | None,
    Option(
        metavar="PATH", help="An earlier checkpoint, experiment or filled table, to inform the fit. May be repeated."
    ),
]
TargetGap = Annotated[float | None, Option(help="Fit and audit until the bound is this; exit 3 if not.")]
ExperimentFolder = Annotated[Path, Argument(metavar="FOLDER", help="Where the experiment is kept.")]
Encoding = Annotated[str | None, Option(help="The table's encoding, if it is misread: cp1250, say.")]
Decimal = Annotated[str | None, Option(help="The table's decimal mark, if it is ambiguous: . or ,")]
Sheet = Annotated[str | None, Option(help="The workbook's sheet, if several fit.")]
ShowProgress = Annotated[bool, Option(help="Show progress on standard error.")]


def with_flags(message: str) -> str:
    """A message of the library's, with its caps named as they are typed on the command line."""
    return _CAP_BY_NAME.sub(lambda found: _FLAG_OF_CAP[found[1]] + " " * len(found[2]), message)


def location_and_name(spec: str) -> tuple[str, str]:
    """The file or module in a PROBLEM argument such as `file.py:name`, and the problem's name there."""
    location, _, name = spec.rpartition(":")
    if not location or not name.isidentifier():  # there is no colon, or it is part of a path, as after a drive's letter
        return spec, "problem"
    return location, name


def problem_file(spec: str) -> str:
    """The file that a PROBLEM argument names, if it names one. A module's is known once it has been loaded."""
    location, _ = location_and_name(spec)
    return getattr(sys.modules.get(location), "__file__", None) or location


def max_seconds(max_time: str | None) -> float | None:
    """The seconds in a value of `--max-time`, such as `1h30m`."""
    return _seconds("--max-time", max_time)


def call_timeout(given: str | None) -> float | None:
    """The seconds in a value of `--call-timeout`."""
    return _seconds("--call-timeout", given)


def _seconds(flag: str, given: str | None) -> float | None:
    if given is None:
        return None
    text = given.strip().lower()
    if re.fullmatch(_NUMBER, text):
        text += "s"
    found = _DURATION.fullmatch(text)
    counts = found.groups(default="0") if found else ()
    seconds = sum(float(count) * length for count, length in zip(counts, _UNIT_SECONDS.values()))
    if not seconds:
        raise OptionError(
            f"{flag} must be a length of time above zero, such as 8h, 90m, 45s, 1h30m, 2d or a number of seconds; "
            f"not {shown(given)}."
        )
    return seconds
