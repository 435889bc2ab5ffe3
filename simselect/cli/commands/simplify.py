"""`simselect simplify`: from a saved model to a few rules, with their own certificate."""

from pathlib import Path
from typing import Annotated

from typer import Option

import simselect
from simselect.cli import flags, output, requirement
from simselect.cli.destination import check_destination


def simplify(
    path: flags.ModelPath,
    spec: flags.ProblemSpec,
    out: Annotated[Path | None, Option("--output", "-o", help="[default: MODEL's name, with -rules]")] = None,
    rules: Annotated[int, Option(help="The most rules.")] = 12,
    seed: flags.Seed = 0,
    alpha: flags.ModelAlpha = None,
    certificate: flags.RulesCertificate = None,
    require: flags.Require = None,
    confidence: flags.Confidence = 0.95,
    max_replications: flags.MaxReplications = None,
    crn: flags.Crn = True,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    checkpoint: flags.Checkpoint = None,
    progress: flags.ShowProgress = True,
    as_json: flags.AsJson = False,
    max_time: flags.MaxTime = None,
    call_timeout: flags.CallTimeout = None,
) -> None:
    """Find a few readable rules that lose little against a model, and certify them afresh."""
    from simselect.cli.problems import load_problem

    requirement.check_kind(require)
    model = simselect.load(path)
    out = out or path.with_stem(f"{path.stem}-rules")
    with output.user_prints_to_stderr():
        problem = load_problem(spec)
        check_destination(out, path, flags.problem_file(spec))
        short = simselect.simplify(
            model,
            problem,
            rules,
            seed=seed,
            alpha=alpha,
            certificate=certificate,
            confidence=confidence,
            max_replications=max_replications,
            crn=crn,
            workers=workers,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
            max_seconds=flags.max_seconds(max_time),
            call_timeout=flags.call_timeout(call_timeout),
        )
    output.save_and_print_model(short, out, as_json)
    requirement.enforce(short, require, requirement.Request(certificate, max_replications, max_time))
