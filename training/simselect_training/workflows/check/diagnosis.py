"""The faults and cautions that a trial's outputs show."""

from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_core.terms import LONE_OUTPUT
from simselect_training.problem.drawn_settings import drawn_settings
from simselect_training.problem.problem import Problem
from simselect_training.procedures.first_stage import departures, rounding
from simselect_training.workflows.check.trial import Trial

_ENOUGH_DEPARTURES = 5  # the rule of thumb by which a first stage, too, calls outputs nearly constant
_BUSIEST_POINTS = 8  # whose runs show whether events are rare; the others may have had only a first look

IGNORES_RNG = (
    "The simulator does not follow rng: its outputs vary, yet it drew nothing from rng. Draw all randomness "
    "from rng, or seed the other generator from it at each call, and keep no state between calls."
)


@dataclass(frozen=True)
class Variation:
    """How much the outputs varied between replications.

    Attributes
    ----------
    departures
        Points by required outputs: the most replications of any one decision that differ from its middle value.
    sizes
        The most replications of any one decision at each point.
    """

    departures: Indices
    sizes: Indices

    @classmethod
    def of(cls, trial: Trial, problem: Problem) -> "Variation":
        most = np.zeros((len(trial.points), len(problem.terms.required_outputs)), np.int64)
        for position, summary in enumerate(trial.summaries):
            for count in np.unique(summary.counts).tolist():
                decisions = summary.decisions[summary.counts == count].tolist()
                for output in range(most.shape[1]):
                    block = trial.block(position, output, decisions, count)
                    most[position, output] = max(most[position, output], departures(block, rounding(block)).max())
        return cls(most, np.array([summary.counts.max() for summary in trial.summaries]))

    @property
    def is_noisy(self) -> bool:
        """Whether any required output varied."""
        return bool(self.departures.any())


def constant_outputs(trial: Trial, variation: Variation) -> tuple[list[str], list[str]]:
    """The faults and the cautions for outputs that never varied between replications."""
    if variation.is_noisy:
        return [], []
    constant = (
        f"The outputs are constant: all {variation.sizes.max()} replications of a decision were the same. Unless the "
        "simulator is deterministic, it repeats itself with a fixed seed of its own, or its events are very rare."
    )
    by_decision: dict[int, set[bytes]] = {}
    for position, panel in enumerate(trial.panels):
        for decision in panel:
            by_decision.setdefault(decision, set()).add((trial.outputs(position, decision)[:, 0] + 0.0).tobytes())
    values = set.union(*by_decision.values())
    faults, cautions = ([constant], []) if len(values) == 1 and not trial.uses_rng else ([], [constant])

    is_compared = sum(map(len, trial.panels)) > len(by_decision)
    is_ever_nonzero = any(np.frombuffer(value).any() for value in values)
    if is_compared and is_ever_nonzero and all(len(seen) == 1 for seen in by_decision.values()):
        cautions.append("The outputs do not depend on the covariates.")
    return faults, cautions


def rare_event_cautions(variation: Variation, problem: Problem) -> list[str]:
    """One for each noisy output where, at a typical point, even the noisiest decision seldom leaves its middle."""
    busiest = np.argsort(-variation.sizes, kind="stable")[:_BUSIEST_POINTS]
    enough = np.minimum(_ENOUGH_DEPARTURES, variation.sizes[busiest] // 2)
    cautions = []
    for name, seen in zip(problem.terms.required_outputs, variation.departures.T):
        is_nearly_constant = np.median(seen[busiest] - enough) < 0
        if seen.any() and is_nearly_constant and problem.range_of(name) is None:
            subject = "The outputs are" if name == LONE_OUTPUT else f"The output {name!r} is"
            cautions.append(
                f"{subject} nearly constant from run to run at the same covariates, as with rare events. If those "
                "matter, state rarest_event or output_range."
            )
    return cautions


def rule_cautions(problem: Problem, rows: Floats, rng: np.random.Generator) -> list[str]:
    """Of those `rows` at which no decision is allowed, or on a large grid none is found."""
    allowed = (
        problem.allowed_at(rows) if problem.axes is None else drawn_settings(problem, rows, 1, rng) != NONE_ALLOWED
    )
    n_closed = int((~allowed.any(axis=1)).sum())
    if not n_closed:
        return []
    return [
        f"No decision is allowed at {n_closed:,} of {len(allowed):,} draws of the covariates. A model gives no answer "
        "there: add a decision, or loosen `allowed`."
    ]


def limit_cautions(trial: Trial, problem: Problem) -> list[str]:
    """Of limits that no decision met."""
    cautions = []
    for position, limit in enumerate(problem.terms.constraints):
        if min(summary.excesses[position].means.min() for summary in trial.summaries) > 0:
            cautions.append(f"No decision met the limit {limit} at any covariates tried. Is it in the output's units?")
    return cautions
