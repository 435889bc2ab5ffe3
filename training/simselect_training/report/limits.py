"""The report's section on constraints and `allowed` rules."""

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.constraints import Constraint
from simselect_core.model.model import Model
from simselect_core.selection.grid_search import GridSearch
from simselect_core.selection.under_limits import NONE_ALLOWED, Decided
from simselect_training.report import figures
from simselect_training.report.markup import bullets, figure, paragraph


def section(model: Model) -> str:
    """The terms, how often nothing meets them, and each limited output against its limit. Empty without any."""
    terms = model.terms
    if not terms.is_restricted:
        return ""
    rows = model.evidence.reference
    decided = model.decide(rows)
    standing = "certified" if model.limits_certified else "not certified"
    stated = [f"Limit: {limit} on average, margin {limit.margin:g} ({standing})" for limit in terms.constraints]
    stated += [f"Allowed where: {rule}" for rule in terms.allowed]
    parts = ["<h2>Limits and rules</h2>", bullets(stated), paragraph(_shares(model, decided))]
    answered = decided.chosen != NONE_ALLOWED
    if terms.constraints and model.estimated and answered.any():
        means = chosen_means(model, rows[answered], decided.chosen[answered])
        for constraint in terms.constraints:
            estimates = means[:, model.estimated.index(constraint.output)]
            plot = figures.against_limit(estimates, decided.feasible[answered], constraint)
            parts.append(figure(plot, _caption(constraint, estimates)))
    return "".join(parts)


def chosen_means(model: Model, rows: Floats, chosen: Indices) -> Floats:
    """The estimates for each row's chosen decision: rows by the outputs in `model.estimated`."""
    search = model.chooser.search
    if isinstance(search, GridSearch):
        return search.estimates(rows, search.axes.levels(chosen)[:, None]).means[:, 0]
    parts = model.policy.means_in_parts(rows)
    return np.concatenate([means[np.arange(len(means)), chosen[part]] for part, means in parts])


def _shares(model: Model, decided: Decided) -> str:
    none_allowed = decided.chosen == NONE_ALLOWED
    shares = []
    if model.terms.constraints:
        shares.append(f'the answer is "not feasible" at {(~decided.feasible & ~none_allowed).mean():.1%}')
    if model.terms.allowed:
        shares.append(f"no decision is allowed at {none_allowed.mean():.1%}")
    return f"Of {len(none_allowed):,} draws of the covariates, {', and '.join(shares)}."


def _caption(constraint: Constraint, estimates: Floats) -> str:
    beyond = (constraint.excess(estimates) > 0).mean()
    return (
        f"The chosen decision's estimated mean of {constraint.output}, wherever a decision is allowed. It is beyond "
        f"the limit at {beyond:.1%} of those draws. An answer is feasible when its estimates meet every limit with "
        "half the margin to spare. These are the model's own estimates, and not evidence for the promise."
    )
