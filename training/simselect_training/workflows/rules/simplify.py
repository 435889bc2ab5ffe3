"""`simplify`: from any model to a few rules, with a certificate of their own."""

import inspect
import logging
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from simselect_core.allowed.rules import AllowedRules
from simselect_core.arrays import Floats
from simselect_core.certificates.certificate import Certificate
from simselect_core.errors import OptionError, ProblemError
from simselect_core.grids.axes import as_positions
from simselect_core.model.model import Model
from simselect_core.parameters import Parameters
from simselect_core.records import Replications
from simselect_core.selection.grid_search import GridSearch
from simselect_training.inputs.arguments import whole_number
from simselect_training.problem.problem import Problem, checked
from simselect_training.problem.tables.table import Table
from simselect_training.sampling.table_population import population_to_judge
from simselect_training.workflows.certify import best_fixed_of, certify
from simselect_training.workflows.matching import Match
from simselect_training.workflows.options import DEFAULT_ALPHA, checked_alpha, checked_seed
from simselect_training.workflows.rules.cuts import Cuts
from simselect_training.workflows.rules.from_rules import policy_of
from simselect_training.workflows.rules.losses import MOST_SHORTFALL, GridLosses, ListedLosses, Losses
from simselect_training.workflows.rules.search import Box, RuleSearch, Sizes

_MOST_RULES = 100  # more are no table for a wall, and the search's time grows with their square
_FURTHER_RULES = 6  # are tried too, to show what more would save
# The rows that rules are fitted to. All are rules of thumb.
_MOST_ROWS = 6000
_MOST_CELLS = 5_000_000  # rows times listed decisions: 40 MB for each output
_ROWS_ON_A_GRID = 1500  # where each takes a search
_LEAST_TABLE_ROWS = 50
_USUAL_SHARE = 0.95  # of covariates, that a bound covers by default
_AIMED_SHARE = 0.99  # an audit's first stage passes over none of its covariates, so it must cover about this many
_ROOM_OVER_LOSS = 0.5  # in deltas: many covariates may share that very loss, and no runs can show a bound equal to it
log = logging.getLogger("simselect")


def simplify(model: Model, problem: Problem, rules: int = 12, **certify_options: Any) -> Model:
    """Find a few rules that lose little against a model's policy, and certify them afresh.

    The rules have round thresholds. They are chosen from the model's estimates, with no simulation: first to keep to
    `allowed` and the limits, and then for the least mean shortfall. Trying one length after another until the bound
    looks good voids it: choose the length from the estimates, with ``certificate="none"``.

    Parameters
    ----------
    model : Model
        From `train`, `certify` or `load`. It is not changed.
    problem : Problem
        As for `certify`.
    rules : int, default 12
        The most rules, counting the last, "otherwise". There are fewer if more would save next to nothing.
    **certify_options
        As for `certify`. ``certificate="none"`` simulates nothing.

    Returns
    -------
    Model
        Its `rules` are its policy. Its ``provenance.findings["price"]`` has the estimated loss against the first
        model for each number of rules, to a few more than were asked for.

    Raises
    ------
    ProblemError
        If the model and the problem do not match.
    OptionError
        If an option is out of range, or the model is a list of rules already.

    Examples
    --------
    >>> problem = simselect.examples.load("inventory")
    >>> short = simselect.simplify(simselect.train(problem, "auto"), problem, rules=6)
    >>> short.rules[-1].when is None
    True
    """
    match = Match(model, checked(problem))
    most = whole_number("rules", rules, least=1)
    if most > _MOST_RULES:
        raise OptionError(
            f"rules may be {_MOST_RULES} at most, not {most:,}. For a finer policy, serve the model itself."
        )
    if model.rules is not None:
        raise OptionError("This model is a list of rules, and has no estimates. Simplify the one that it came from.")
    if set(model.terms.constraints) != set(problem.terms.constraints):
        raise ProblemError(
            "The model was trained under other constraints than the problem's. Train it again, with reuse."
        )
    for name in certify_options.keys() - inspect.signature(certify).parameters.keys():
        raise OptionError(f"simplify takes the options of certify, which has no {name!r}.")
    seed = checked_seed(certify_options.get("seed", 0))
    with threadpool_limits(1):  # so that the same call gives the same rules on any machine
        losses = _losses(model, match, seed)
        sizes = _sizes(model)
        cuts = _cuts(model, losses, sizes)
        search = RuleSearch(losses, cuts, sizes)
        lists = search.lists(most + _FURTHER_RULES)

    *_, chosen = (k for k, each in enumerate(lists) if len(each) <= most)
    prices = [_price(model, len(each), search.row_losses(each)) for each in lists]
    fixed = best_fixed_of(model, checked_alpha(model.provenance.options.get("alpha", DEFAULT_ALPHA)))
    findings = {
        "price": prices,
        "aim": _aim(model, search.row_losses(lists[chosen])),
        "best_fixed": None if fixed is None else model.labels[fixed],
        "simplified": {"rules": most, "seed": seed, "version": model.version, "audits": len(model.provenance.audits)},
    }
    short = replace(
        model,
        policy=policy_of(model.schema, [_entry(model, losses, cuts, box) for box in lists[chosen]]),
        estimated=(),
        certificate=Certificate(kind="none"),
        replications=Replications(fit=model.replications.fit, certify=0),
        evidence=replace(
            model.evidence,
            gap_points=np.empty((0, 0)),
            gaps=np.empty(0),
            certify_by_decision=np.zeros_like(model.evidence.certify_by_decision),
        ),
        provenance=model.provenance.model_copy(update={"findings": model.provenance.findings | findings}),
    )
    if wrong := prices[chosen]["wrong"]:
        broken = " or ".join(["a limit"] * bool(model.terms.constraints) + ["`allowed`"] * bool(model.terms.allowed))
        n_rows = len(losses.rows)
        log.warning(
            f"The rules seem to miss {broken} at {round(wrong * n_rows):,} of {n_rows:,} covariates. An audit allows "
            "for a few, and more rules may mend them."
        )
    return short if certify_options.get("certificate") == "none" else certify(short, problem, **certify_options)


