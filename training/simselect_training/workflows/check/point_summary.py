"""How the decisions tried at one point compare with the one that leads there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.constraints import AIM
from simselect_training.problem.problem import Problem
from simselect_training.procedures.first_stage import ROUNDING
from simselect_training.simulation.point import Point


@dataclass(frozen=True)
class Moments:
    """A summary of some values for each decision tried."""

    counts: Indices
    means: Floats
    squares: Floats  # the sum of squared departures from the mean
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, size: int, blocks: Sequence[tuple[Indices, Floats]]) -> "Moments":
        """From blocks of positions among `size` decisions, each with those decisions' values by replication."""
        moments = cls(np.zeros(size, np.int64), *np.zeros((4, size)))
        for positions, values in blocks:
            means = values.mean(axis=1)
            moments.counts[positions] = values.shape[1]
            moments.means[positions] = means
            moments.squares[positions] = np.square(values - means[:, None]).sum(axis=1)
            moments.lowest[positions] = values.min(axis=1)
            moments.highest[positions] = values.max(axis=1)
        return moments

    def guarded_variances(self, guess: float, weight: float) -> Floats:
        """The variances, with a `guess` that counts for `weight` values."""
        return (self.squares + weight * guess) / (self.counts - 1 + weight)


@dataclass(frozen=True)
class PointSummary:
    """What is known at one point. Arrays have an entry for each of `decisions`, those that were tried.

    Attributes
    ----------
    leader
        The position of the one that seems best among those that seem to meet the limits, or else of any.
    is_feasible
        Whether some decision seems to meet the limits.
    leads
        Of each one's objective over the leader's, in the replications that they share. Larger is better.
    excesses
        For each limit, by how many margins each one's output lies beyond it.
    step
        The least range, other than none, of any one's differences from the leader. For outputs such as 0 and 1 it is
        their step, and for others it is small.
    """

    decisions: Indices
    counts: Indices
    leader: int
    is_feasible: bool
    leads: Moments
    excesses: list[Moments]
    step: float

    @property
    def best(self) -> int:
        """The leader's position among all the problem's decisions."""
        return int(self.decisions[self.leader])

    @property
    def is_rival(self) -> Flags:
        """True for all but the leader."""
        return np.arange(len(self.decisions)) != self.leader

    @property
    def worst_excess(self) -> Floats:
        """Each one's largest mean excess over any limit; minus infinity without limits."""
        return _worst(self.excesses, len(self.decisions))


def summary_at(point: Point, problem: Problem) -> PointSummary:
    """From all that has been simulated at `point`, which must be something."""
    all_counts = np.array(point.counts)
    decisions = np.flatnonzero(all_counts)
    counts = all_counts[decisions]
    size = len(decisions)
    objective = list(_blocks(point.known, decisions, counts))
    excesses = []
    for limit in problem.terms.constraints:
        blocks = _blocks(point.named[limit.output], decisions, counts)
        excesses.append(Moments.of(size, [(positions, limit.excess(values)) for positions, values in blocks]))

    meets_limits = _worst(excesses, size) <= -AIM
    is_feasible = bool(meets_limits.any())
    eligible = meets_limits if is_feasible else np.ones(size, bool)
    # One that is a doubling behind may lead. One further behind has too few runs to compare the others with.
    eligible = eligible & (2 * counts >= counts[eligible].max())
    longest = int(decisions[counts.argmax()])
    scores = _leads_over(point.outputs(longest), objective, size).means
    leader = int(np.where(eligible, scores, -np.inf).argmax())

    leader_outputs = point.outputs(int(decisions[leader]))
    leads = _leads_over(leader_outputs, objective, size)
    ranges = leads.highest - leads.lowest
    steps = ranges[ranges > ROUNDING * np.abs(leader_outputs).max()]
    step = float(steps.min()) if len(steps) else 0.0
    return PointSummary(decisions, counts, leader, is_feasible, leads, excesses, step)


def _blocks(outputs: list[Floats], decisions: Indices, counts: Indices) -> Iterator[tuple[Indices, Floats]]:
    """The positions of the decisions that have each number of replications, with their outputs."""
    for count in np.unique(counts).tolist():
        positions = np.flatnonzero(counts == count)
        yield positions, np.array([outputs[j][:count] for j in decisions[positions].tolist()])


def _leads_over(reference: Floats, blocks: list[tuple[Indices, Floats]], size: int) -> Moments:
    differences = []
    for positions, outputs in blocks:
        shared = min(len(reference), outputs.shape[1])
        differences.append((positions, outputs[:, :shared] - reference[:shared]))
    return Moments.of(size, differences)


def _worst(excesses: list[Moments], size: int) -> Floats:
    return np.max([np.full(size, -np.inf), *(excess.means for excess in excesses)], axis=0)
