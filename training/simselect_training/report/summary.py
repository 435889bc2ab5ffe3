"""The report's first screen, for a manager: what to do, what is promised, and what it gains."""

import itertools

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.model.model import Model
from simselect_core.model.summaries import plain_gain
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_core.terms import LONE_OUTPUT
from simselect_core.text.figures import estimated, percent, rounded_down
from simselect_training.report import decision_map, promise_terms, rules
from simselect_training.report.markup import bullets, paragraph, text_table

_SHARES = {1: (0.05, 0.25, 0.5, 0.75, 0.95), 2: (0.1, 0.5, 0.9)}  # quantiles to show, of one covariate or of two


def section(model: Model) -> str:
    """Two columns on a wide screen, and one page on paper."""
    certificate = model.certificate
    promised = [paragraph(certificate.promise, "promise"), paragraph(promise_terms.explained(model), "quiet")]
    if certificate.kind == "gain":
        promised.append(paragraph("Nothing is promised about the gap to the best decision."))
    if certificate.target_gap is not None:
        outcome = "met" if certificate.target_met else "not met"
        rivals = ", against nearby settings" if certificate.kind == "nearby" else ""
        promised.append(paragraph(f"The target gap of {certificate.target_gap:g} was {outcome}{rivals}."))
    promised.append(bullets([f"Warning: {warning}" for warning in model.warnings], "warnings"))
    promised.append(
        paragraph("All of this is about the simulator, and holds for real life as far as that does.", "quiet")
    )
    left = f"<h2>What to do</h2>{_what_to_do(model)}"
    right = f"<h2>What is promised</h2>{''.join(promised)}<h2>What it gains</h2>{paragraph(_gain(model))}"
    return f'<section id="summary"><div>{left}</div><div>{right}</div></section>'


def _what_to_do(model: Model) -> str:
    if model.rules is not None:
        return paragraph(rules.FIRST_MATCH) + rules.table(model)
    influence = decision_map.influence(model)
    varied = [j for j in np.argsort(-influence, kind="stable")[:2].tolist() if influence[j]] or [0]
    situations = list(itertools.product(*(_usual_values(model, j, _SHARES[len(varied)]) for j in varied)))
    rows = np.tile(model.typical_row, (len(situations), 1))
    rows[:, varied] = situations
    decided = model.decide(rows)
    has_answer = decided.chosen != NONE_ALLOWED
    names, cells = rules.decision_cells(model, [model.labels[j] for j in decided.chosen[has_answer].tolist()])
    has_infeasible = not decided.feasible[has_answer].all()
    lines = []
    for row, its_cells, is_feasible in zip(rows[has_answer], cells, decided.feasible[has_answer]):
        values = list(model.schema.decode(row).values())
        shown = [f"{values[j]:,.10g}" if isinstance(values[j], float) else str(values[j]) for j in varied]
        lines.append([*shown, *its_cells, *(["" if is_feasible else "not feasible"] * has_infeasible)])
    header = [*(model.schema.names[j] for j in varied), *names, *["limits"] * has_infeasible]
    held = " The other covariates are at typical values." if len(varied) < len(model.schema) else ""
    note = (
        f"These are examples.{held} The promise is about the model's own answer in each situation. For a table that "
        "covers every situation, with a promise of its own, run `simselect simplify`."
    )
    return (
        paragraph("Ask the model in each situation. It would say:")
        + text_table(header, lines, "rules" + " wide" * rules.is_wide(header))
        + paragraph(note, "quiet")
    )


def _usual_values(model: Model, j: int, shares: tuple[float, ...]) -> Floats:
    """The commonest categories, or quantiles to two digits of their spread."""
    column = model.evidence.reference[:, j]
    values, counts = np.unique(column, return_counts=True)
    if model.schema.covariates[j].categories or len(values) <= len(shares):
        return np.sort(values[np.argsort(-counts, kind="stable")[: len(shares)]])
    quantiles = np.quantile(column, shares, method="inverted_cdf")
    spread = np.ptp(quantiles) or np.ptp(column)
    return np.unique(np.round(quantiles, 1 - int(np.floor(np.log10(spread)))))


def _gain(model: Model) -> str:
    """Without its provisos, which follow in the details."""
    certificate = model.certificate
    gain = plain_gain(certificate)
    if certificate.gain is None:
        return "That was not measured. State today's practice as the problem's baseline, and run `simselect certify`."
    if gain is None:
        return "No gain is claimed, since the policy is not shown to keep to its limits."
    output = "the output" if model.terms.objective == LONE_OUTPUT else model.terms.objective
    rival = {
        "fixed": f'today\'s "{gain.baseline}"',
        "rule": f'today\'s rule "{gain.baseline}"',
        "best fixed": f'the best single decision, "{gain.baseline}"',
    }[gain.kind]
    is_higher = (gain.estimate > 0) == (model.goal == "max")
    change = f"Against {rival}, {output} is about {estimated(abs(gain.estimate))} {'higher' if is_higher else 'lower'}"
    if gain.lower_bound <= 0:
        return f"{change} on average. It is not shown to be any better."
    least = f"at least {rounded_down(gain.lower_bound)} with {percent(gain.confidence)} confidence"
    return f"{change} on average, and better by {least}."
