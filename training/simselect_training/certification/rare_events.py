"""How rare an event a certificate can speak for. No test can exclude an event that it never saw."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.optimize import brentq

from simselect_core.figures import one_in
from simselect_training.problem.problem import Problem

_RAREST_CONSIDERED = 1e-18  # where the search for a limit starts; no run has enough replications to reach it
# The share of 1 - confidence with which an event at the stated limit may go unseen. With all of it, a bound that an
# event at the limit refutes would be wrong more often than promised, since a seen event can also fail to stop one.
MISS_SHARE = 0.5
# Whatever the first replication at this many points shows is allowed for: about the fewest that an audit looks at.
POINTS_TAKEN_STRICTLY = 200
# Elsewhere a few stragglers may be overlooked. An event is then sure to count only if it is this many times commoner,
# and so is seen some fifteen times.
_DISCOUNT = 4


@dataclass(frozen=True)
class Exposure:
    """Every decision had at least `replications` at each of `points` independent draws of the covariates.

    Further replications at points that looked hard do not count: an event may live where things look easy.
    """

    points: int
    replications: int

    def discounted(self) -> "Exposure":
        """What these runs count for when stragglers among them were overlooked."""
        if self.replications >= _DISCOUNT:
            return Exposure(self.points, self.replications // _DISCOUNT)
        strict = min(self.points, POINTS_TAKEN_STRICTLY)
        return Exposure(max(strict, self.points // _DISCOUNT), min(self.replications, 1))


def is_bounded(problem: Problem) -> bool:
    """Whether the objective and every limited output have a range, so that no event is too rare to allow for."""
    return all(problem.range_of(name) for name in problem.terms.required_outputs)


def chance_unseen(exposures: Sequence[Exposure], probability: float, alpha: float) -> float:
    """The most that an event of this overall `probability` can have of appearing nowhere.

    It is hardest to see when crowded onto few covariates, and must touch `alpha` of them to matter.
    """
    share = max(alpha, probability)
    rate = probability / share
    return math.prod((1 - share * (1 - (1 - rate) ** seen.replications)) ** seen.points for seen in exposures)


def detection_limit(exposures: Sequence[Exposure], alpha: float, miss: float) -> float:
    """The least probability at which an event goes unseen with chance at most `miss`."""

    def surplus(log_probability: float) -> float:
        return chance_unseen(exposures, math.exp(log_probability), alpha) - miss

    if surplus(0) > 0:
        return 1.0
    return math.exp(brentq(surplus, math.log(_RAREST_CONSIDERED), 0))


def limit_at_one_point(replications: int, miss: float) -> float:
    """The detection limit of a method that judges each point by its own first `replications` alone."""
    return 1 - miss ** (1 / replications)


def exposure_to_detect(
    probability: float, earlier: Sequence[Exposure], points: range, sizes: Sequence[int], alpha: float, miss: float
) -> Exposure:
    """The cheapest exposure that, with the `earlier` ones, detects such events; or the largest, if none does.

    It has a number of points in `points`, and one of `sizes`. Many points of few replications are cheapest.
    """

    def is_enough(n_points: int, size: int) -> bool:
        return chance_unseen([*earlier, Exposure(n_points, size)], probability, alpha) <= miss

    size = next((size for size in sizes if is_enough(points[-1], size)), sizes[-1])
    position = bisect.bisect_left(points, True, key=lambda n_points: is_enough(n_points, size))
    return Exposure(points[min(position, len(points) - 1)], size)


def rare_event_assumption(limit: float) -> str:
    """The sentence in which a certificate states its limit."""
    return (
        f"No event rarer than {one_in(limit)} replications matters to a mean: it may not have appeared at all. "
        "State rarest_event to have rarer ones looked for, or output_range to drop this assumption."
    )


def range_assumption(problem: Problem) -> str:
    """The sentence in which a certificate that needs no limit says why."""
    names = problem.terms.required_outputs
    clauses = []
    for name in names:
        low, high = problem.range_of(name) or (-math.inf, math.inf)
        clauses.append(f"{'Every output' if len(names) == 1 else name} lies between {low:g} and {high:g}")
    return f"{', and '.join(clauses)}. Events within that range are allowed for, however rare."


def unhonoured(problem: Problem, limit: float | None, remedy: str, subject: str = "This bound") -> list[str]:
    """Warnings for what `problem` states of rare events and a certificate with this `limit` does not allow for."""
    warnings: list[str] = []
    if limit is None:
        return warnings
    if is_bounded(problem):
        warnings.append(f"{subject} does not honour output_range: it misses rare events within the range. {remedy}")
    if problem.rarest_event is not None and limit > problem.rarest_event:
        warnings.append(
            f"{subject} does not honour rarest_event={problem.rarest_event:g}: it allows only for events of "
            f"{one_in(limit)} replications, or commoner. {remedy}"
        )
    return warnings
