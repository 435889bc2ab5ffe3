"""Problems with a service level whose means are known, for measuring what limits cost to certify."""

import dataclasses
from typing import Any

import numpy as np
from scipy import stats

import simselect

_UNIT = {"u": stats.uniform()}
_LEVELS = 4  # of protection, each dearer than the last
_SHIFT = 50  # patients in one replication of the clinic


def small_chance(limit: float) -> simselect.Problem:
    """A chance of failure that each level of protection quarters, with a margin of half the limit.

    Level 2 is always the cheapest to meet the limit, and is safe. Level 1 misses it narrowly where u is small.
    """

    def true_mean(x: dict[str, float], level: int) -> dict[str, float]:
        return {"cost": 10.0 * level, "fails": limit * (1.2 + 0.7 * x["u"]) * 4.0 ** (1 - level)}

    def simulate_batch(x: dict[str, float], level: int, n: int, rng: np.random.Generator) -> dict[str, Any]:
        means = true_mean(x, level)
        return {"cost": np.full(n, means["cost"]), "fails": rng.random(n) < means["fails"]}

    return _problem(range(_LEVELS), simulate_batch, true_mean, simselect.AtMost("fails", limit, margin=limit / 2))


def heavy_tail(shape: float = 1.2) -> simselect.Problem:
    """A mean wait that each server more than halves, with lognormal noise of that shape in proportion to it."""

    def true_mean(x: dict[str, float], servers: int) -> dict[str, float]:
        return {"cost": 10.0 * servers, "wait": (12 + 20 * x["u"]) * 0.4**servers}

    def simulate_batch(x: dict[str, float], servers: int, n: int, rng: np.random.Generator) -> dict[str, Any]:
        means = true_mean(x, servers)
        return {"cost": np.full(n, means["cost"]), "wait": means["wait"] * rng.lognormal(-(shape**2) / 2, shape, n)}

    return _problem(range(_LEVELS), simulate_batch, true_mean, simselect.AtMost("wait", 10, margin=4))


def clinic() -> simselect.Problem:
    """Three desks in a row, with 480 staffings, and a limit on the mean wait. It has no exact means."""

    def simulate_batch(x: dict[str, float], staff: dict[str, int], n: int, rng: np.random.Generator) -> dict[str, Any]:
        ready_at = rng.exponential(60 / x["patients"], (_SHIFT, n)).cumsum(axis=0)
        waited = np.zeros(n)
        every = np.arange(n)
        for desk, minutes in (("clerks", 5), ("nurses", 12), ("doctors", 15)):
            free_at = np.zeros((n, staff[desk]))
            ready_at.sort(axis=0)
            for ready, service in zip(ready_at, rng.exponential(minutes, (_SHIFT, n))):
                server = free_at.argmin(axis=1)
                start = np.maximum(free_at[every, server], ready)
                waited += start - ready
                ready[:] = free_at[every, server] = start + service
        cost = 4.0 * staff["clerks"] + 7 * staff["nurses"] + 15 * staff["doctors"]
        return {"cost": np.full(n, cost), "wait": waited / _SHIFT}

    decisions = simselect.Grid(clerks=range(1, 7), nurses=range(2, 10), doctors=range(2, 12))
    problem = _problem(decisions, simulate_batch, None, simselect.AtMost("wait", 15, margin=5))
    return dataclasses.replace(problem, covariates={"patients": stats.uniform(10, 15)})


def _problem(decisions: Any, simulate_batch: Any, true_mean: Any, constraint: Any) -> simselect.Problem:
    return simselect.Problem(
        covariates=_UNIT,
        decisions=decisions,
        simulate_batch=simulate_batch,
        true_mean=true_mean,
        objective="cost",
        goal="min",
        delta=5,
        constraints=constraint,
    )


def without_noise(problem: simselect.Problem) -> simselect.Problem:
    """The same means with none of the noise, from which a perfect policy is learned quickly."""

    def simulate_batch(x: dict[str, float], decision: Any, n: int, rng: np.random.Generator) -> dict[str, Any]:
        assert problem.true_mean is not None
        return {name: np.full(n, mean) for name, mean in problem.true_mean(x, decision).items()}

    return dataclasses.replace(problem, simulate_batch=simulate_batch)
