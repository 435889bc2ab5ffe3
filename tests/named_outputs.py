"""A small problem with several outputs, whose objective has no noise."""

import dataclasses

import numpy as np
from scipy import stats

import simselect
from simselect_core.constraints import AtMost
from simselect_training.sampling.population import Population
from simselect_training.workflows.execution import Execution, open_study

LIMIT = AtMost("late", 0.6, margin=0.1)


def simulate(x, staff, rng):
    return {"cost": 25 * staff, "late": x["load"] / staff * rng.random(), "idle": staff - x["load"], "note": "fine"}


def simulate_batch(x, staff, n, rng):
    return {"cost": 25 * staff, "late": x["load"] / staff * rng.random(n)}


def desk(**changes):
    problem = simselect.Problem(
        "desk", {"load": stats.uniform(0.5, 3)}, [1, 2, 4], simulate, 10, "min", objective="cost", constraints=[LIMIT]
    )
    return dataclasses.replace(problem, **changes)


def filled(problem, *counts, **execution):
    """Six points, at loads of 1 to 3.5, filled to each of `counts` in turn."""
    with open_study(problem, Population(problem.distribution, 0), 0.05, True, Execution(**execution)) as study:
        points = study.simulator.points("design", np.arange(1, 4, 0.5)[:, None])
        for count in counts:
            study.simulator.fill(points, np.array(count))
        return points


def as_lists(points):
    return [{name: [values.tolist() for values in each] for name, each in point.named.items()} for point in points]
