"""`simselect from-rules`: audit rules that a person wrote or edited."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import simselect
from simselect.cli import flags, output, requirement
from simselect.cli.destination import check_destination

_TABLE_HELP = "A CSV or xlsx table with the columns when and decision, or when and each parameter."


def from_rules(
    spec: flags.ProblemSpec,
    table: Annotated[Path, Argument(metavar="RULES", help=_TABLE_HELP)],
    out: Annotated[Path | None, Option("--output", "-o", help="[default: the table's name, with .simselect]")] = None,
    seed: flags.Seed = 0,
    alpha: flags.Alpha = 0.05,
    certificate: flags.RulesCertificate = None,
    require: flags.Require = None,
    confidence: flags.Confidence = 0.95,
    max_replications: flags.MaxReplications = None,
    workers: flags.Workers = None,
    checkpoint: flags.Checkpoint = None,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    progress: flags.ShowProgress = True,
    as_json: flags.AsJson = False,
    max_time: flags.MaxTime = None,
) -> None:
    """Make a model of a table of rules, and audit it: how far from the best is it, and where? Nothing is trained."""
    from simselect.cli.problems import load_problem
    from simselect_core.tables.reader import Hints

    requirement.check_kind(require)
    out = out or table.with_suffix(".simselect")
    with output.user_prints_to_stderr():
        problem = load_problem(spec)
        check_destination(out, table, flags.problem_file(spec))
        model = simselect.from_rules(problem, table, hints=Hints(encoding, decimal, sheet))
        if certificate != "none":
            model = simselect.certify(
                model,
                problem,
                seed=seed,
                alpha=alpha,
                certificate=certificate,
                confidence=confidence,
                max_replications=max_replications,
                workers=workers,
                checkpoint=checkpoint,
                progress=progress,
                max_seconds=flags.max_seconds(max_time),
            )
    output.save_and_print_model(model, out, as_json)
    requirement.enforce(model, require, requirement.Request(certificate, max_replications, max_time))
