"""One self-contained HTML file that shows a policy and its certificate."""

from html import escape

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import listed
from simselect_core.model.model import Model
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_core.terms import LONE_OUTPUT
from simselect_core.text.figures import rounded_up
from simselect_training.report import figures, grid, limits, maps, reproduction, rules, summary
from simselect_training.report.markup import Bar, bar_table, bullets, document, figure, paragraph

# How many names a sentence lists before it only counts the rest, to stay readable.
_MOST_COVARIATES_LISTED = 6
_MOST_LISTED_IN_A_NOTE = 8
# With fewer replications of a decision at a design point, its estimated gap is mostly noise. A rule of thumb.
_LEAST_REPLICATIONS_FOR_A_GAP = 5

_GAP_MEANINGS = {
    "audit": (
        "Each audited covariate's upper bound on its gap. Simulation at a covariate stops once it is under the goal, "
        "so the true gaps are mostly far smaller."
    ),
    "nearby": (
        "Each audited covariate's upper bound on its gap to nearby settings; a better setting may lie further off. "
        "Simulation at a covariate stops once it is under the goal, so the true figures are mostly far smaller."
    ),
    "leave-one-out": "Each design point's estimated gap when it is given its nearest neighbour's decision.",
}


def report(model: Model) -> str:
    """A page that shows a model's policy and the evidence for it.

    It opens with one screen for a manager: what to do, what is promised, and what it gains. Then it has
    the certificate's other findings, a map of the decisions over the two covariates that matter most,
    each limited output against its limit, the gaps, how often each decision is chosen, where the replications went, and
    how to reproduce the model. Nothing is simulated.

    Parameters
    ----------
    model : Model
        From `train`, `certify` or `load`.

    Returns
    -------
    str
        A whole HTML document. It loads nothing and runs no script.

    Examples
    --------
    >>> from pathlib import Path
    >>> import simselect
    >>> model = simselect.train(simselect.examples.load("inventory"))
    >>> _ = Path("inventory.html").write_text(simselect.report(model), encoding="utf-8")
    """
    where, how_often = (maps.section, _decisions) if model.axes is None else (grid.maps, grid.usual_values)
    sections = [_certificate, rules.section, where, limits.section, _gaps, how_often, _replications, _reproduction]
    details = "".join(section(model) for section in sections)
    body = f'<h1>{escape(model.name)}</h1>{summary.section(model)}<div id="details">{details}</div>'
    return document(f"{model.name}: simselect report", body)


def _certificate(model: Model) -> str:
    certificate = model.certificate
    goal = "largest" if model.goal == "max" else "smallest"
    objective = "" if model.terms.objective == LONE_OUTPUT else f" {model.terms.objective}"
    proviso = ", of those that it expects to keep to the limits and rules below" if model.terms.is_restricted else ""
    action = "chooses the one" if model.axes is None else "searches for the one"
    if model.rules is not None:
        action = "has rules that aim for the one"
    facts = (
        f"Version {model.version}. Method {model.provenance.method}. It {action} of {model.n_decisions:,} "
        f"decisions with the {goal} mean{objective}{proviso}, "
        f"given {listed(model.schema.names, _MOST_COVARIATES_LISTED)}. "
        f"Gaps under delta = {model.delta:g} are taken not to matter."
    )
    parts = ["<h2>Behind the promise</h2>", paragraph(facts, "quiet"), bullets(model.provenance.notes, "notes")]
    if certificate.findings:
        parts.append(f"<h3>It also found</h3>{bullets(certificate.findings)}")
    if certificate.assumptions:
        parts.append(f"<h3>It assumes</h3>{bullets(certificate.assumptions)}")
    return "".join(parts)