def _losses(model: Model, match: Match, seed: int) -> Losses:
    """Of a table, only rows that the model was fitted on are used, so that the others stay fresh for an audit."""
    distribution = match.problem.distribution
    rows = match.model_rows(population_to_judge(distribution, seed, model).reference)
    if isinstance(distribution, Table) and len(rows) < _LEAST_TABLE_ROWS:
        rows = model.evidence.design
    search = model.chooser.search
    if isinstance(search, GridSearch):
        return GridLosses(model, rows[:_ROWS_ON_A_GRID], search)
    rows = rows[: min(_MOST_ROWS, _MOST_CELLS // model.n_decisions)]
    return ListedLosses(model, rows, AllowedRules(model.terms.allowed, model.schema, model.decisions).mask(rows))


def _sizes(model: Model) -> Sizes:
    """A decision's size is the sum of its parameters, each as a share of its range."""
    axes = model.axes
    if axes is not None:
        return lambda positions: (axes.levels(as_positions(positions)) / axes.lengths) @ axes.are_ordered
    values = Parameters.of(model.decisions.values()).values
    sizes = (values / np.where(np.ptp(values, axis=0), np.ptp(values, axis=0), 1)).sum(axis=1)
    return lambda positions: sizes[positions]


def _cuts(model: Model, losses: Losses, sizes: Sizes) -> list[Cuts]:
    """Each covariate is bounded on the side on which decisions grow."""
    chosen = sizes(losses.chosen.tolist())
    trends = (chosen - chosen.mean()) @ (losses.rows - losses.rows.mean(axis=0))
    return list(map(Cuts.of, model.schema.covariates, losses.rows.T, (trends < 0).tolist()))


def _entry(model: Model, losses: Losses, cuts: list[Cuts], box: Box) -> tuple[str | None, str, bool]:
    when = " and ".join(cuts[j].text(box.conditions[j]) for j in sorted(box.conditions))
    position, feasible = losses.answers[box.answer]
    return when or None, model.labels[position], feasible


def _aim(model: Model, losses: Floats) -> float:
    """The bound for the audit to try for, if delta seems out of reach. Trying for that would only waste runs."""
    usual, high = np.quantile(np.where(losses > MOST_SHORTFALL, 0, losses), [_USUAL_SHARE, _AIMED_SHARE])
    return float(model.delta * (high + _ROOM_OVER_LOSS)) if usual > 1 else 0.0


def _price(model: Model, n_rules: int, losses: Floats) -> dict[str, float]:
    """The mean shortfall and its 95th percentile, in the objective's units, and the share of answers that are wrong."""
    is_wrong = losses > MOST_SHORTFALL
    shortfalls = model.delta * np.where(is_wrong, 0, losses)
    high = float(np.quantile(shortfalls, _USUAL_SHARE))
    return {"rules": n_rules, "loss": float(shortfalls.mean()), "high_loss": high, "wrong": float(is_wrong.mean())}
