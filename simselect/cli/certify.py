"""`simselect certify`: audit a saved model afresh."""

import time
from pathlib import Path
from typing import Annotated

from typer import Option

import simselect
from simselect.cli import flags, output
from simselect.cli.destination import check_destination, is_same_file
from simselect_core.errors import BudgetError


def certify(
    path: flags.ModelPath,
    spec: flags.ProblemSpec,
    out: Annotated[Path, Option("--output", "-o", help="Where to save the audited model; it may be MODEL.")],
    seed: flags.Seed = 0,
    alpha: Annotated[float | None, Option(help="The share that the bound may miss.  [default: the model's]")] = None,
    confidence: flags.Confidence = 0.95,
    max_replications: flags.MaxReplications = None,
    crn: flags.Crn = True,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    checkpoint: flags.Checkpoint = None,
    progress: flags.ShowProgress = True,
    as_json: flags.AsJson = False,
    max_time: flags.MaxTime = None,
) -> None:
    """Audit a saved model afresh, on this problem's simulator and covariates."""
    started_at = time.monotonic()
    from simselect.cli.problems import load_problem
    from simselect_training.simulation.deadline import having_spent

    max_seconds = flags.max_seconds(max_time)
    model = simselect.load(path)
    with output.user_prints_to_stderr():
        problem = load_problem(spec)
    check_destination(out, flags.problem_file(spec))
    certify_model = simselect.certify  # looking it up imports it, which takes time too
    with output.user_prints_to_stderr(), having_spent(time.monotonic() - started_at):
        audited = certify_model(
            model,
            problem,
            seed=seed,
            alpha=alpha,
            confidence=confidence,
            max_replications=max_replications,
            crn=crn,
            workers=workers,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
            max_seconds=max_seconds,
        )
    loses_bound = model.certificate.gap_bound is not None and audited.certificate.kind != "audit"
    if loses_bound and is_same_file(out, path):
        raise BudgetError(
            f"--max-time was too short for an audit, so {path} keeps the bound that it has. "
            "Allow more time, or write to another file."
        )
    output.save_and_print_model(audited, out, as_json)