def _gaps(model: Model) -> str:
    certificate = model.certificate
    gaps = model.evidence.gaps
    heading = "<h2>The evidence on gaps</h2>"
    bound_name = "nearby bound" if certificate.kind == "nearby" else "bound"
    if len(gaps) and certificate.bound is not None:
        above = int((gaps > certificate.bound).sum())
        caption = (
            f"{_GAP_MEANINGS[certificate.kind]} Of {len(gaps):,}, {above:,} "
            f"{'is' if above == 1 else 'are'} above the {bound_name} of {rounded_up(certificate.bound)}."
        )
        if certificate.limits:
            caption += " Covariates at which the limits could not be settled count as failures, and are not drawn."
    elif certificate.kind in ("audit", "nearby") and certificate.bound is None:
        return heading + paragraph("The audit ended without a bound. The warnings above say why.")
    elif certificate.kind == "limits":
        return heading + paragraph("The certificate is about the limits alone. `simselect certify` bounds the gap.")
    elif _design_shows_gaps(model):
        gaps = _gaps_at_design_points(model)
        caption = (
            "The policy's estimated gap at each design point. The policy was fitted to these, and no bound comes "
            "from them. `simselect certify` gathers independent evidence."
        )
    else:
        return heading + paragraph("There is none. `simselect certify` gathers it.")
    return heading + figure(figures.gap_evidence(gaps, certificate.bound, bound_name, model.delta), caption)


def _design_shows_gaps(model: Model) -> bool:
    """The objective's means alone say nothing of a gap under restrictions, nor where some decision was barely tried."""
    counts = model.evidence.counts
    return not model.terms.is_restricted and counts.size > 0 and counts.min() >= _LEAST_REPLICATIONS_FOR_A_GAP


def _gaps_at_design_points(model: Model) -> Floats:
    sign = 1 if model.goal == "max" else -1
    means = model.evidence.means * sign
    chosen = model.choose(model.evidence.design)
    return means.max(axis=1) - means[np.arange(len(means)), chosen]


def _decisions(model: Model) -> str:
    reference = model.evidence.reference
    chosen = model.choose(reference)
    none_allowed = chosen == NONE_ALLOWED
    shares = np.bincount(chosen[~none_allowed], minlength=len(model.labels)) / len(reference)
    order = np.argsort(-shares, kind="stable").tolist()
    bars = [Bar(model.labels[j], shares[j], [f"{shares[j]:.1%}"]) for j in order if shares[j]]
    if none_allowed.any():
        bars.append(Bar("(none allowed)", none_allowed.mean(), [f"{none_allowed.mean():.1%}"]))
    never = [model.labels[j] for j in order if not shares[j]]
    note = f"Over {len(reference):,} draws of the covariates."
    if never:
        note += f" Never chosen: {listed(never, _MOST_LISTED_IN_A_NOTE)}."
    return f"<h2>How often each decision is chosen</h2>{bar_table(['share'], bars)}{paragraph(note, 'quiet')}"


def _replications(model: Model) -> str:
    fit = model.evidence.fit_by_decision
    certify = model.evidence.certify_by_decision
    total = fit + certify
    order = np.argsort(-total, kind="stable").tolist()
    bars = [Bar(model.labels[j], total[j], [f"{fit[j]:,}", f"{certify[j]:,}"]) for j in order]
    table = bar_table(["fit", "certify"], bars) if bars else ""  # a large grid's are not kept by decision
    spent = model.replications
    summary = f"{spent.total:,} in all: {spent.fit:,} to fit the policy, and {spent.certify:,} to certify it."
    return f"<h2>Where the replications went</h2>{paragraph(summary)}{table}"


def _reproduction(model: Model) -> str:
    made = model.provenance
    libraries = ", ".join(f"{name} {version}" for name, version in made.libraries.items())
    note = f"The same simulator and libraries give version {model.version}. Made {made.created} with {libraries}."
    steps = escape("\n".join(reproduction.steps(model)))
    return f"<h2>How to reproduce it</h2><pre>{steps}</pre>{paragraph(note, 'quiet')}"
