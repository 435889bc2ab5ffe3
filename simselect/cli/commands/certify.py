"""`simselect certify`: certify a saved model afresh."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import simselect
from simselect.cli import flags, output, requirement
from simselect.cli.destination import check_destination, is_same_file
from simselect_core.errors import BudgetError

if TYPE_CHECKING:
    from simselect_core.certificates.certificate import Certificate

_CERTIFICATE_HELP = f"{flags.KINDS_HELP}.  [default: audit, or nearby for a policy that searches a large grid]"


def certify(
    path: flags.ModelPath,
    spec: flags.ProblemSpec,
    out: Annotated[Path, Option("--output", "-o", help="Where to save the certified model; it may be MODEL.")],
    seed: flags.Seed = 0,
    alpha: flags.ModelAlpha = None,
    certificate: Annotated[str | None, Option(metavar="KIND", help=_CERTIFICATE_HELP)] = None,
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
    """Certify a saved model afresh, on this problem's simulator and covariates."""
    started_at = time.monotonic()
    from simselect.cli.problems import load_problem
    from simselect_training.simulation.timing.deadline import having_spent

    requirement.check_kind(require)
    max_seconds = flags.max_seconds(max_time)
    model = simselect.load(path)
    if certificate is None:
        certificate = "audit" if model.axes is None else "nearby"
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
            certificate=certificate,
            confidence=confidence,
            max_replications=max_replications,
            crn=crn,
            workers=workers,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
            max_seconds=max_seconds,
            call_timeout=flags.call_timeout(call_timeout),
        )
    request = requirement.Request(certificate, max_replications, max_time)
    was_cut_short = request.caps and requirement.is_cheaper(audited.certificate.kind, than=certificate)
    if was_cut_short and _loses_bound(model.certificate, audited.certificate) and is_same_file(out, path):
        raise BudgetError(
            f'{request.caps} allowed too little for the certificate "{certificate}", so {path} keeps the bound that it '
            "has. Allow more, or write to another file."
        )
    output.save_and_print_model(audited, out, as_json)
    requirement.enforce(audited, require, request)


def _loses_bound(stored: "Certificate", new: "Certificate") -> bool:
    """Whether `stored` has a bound on the gap, or certified limits, that `new` neither replaces nor refutes."""
    has_same_limits = set(new.limits) == set(stored.limits)
    if has_same_limits and new.limits_kept is not None and new.limits_kept.is_refuted:
        return False
    return stored.bound is not None or (stored.certifies_limits and not new.certifies_limits)
