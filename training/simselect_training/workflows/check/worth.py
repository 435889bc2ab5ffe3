"""What choosing by covariate is worth: decisions are picked on the trial's runs, and measured on fresh ones."""

import math
from collections import Counter

import numpy as np

from simselect_core.arrays import Flags, Floats
from simselect_training.simulation.point import Point
from simselect_training.study import Study
from simselect_training.workflows.check.checkup import Worth
from simselect_training.workflows.check.point_summary import PointSummary, summary_at
from simselect_training.workflows.check.timer import Timer
from simselect_training.workflows.check.trial import FIRST_SIZE, LEAST_POINTS, Trial

_STAGE = "check of worth"
_MOST_FINALISTS = 6  # leaders that are tried everywhere as the fixed decision; a rule of thumb
_NOISE_SHARE = 0.1  # of the estimate's variance; with less from noise, only more covariates would sharpen it
_LARGEST_SIZE = 1024  # replications at a point, where measuring stops with time to spare


class NoFixedDecision(Exception):
    """No one decision is allowed, and meets the limits, at all covariates."""


def least_replications(is_sampled: bool) -> int:
    """The most that the worth takes at the fewest points: two decisions each, and in a sample the others' leaders."""
    decisions = 2 + (LEAST_POINTS - 1) * is_sampled
    return LEAST_POINTS * decisions * FIRST_SIZE


def measure_worth(study: Study, trial: Trial, always_allowed: Flags, timer: Timer, share: float) -> Worth | None:
    """Measured before `share` of the time is gone; None if that is too soon. Raises NoFixedDecision."""
    usable = [(point, summary) for point, summary in zip(trial.points, trial.summaries) if summary.is_feasible]
    if len(usable) < LEAST_POINTS or not always_allowed.any():
        raise NoFixedDecision
    stop = timer.stop(share)
    while _cost(usable, always_allowed) > timer.affordable(stop):
        usable.pop()
        if len(usable) < LEAST_POINTS:
            return None

    # The fixed decision is picked from the leaders too, or finding them in a sample would itself pass for worth.
    orders = [(decision, FIRST_SIZE) for decision in _finalists(usable, always_allowed)]
    if not all(timer.fill(point, orders, stop) for point, _ in usable):
        return None
    summaries = [summary_at(point, study.problem) for point, _ in usable]
    fixed = _best_fixed(summaries, always_allowed)
    leaders = [summary.best for summary in summaries]

    points = study.simulator.points(_STAGE, np.array([point.row for point, _ in usable]))

    def fill(size: int, until: float) -> bool:
        return all(timer.fill(point, [(best, size), (fixed, size)], until) for point, best in zip(points, leaders))

    size = FIRST_SIZE
    if not fill(size, stop):
        return None
    while size < _LARGEST_SIZE and _is_mostly_noise(_advantages(points, leaders, fixed, size)):
        if not fill(2 * size, timer.soft_stop(share)):
            break
        size *= 2

    advantages = _advantages(points, leaders, fixed, size).mean(axis=1)
    signed_mean = np.mean([point.outputs(best).mean() for point, best in zip(points, leaders)])
    return Worth(
        estimate=float(advantages.mean()),
        error=float(advantages.std(ddof=1) / math.sqrt(len(points))),
        fixed=study.problem.labels[fixed],
        best_mean=float(study.problem.sign * signed_mean),
        covariates=len(points),
    )


def _finalists(usable: list[tuple[Point, PointSummary]], always_allowed: Flags) -> list[int]:
    """The commonest leaders that could be a fixed decision; failing any, one decision that could."""
    leaders = Counter(summary.best for _, summary in usable if always_allowed[summary.best])
    return [decision for decision, _ in leaders.most_common(_MOST_FINALISTS)] or [int(always_allowed.argmax())]


def _cost(usable: list[tuple[Point, PointSummary]], always_allowed: Flags) -> int:
    finalists = _finalists(usable, always_allowed)
    untried = sum(not point.counts[decision] for point, _ in usable for decision in finalists)
    return FIRST_SIZE * (untried + 2 * len(usable))


def _best_fixed(summaries: list[PointSummary], always_allowed: Flags) -> int:
    """Of the decisions tried at every point that never seemed to miss a limit, the one with the best mean."""
    leads = np.full((len(summaries), len(always_allowed)), -np.inf)
    for i, summary in enumerate(summaries):
        leads[i, summary.decisions] = np.where(summary.worst_excess <= 0, summary.leads.means, -np.inf)
    means = np.where(always_allowed, leads.mean(axis=0), -np.inf)
    if np.isneginf(means).all():
        raise NoFixedDecision
    return int(means.argmax())


def _advantages(points: list[Point], leaders: list[int], fixed: int, size: int) -> Floats:
    """Points by replications."""
    return np.array([point.outputs(best)[:size] - point.outputs(fixed)[:size] for point, best in zip(points, leaders)])


def _is_mostly_noise(advantages: Floats) -> bool:
    noise = advantages.var(axis=1, ddof=1).mean() / advantages.shape[1]
    return bool(noise >= _NOISE_SHARE * advantages.mean(axis=1).var(ddof=1))
