"""The promise's words as they apply to one model, for a reader who has only the page."""

from simselect_core.model.model import Model
from simselect_core.terms import LONE_OUTPUT
from simselect_core.text.figures import rounded_up


def explained(model: Model) -> str:
    """What is averaged, what is safe, and whether the bound is over delta. Empty where nothing is promised."""
    certificate = model.certificate
    terms = model.terms
    if certificate.kind == "none":
        return ""
    output = "the simulator's output" if terms.objective == LONE_OUTPUT else terms.objective
    sentences = [
        "Covariates describe a situation, and a replication is one simulated run in it.",
        f"A decision's mean is its average of {output} over many runs, and one day may be far from that.",
    ]
    if certificate.limits:
        sentences.append("Limits are on averages too.")
    if certificate.bound is not None and _was_audited_under_its_own_limits(model):
        levels = [
            f"{limit.output} {limit.sense} {limit.limit - limit.direction * limit.margin:,.10g}"
            for limit in terms.constraints
        ]
        sentences.append(f"Safe means {' and '.join(levels)}.")
    if certificate.bound is not None and certificate.bound > model.delta:
        sentences.append(
            f"Even an answer that keeps this promise may lose {rounded_up(certificate.bound)}, though a loss of "
            f"{model.delta:,.10g} was said to matter."
        )
    return " ".join(sentences)


def _was_audited_under_its_own_limits(model: Model) -> bool:
    """`certify` may have been given a problem with others."""
    certificate = model.certificate
    has_own_limits = certificate.limits == [str(limit) for limit in model.terms.constraints]
    return has_own_limits and model.terms.margins_assumption in certificate.assumptions
