"""Which decisions at a point need more replications before the cost of telling them apart is known."""

from collections.abc import Sequence

import numpy as np

from simselect_core.arrays import Flags, Floats
from simselect_core.constraints import AIM
from simselect_training.workflows.check.point_summary import Moments, PointSummary

# An audit's cost for a rival goes with one over its margin squared, where the margin is delta plus its deficit. With
# the margin known to within this many standard errors, the errors in those costs mostly average out.
_RESOLUTION = 2.5
# A few values may all be alike by chance, so variances lean towards a guess, as in the audit's own bets.
_JUMP_IN_DEVIATIONS = 2.5  # the guess takes the largest jump seen for this many deviations
_GUESS_WEIGHT = 2  # and counts for this many values


def largest_jump(summaries: Sequence[PointSummary]) -> float:
    """The most that a replication is known to be able to favour a rival over the leader."""
    rises = [summary.leads.highest - np.maximum(summary.leads.means, 0) for summary in summaries]
    steps = [summary.step for summary in summaries if summary.step]
    return max(float(np.concatenate(rises).max()), min(steps, default=0.0))


def variance_of_jumps(jump: float) -> float:
    """A guess at the variance of values whose largest jump is that."""
    return (jump / _JUMP_IN_DEVIATIONS) ** 2


def _guarded_variances(values: Moments, jump: float) -> Floats:
    """The variance of each one's values, allowing for jumps of that size that it has yet to show."""
    return values.guarded_variances(variance_of_jumps(jump), _GUESS_WEIGHT)


def counts_wanted(summary: PointSummary, delta: float, jump: float) -> Floats:
    """About how many replications of each decision it takes to know its margin well enough."""
    leads = summary.leads
    is_rival = summary.is_rival
    margins = delta + np.maximum(-leads.means, 0)
    by_lead = _RESOLUTION**2 * _guarded_variances(leads, jump) / margins**2
    misses_limits = summary.worst_excess > -AIM
    could_lead = is_rival & ~misses_limits & (leads.means > 0)
    by_lead[could_lead] = np.maximum(by_lead[could_lead], summary.counts[summary.leader])

    needs_limits = ~is_rival | (leads.means > 0) | (not summary.is_feasible)
    by_limits = _wanted_for_limits(summary.excesses, misses_limits)
    is_paired = is_rival & ~(needs_limits & misses_limits)
    wanted = np.maximum(by_lead * is_paired, by_limits * needs_limits)
    wanted[summary.leader] = max(wanted[summary.leader], by_lead.max(where=is_paired, initial=0))
    return wanted


def _wanted_for_limits(excesses: list[Moments], misses_limits: Flags) -> Floats:
    """One that misses a limit is to be shown not safe by any limit, and another to meet them all."""
    if not excesses:
        return np.zeros(len(misses_limits))
    to_meet = []
    to_miss = []
    for excess in excesses:
        is_near = np.abs(excess.means) <= np.median(np.abs(excess.means))
        jump = (excess.highest - excess.lowest)[is_near].max()
        scaled = _RESOLUTION**2 * _guarded_variances(excess, jump)
        to_meet.append(scaled / np.maximum(-excess.means, AIM) ** 2)
        to_miss.append(np.where(excess.means > -AIM, scaled / np.maximum(1 + excess.means, 1 - AIM) ** 2, np.inf))
    return np.where(misses_limits, np.min(to_miss, axis=0), np.max(to_meet, axis=0))
