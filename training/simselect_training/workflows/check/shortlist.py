"""A few hundred settings that stand in for a grid too large to list: good ones, and those nearby."""

from dataclasses import replace

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.grids.axes import Positions
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_training.problem.drawn_settings import with_drawn_settings
from simselect_training.problem.nearby import Neighbourhood
from simselect_training.problem.problem import Problem
from simselect_training.study import Study
from simselect_training.workflows.check.point_summary import summary_at
from simselect_training.workflows.check.timer import Timer
from simselect_training.workflows.check.trial import ROWS_SEARCHED, USUAL_POINTS, nothing_allowed

_STAGE = "check of settings"
# Rules of thumb.
_MOST_STEPS = 16  # of one climb; moves double in length, so this many cross most grids
_MOST_REPLICATIONS = 8  # of each setting at a step: a rough direction is enough


def shortlisted(study: Study, timer: Timer, share: float) -> Problem:
    """The problem with only the settings around where a climb ends, at each of a few covariates.

    Climbs start at random, and stop when `share` of the time is gone. With a slow simulator they do not move.
    """
    problem = study.problem
    rng = study.rng(_STAGE)
    rows = study.population.pooled_rows(ROWS_SEARCHED)
    rows, starts = with_drawn_settings(problem, rows, USUAL_POINTS, 1, rng)
    if not len(rows):
        raise nothing_allowed(problem, ROWS_SEARCHED)
    (first,) = study.simulator.points(_STAGE, rows[:1], slates=starts[:1])
    timer.fill(first, [(0, 1)])  # for the pace
    timer.start()

    neighbourhood = Neighbourhood(problem)
    slates = []
    for index, (row, start) in enumerate(zip(rows, starts)):
        stop = timer.soft_stop(share * (index + 1) / len(rows))
        slates.append(_climb(study, neighbourhood, timer, stop, index, row, start))
    positions = sorted(set(np.concatenate(slates).tolist()) - {NONE_ALLOWED})
    decisions = {problem.labels[position]: problem.values[position] for position in positions}
    return replace(problem, decisions=decisions, baseline=None)


def _climb(
    study: Study, neighbourhood: Neighbourhood, timer: Timer, stop: float, index: int, row: Floats, start: Positions
) -> Positions:
    """Move to the nearby setting that leads, until none does. The result is the last slate."""
    blind = neighbourhood.blind_estimates(study.rng(f"{_STAGE} {index}"))
    size = int(np.clip(timer.affordable(stop) / (_MOST_STEPS * neighbourhood.size), 1, _MOST_REPLICATIONS))
    slates = neighbourhood.slates(row[None], start, blind)
    for _ in range(_MOST_STEPS):
        (point,) = study.simulator.points(_STAGE, row[None], index, slates=slates)
        orders = [(column, size) for column in np.flatnonzero(slates[0] != NONE_ALLOWED).tolist()]
        if size * len(orders) > timer.affordable(stop) or not timer.fill(point, orders, stop):
            break
        summary = summary_at(point, study.problem)
        leader = summary.best if summary.is_feasible else int(summary.decisions[summary.worst_excess.argmin()])
        if leader == 0:
            break
        slates = neighbourhood.slates(row[None], slates[:, leader], blind)
    return slates[0]
