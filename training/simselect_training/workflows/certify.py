"""`certify`: a fresh audit of a model that already exists."""

import os
from dataclasses import replace
from typing import Any

from simselect_core.model import Model, Replications
from simselect_training.certification.audit import default_audit
from simselect_training.inputs.arguments import probability, whole_number
from simselect_training.problem.problem import Problem, checked
from simselect_training.sampling.region import fit_region
from simselect_training.sampling.table_population import population_to_judge
from simselect_training.workflows.assembly import checkpoint_notes, reference_rows
from simselect_training.workflows.execution import Execution, open_study
from simselect_training.workflows.matching import Match


def certify(
    model: Model,
    problem: Problem,
    *,
    seed: int = 0,
    alpha: float | None = None,
    confidence: float = 0.95,
    max_replications: int | None = None,
    crn: bool = True,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Model:
    """`model`, with the same policy, audited on `problem`: whose simulator and covariate distribution may be new.

    The result's `in_distribution` and drift follow that distribution. `alpha` defaults to the model's own. Auditing
    again until the bound looks good voids it.
    """
    match = Match(model, checked(problem))
    seed, confidence = whole_number("seed", seed, 0), probability("confidence", confidence, 0.4999, 1, 0.95)
    alpha = probability("alpha", model.provenance.options.get("alpha", 0.05) if alpha is None else alpha, 0, 0.5, 0.05)
    cap = None if max_replications is None else whole_number("max_replications", max_replications, 1)
    population = population_to_judge(problem.distribution, seed, model.evidence)
    execution = Execution(workers, scheduler, checkpoint, progress)
    options = {"model": model.version, "confidence": confidence}
    with (
        open_study(problem, population, alpha, bool(crn), execution, options) as study,
        study.simulator.capped(cap, "max_replications is too few for the audit."),
    ):
        study.simulator.account = "certify"
        # The version names the streams, so they are new to this model whatever seed it was trained or audited with.
        certified = default_audit(study, match.choose, f"audit of {model.version}", confidence)
    spent = study.simulator.spent["certify"][match.decisions]
    arguments = {"problem": problem.source, "seed": seed, "alpha": alpha, "confidence": confidence, "crn": bool(crn)}
    arguments = {name: value for name, value in (arguments | {"max_replications": cap}).items() if value is not None}
    certificate = certified.certificate
    if (target := model.certificate.target_gap) is not None and certificate.gap_bound is not None:
        certificate = certificate.model_copy(
            update={"target_gap": target, "target_met": certificate.gap_bound <= target}
        )
    return replace(
        model,
        delta=float(problem.delta),
        schema=match.schema,
        region=match.region(fit_region(population)),
        certificate=certificate,
        replications=Replications(fit=model.replications.fit, certify=model.replications.certify + int(spent.sum())),
        evidence=replace(
            model.evidence,
            reference=match.model_rows(reference_rows(study)),
            gap_points=match.model_rows(certified.rows),
            gaps=certified.gaps,
            certify_by_decision=model.evidence.certify_by_decision + spent,
        ),
        provenance=model.provenance.model_copy(
            update={
                "audits": [*model.provenance.audits, arguments],
                "notes": [*model.provenance.notes, *checkpoint_notes(study)],
            }
        ),
    )
