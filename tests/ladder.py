"""A restricted problem whose gaps and failures have closed forms, and answers to it that need no training."""

import dataclasses
import functools

import numpy as np
from scipy import stats

import simselect
from simselect_core.selection.under_limits import NONE_ALLOWED, Decided


def means(x, rung):
    """A rung is allowed above u - 1, meets the limit from u on, and is safe from u + 0.5 on."""
    assert rung > x["u"] - 1, "this rung is not allowed"
    return {"cost": 10.0 * rung, "late": x["u"] - rung}


def simulate_batch(x, rung, n, rng):
    noise = rng.standard_normal((n, 5, 2))[:, rung]
    exact = means(x, rung)
    return {"cost": exact["cost"] + 2 * noise[:, 0], "late": exact["late"] + 0.2 * noise[:, 1]}


def ladder(top=6, **changes):
    """With u uniform on 0 to `top`. No rung is safe above 3.5, and none is allowed above 5."""
    problem = simselect.Problem(
        "ladder",
        {"u": stats.uniform(0, top)},
        range(5),
        delta=5,
        goal="min",
        simulate_batch=simulate_batch,
        true_mean=means,
        objective="cost",
        constraints=simselect.AtMost("late", 0, margin=0.5),
        allowed="value > u - 1",
    )
    return dataclasses.replace(problem, **changes)


def flawed(rows):
    """Misses the limit below u = 1, overspends to 2, gives up to 3, is right to 4, and rightly gives up beyond.

    From 1 to 2 it takes rung 4, where the best safe rung is 2 or 3, each half the time.
    """
    band = rows[:, 0].astype(int)
    return Decided(np.array([0, 4, 4, 4, 4, NONE_ALLOWED])[band], np.isin(band, [0, 1, 3]))


def thrifty(rows):
    """The lowest rung that meets the limit, which is often cheaper than any safe one."""
    u = rows[:, 0]
    return Decided(np.where(u < 5, np.minimum(np.ceil(u), 4), NONE_ALLOWED).astype(int), u <= 4)


@functools.cache
def trained():
    """A real model of `ladder()`, without a certificate."""
    return simselect.train(ladder(), budget=1500, certificate="none")
