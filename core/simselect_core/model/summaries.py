"""Parts of a model, put for a reader: a typical row, the certificate with its sentences, and a notebook's summary."""

import html
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simselect_core.allowed.rules import AllowedRules
from simselect_core.arrays import Floats
from simselect_core.certificates.certificate import Certificate, Gain
from simselect_core.constraints import Constraint
from simselect_core.covariates.schema import Schema
from simselect_core.terms import Terms

# Only format 1 words a limit so. The words outlast saving the model again, as the file's format number does not.
_ROWS_FOR_RULES = 300  # enough to show what touches 1 covariate in 100, and quick with thousands of decisions
_FORMAT_1_LIMIT = "an event rarer than about 1 in"
_LIMIT_TOO_GOOD = (
    "This certificate is from an earlier release, whose assumptions overstate how rare an event it would have seen: "
    "run `simselect certify` for a promise with the right limit."
)
_UNPROVED_CEILINGS = (
    "An earlier release made this certificate. Its bounds on the gap and the gain can be wrong when a simulator has "
    "breakdowns or other jumps, even common ones. Certify the model again: run `simselect certify`."
)
_TYPICAL_DIGITS = 4  # of a covariate's spread, so that example rows are easy to read


def caveats(certificate: Certificate) -> list[str]:
    """Faults of a stored certificate that were found after its release."""
    if any(_FORMAT_1_LIMIT in assumption for assumption in certificate.assumptions):
        return [_LIMIT_TOO_GOOD]
    has_ceilings = certificate.kind == "audit" or certificate.gain is not None
    return [_UNPROVED_CEILINGS] if has_ceilings and certificate.pilot_size is None else []


def rounding_caveats(terms: Terms, schema: Schema, decisions: Mapping[str, Any], reference: Floats) -> list[str]:
    """That a stored model's exact rules allow other decisions than they would on paper, if its rows show that."""
    if not terms.has_exact_rules:
        return []
    rows = reference[:_ROWS_FOR_RULES]
    exact, meant = (AllowedRules(terms.allowed, schema, decisions, are_exact).mask(rows) for are_exact in (True, False))
    misjudged = np.flatnonzero((exact != meant).any(axis=0))
    if not len(misjudged):
        return []
    return [
        f"This model's `allowed` rules compare numbers exactly, so rounding misjudges {len(misjudged):,} of its "
        f"decisions, such as {list(decisions)[misjudged[0]]!r}. Its choices and any bound from then do so too. Train "
        "it again."
    ]


def feasible_warnings(certificate: Certificate, constraints: Sequence[Constraint]) -> list[str]:
    """The warning that goes with an answer marked feasible, unless these very constraints are certified."""
    own = [str(constraint) for constraint in constraints]
    is_about_own = set(certificate.limits) == set(own)  # `certify` can be given a problem with other limits
    if not own or (is_about_own and certificate.certifies_limits):
        return []
    limits = " and ".join(own)
    kept = certificate.limits_kept
    if is_about_own and kept is not None and kept.is_refuted:
        reason = f"the certificate shows that too many such answers miss the limits ({limits})"
    elif certificate.limits and not is_about_own:
        reason = f"the certificate is about other limits than the model's own ({limits})"
    else:
        reason = f"its limits ({limits}) are not certified"
    return [f'"Feasible" is only the model\'s estimate: {reason}.']


def plain_gain(certificate: Certificate) -> Gain | None:
    """The gain, if the certificate states it without reservation, so that it may be shown as a bare number."""
    gain = certificate.gain
    if gain is None or gain.statement not in (certificate.promise, *certificate.findings):
        return None
    return gain


def typical_row(schema: Schema, reference: Floats) -> Floats:
    """The median of each number, to four digits of its spread, and the commonest of each category."""
    row = np.quantile(reference, 0.5, axis=0, method="lower")
    for j, (covariate, column) in enumerate(zip(schema.covariates, reference.T)):
        if covariate.categories:
            row[j] = np.bincount(column.astype(int)).argmax()
            continue
        spread = np.ptp(column)
        if spread:
            leading_power = int(np.floor(np.log10(spread)))
            row[j] = round(float(row[j]), _TYPICAL_DIGITS - 1 - leading_power)
    return row


def with_sentences(certificate: Certificate) -> dict[str, Any]:
    """The certificate as JSON data, with each of its claims in words too. It claims no more than `findings` does."""
    findings = certificate.findings
    described = certificate.model_dump()
    described["promise"] = certificate.promise
    described["findings"] = findings
    if certificate.mean_gap is not None and certificate.mean_gap.statement not in findings:
        described["mean_gap"] = None
    for name in ("gain", "mean_gap", "limits_kept"):
        if described[name] is not None:
            statement = getattr(certificate, name).statement
            with_reservations = (finding for finding in findings if finding.startswith(statement))
            described[name]["statement"] = next(with_reservations, statement)
    return described


def notebook_summary(name: str, facts: Sequence[str], certificate: Certificate, doubts: Sequence[str]) -> str:
    """A few lines of HTML: the model's name and `facts`, then its certificate's claims, and `doubts` as warnings."""
    sentences = [certificate.promise, *certificate.findings]
    claims = "".join(f"<p>{html.escape(sentence, quote=False)}</p>" for sentence in sentences)
    warnings = "".join(f"<p><b>Warning:</b> {html.escape(doubt)}</p>" for doubt in doubts)
    head = f"<p><b>{html.escape(name)}</b> <small>{html.escape('; '.join(facts))}</small></p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{head}{claims}{warnings}</div>'
