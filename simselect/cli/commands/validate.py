"""`simselect validate`: compare what really happened with what was expected."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import simselect
from simselect.cli import flags, output, requirement

_OUTCOMES_HELP = "A table with the covariates, decision and outputs; or with --log, request_id and the outputs."
_PROBLEM_HELP = f"{flags.PROBLEM_HELP} Without it, the model's estimates stand in for its simulator."


def validate(
    path: flags.ModelPath,
    outcomes: Annotated[Path, Argument(metavar="OUTCOMES", help=_OUTCOMES_HELP)],
    spec: Annotated[str | None, Argument(metavar="[PROBLEM]", help=_PROBLEM_HELP)] = None,
    log: Annotated[list[Path] | None, Option(help="The service's decision log. May be repeated.")] = None,
    confidence: Annotated[float, Option(help="The least chance that a sound simulator raises no alarm.")] = 0.98,
    replications: Annotated[int | None, Option(help="For each row.  [default: about 2,000 in all]")] = None,
    seed: flags.Seed = 0,
    workers: flags.Workers = None,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    progress: flags.ShowProgress = True,
    as_json: flags.AsJson = False,
) -> None:
    """Compare observed outcomes with the simulator and the limits. Exit with 3 if they differ, or one is missed."""
    from simselect.cli.problems import load_problem
    from simselect_core.tables.reader import Hints

    model = simselect.load(path)
    with output.user_prints_to_stderr():
        found = simselect.validate(
            model,
            outcomes,
            None if spec is None else load_problem(spec),
            log=log or None,
            confidence=confidence,
            replications=replications,
            seed=seed,
            workers=workers,
            progress=progress,
            hints=Hints(encoding, decimal, sheet),
        )
    if as_json:
        output.print_json({"agrees": found.agrees} | dataclasses.asdict(found))
    else:
        print(found)
    if not found.agrees or any(limit.verdict == "missed" for limit in found.limits):
        raise Exit(requirement.NOT_MET)
