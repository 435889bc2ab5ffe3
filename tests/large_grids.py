"""Problems whose grids are too large to list, and models of them that many tests share."""

import dataclasses
import functools

import numpy as np
from scipy import special, stats

import simselect
from tests.support import stored

FREIGHT = {"road": 0, "rail": 60, "air": 150}
SHARES = [f"s{k}" for k in range(7)]


def _usual_demand(x):
    return x["demand"] * (1.1 if x["region"] == "north" else 0.9)


def _cost(setting):
    return 6.0 * setting["order"] + 9.0 * setting["express"] + FREIGHT[setting["carrier"]]


def _simulate_batch(x, setting, n, rng):
    unmet = np.maximum(rng.normal(_usual_demand(x), 10, n) - setting["order"] - setting["express"], 0)
    return {"cost": _cost(setting), "unmet": unmet}


def _true_mean(x, setting):
    z = (_usual_demand(x) - setting["order"] - setting["express"]) / 10
    return {"cost": _cost(setting), "unmet": 10 * (z * special.ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))}


def depot(**changes):
    """6,930 settings, with a limit, a rule, and an axis that has no order. The stored `grid-network` is of this."""
    problem = simselect.Problem(
        "depot",
        {"demand": stats.uniform(100, 200), "region": simselect.Categorical({"north": 0.6, "south": 0.4})},
        simselect.Grid(order=range(50, 380, 3), express=range(0, 63, 3), carrier=list(FREIGHT)),
        delta=100,
        goal="min",
        objective="cost",
        constraints=simselect.AtMost("unmet", 25, margin=16),
        allowed="order + express <= 1.5 * demand",
        simulate_batch=_simulate_batch,
        true_mean=_true_mean,
    )
    return dataclasses.replace(problem, **changes)


@functools.cache
def depot_model():
    return simselect.load(stored(3, "grid-network"))


def bowl(**changes):
    """6,400 settings, of which the best moves with the covariate."""

    def true_mean(x, setting):
        return -((setting["a"] - 20 - 40 * x["u"]) ** 2 + (setting["b"] - 30) ** 2) / 20

    def simulate_batch(x, setting, n, rng):
        return true_mean(x, setting) + rng.normal(0, 1, n) * (1 + setting["a"] / 80)

    grid = simselect.Grid(a=range(80), b=range(80))
    covariates = {"u": stats.uniform()}
    problem = simselect.Problem("bowl", covariates, grid, delta=4, simulate_batch=simulate_batch, true_mean=true_mean)
    return dataclasses.replace(problem, **changes)


def portfolio():
    """Seven shares that sum to 1, in thousandths: more settings than an int64 can number."""

    def true_mean(x, setting):
        return sum((1 + x["u"] * k) * np.sqrt(setting[name]) for k, name in enumerate(SHARES))

    return simselect.Problem(
        "portfolio",
        {"u": stats.uniform()},
        simselect.Grid(**dict.fromkeys(SHARES, np.arange(1001) / 1000)),
        delta=1,
        allowed=" + ".join(SHARES) + " == 1",
        simulate_batch=lambda x, setting, n, rng: true_mean(x, setting) + rng.normal(0, 0.1, n),
        true_mean=true_mean,
    )
