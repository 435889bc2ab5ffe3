"""How many of a leader's nearby settings each decision of a trial stands for."""

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.grids.axes import as_positions
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_training.problem.nearby import Neighbourhood
from simselect_training.problem.problem import Problem
from simselect_training.workflows.check.trial import Trial


def nearby_weights(trial: Trial, problem: Problem, neighbourhood: Neighbourhood, rng: np.random.Generator) -> Floats:
    """As `Trial.weights`. Each nearby setting of `problem` goes to the nearest rival that the trial tried."""
    axes = neighbourhood.axes
    blind = neighbourhood.blind_estimates(rng)
    weights = np.zeros(trial.weights.shape)
    for point, summary, its_weights in zip(trial.points, trial.summaries, weights):
        its_weights[summary.best] = 1
        rivals = summary.decisions[summary.is_rival]
        if not len(rivals):
            continue
        tried = summary.decisions
        if problem.axes is not None:  # the trial had a list of its own
            tried = as_positions([problem.labels.index(trial.problem.labels[decision]) for decision in tried.tolist()])
        nearby = neighbourhood.slates(point.row[None], tried[[summary.leader]], blind)[0, 1:]

        steps = neighbourhood.levels(nearby[nearby != NONE_ALLOWED])[:, None] - neighbourhood.levels(
            tried[summary.is_rival]
        )
        distances = np.square(np.where(axes.are_ordered, steps / axes.lengths, steps != 0)).sum(axis=2)
        np.add.at(its_weights, rivals[distances.argmin(axis=1)], 1)
    return weights
