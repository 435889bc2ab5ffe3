"""How rare an event a certificate can speak for. No test can exclude an event that it never saw."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy.optimize import brentq

from simselect_core.text.figures import one_in, percent_up
from simselect_training.problem.problem import Problem

_RAREST_CONSIDERED = 1e-18  # where the search for a limit starts; no run has enough replications to reach it
_MOST_POINTS_CONSIDERED = 2**62


@dataclass(frozen=True)
class PilotSize:
    """`replications` at each of `points` independent draws of the covariates."""

    points: int
    replications: int

    @property
    def total(self) -> int:
        return self.points * self.replications


def is_bounded(problem: Problem) -> bool:
    """Whether the objective and every limited output have a range, so that no event is too rare to allow for."""
    return all(problem.range_of(name) for name in problem.terms.required_outputs)


def chance_unseen(exposure: PilotSize, probability: float, alpha: float) -> float:
    """The most that an event of this overall `probability` can have of appearing nowhere.

    It is hardest to see when crowded onto few covariates, and is taken to touch at least `alpha` of them.
    """
    share = max(alpha, probability)
    return _chance_of_none(exposure, share, probability / share)


def chance_of_low_ceiling(exposure: PilotSize, probability: float, alpha: float) -> float:
    """The most chance that a pilot has no run with such an event, or no swing that shows it.

    A swing shows the event when one of two replications has it and the other has not. What happens in over half of the
    replications at a covariate is no event, but the usual outcome there.
    """
    share = _least_share(probability, alpha)
    rate = probability / share
    pairs = PilotSize(exposure.points, exposure.replications // 2)
    return _chance_of_none(exposure, share, rate) + _chance_of_none(pairs, share, 2 * rate * (1 - rate))


def _least_share(probability: float, alpha: float) -> float:
    """Of the covariates, over which an event of that probability is taken to be spread."""
    return min(1.0, max(alpha, 2 * probability))


def _chance_of_none(exposure: PilotSize, share: float, rate: float) -> float:
    """That nothing is seen of what happens at this `rate` on this `share` of the covariates."""
    seen_at_one_point = share * (1 - (1 - rate) ** exposure.replications)
    return (1 - seen_at_one_point) ** exposure.points


def detection_limit(exposure: PilotSize, alpha: float, miss: float) -> float:
    """The least probability at which an event goes unseen with chance at most `miss`."""
    return _least_probability(lambda probability: chance_unseen(exposure, probability, alpha) - miss, most=1.0)


def pilot_limit(exposure: PilotSize, alpha: float, miss: float) -> float:
    """The least probability at which an event leaves a ceiling too low with chance at most `miss`; 1 if none does."""
    return _least_probability(lambda probability: chance_of_low_ceiling(exposure, probability, alpha) - miss, most=0.5)


def _least_probability(surplus: Callable[[float], float], most: float) -> float:
    if surplus(most) > 0:
        return 1.0
    log_limit = brentq(lambda log: surplus(min(most, math.exp(log))), math.log(_RAREST_CONSIDERED), 0)
    return math.exp(log_limit)


def limit_at_one_point(replications: int, miss: float) -> float:
    """The detection limit of a method that judges each point by its own first `replications` alone."""
    return 1 - miss ** (1 / replications)


def pilot_to_detect(probability: float, most_points: int, alpha: float, miss: float) -> PilotSize:
    """The cheapest pilot of at most that many points whose limit is `probability`.

    Many points of two replications are cheapest. If too few are to be had for any number of replications to do, the
    pilot is twice the size that would have done.
    """

    def is_enough(n_points: int, n_pairs: int) -> bool:
        return chance_of_low_ceiling(PilotSize(n_points, 2 * n_pairs), probability, alpha) <= miss

    def fewest(enough: Callable[[int], bool], most: int) -> int:
        return 1 + bisect.bisect_left(range(1, most), True, key=enough)

    unhindered = fewest(lambda n_points: is_enough(n_points, 1), _MOST_POINTS_CONSIDERED)
    n_pairs = fewest(lambda n_pairs: is_enough(most_points, n_pairs), math.ceil(2 * unhindered / most_points))
    return PilotSize(fewest(lambda n_points: is_enough(n_points, n_pairs), most_points), 2 * n_pairs)


def rare_event_assumption(limit: float, alpha: float) -> str:
    """The sentences in which a certificate states its limit."""
    remedy = "State rarest_event to have rarer ones looked for, or output_range to drop this assumption."
    if limit > 1 / 2:
        return f"No event matters to a mean unless it was seen, and even a common one may have been missed. {remedy}"
    return (
        f"No event rarer than {one_in(limit)} replications matters to a mean: it may not have appeared at all. That is "
        f"an average over covariates, so an event on a few of them must be commoner there. One that is mostly confined "
        f"to under {percent_up(_least_share(limit, alpha))} of situations may be missed, however common it is in "
        f"those. {remedy}"
    )


def range_assumption(problem: Problem) -> str:
    """The sentence in which a certificate that needs no limit says why."""
    names = problem.terms.required_outputs
    clauses = []
    for name in names:
        if ends := problem.range_of(name):
            clauses.append(f"{'Every output' if len(names) == 1 else name} lies between {ends[0]:g} and {ends[1]:g}")
    return f"{', and '.join(clauses)}. Events within that range are allowed for, however rare."


def unhonoured(problem: Problem, limit: float | None, remedy: str, subject: str = "This bound") -> list[str]:
    """Warnings for what `problem` states of rare events and a certificate with this `limit` does not allow for."""
    warnings: list[str] = []
    if limit is None:
        return warnings
    if is_bounded(problem):
        warnings.append(f"{subject} does not honour output_range: it misses rare events within the range. {remedy}")
    if problem.rarest_event is not None and limit > problem.rarest_event:
        allowed = f"events of {one_in(limit)} replications, or commoner" if limit <= 1 / 2 else "what it has seen"
        warnings.append(
            f"{subject} does not honour rarest_event={problem.rarest_event:g}: it allows only for {allowed}. {remedy}"
        )
    return warnings
