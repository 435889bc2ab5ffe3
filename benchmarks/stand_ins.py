"""Simulators of the kinds that users bring. They have no exact means, so their references are estimated."""

import numpy as np
from scipy import stats

import simselect


def queue() -> simselect.Problem:
    """Servers against waiting, over 60 arrivals. Too few servers give huge, skewed noise, and many give none."""

    def simulate_batch(x: dict[str, float], servers: int, n: int, rng: np.random.Generator) -> np.ndarray:
        arrivals = rng.exponential(1 / x["rate"], (60, n)).cumsum(axis=0)
        services = rng.exponential(1, (60, n))
        free_at = np.zeros((n, servers))
        waited = np.zeros(n)
        every = np.arange(n)
        for arrival, service in zip(arrivals, services):
            server = free_at.argmin(axis=1)
            start = np.maximum(free_at[every, server], arrival)
            waited += start - arrival
            free_at[every, server] = start + service
        return servers + 2 * x["rate"] * waited / 60

    covariates = {"rate": stats.uniform(2, 6)}
    return simselect.Problem("queue", covariates, range(2, 13), delta=0.5, goal="min", simulate_batch=simulate_batch)


def reorder() -> simselect.Problem:
    """An (s, S) stock policy over 40 periods, from 56 settings. Different settings soon fall out of step."""

    def simulate_batch(x: dict[str, float], setting: tuple[int, int], n: int, rng: np.random.Generator) -> np.ndarray:
        low, high = setting
        stock = np.full(n, float(high))
        cost = np.zeros(n)
        for demand in rng.exponential(x["demand"], (40, n)):
            stock -= demand
            cost += np.maximum(stock, -x["penalty"] * stock) + 150 * (stock < low)
            stock[stock < low] = high
        return cost / 40

    covariates = {"demand": stats.uniform(60, 80), "penalty": stats.uniform(2, 6)}
    settings = [(low, low + size) for low in range(0, 301, 50) for size in range(50, 401, 50)]
    return simselect.Problem("reorder", covariates, settings, delta=6, goal="min", simulate_batch=simulate_batch)


def ties() -> simselect.Problem:
    """Capacities sell exactly the same whenever demand is under both, amid common noise of 250 times delta."""

    def simulate_batch(x: dict[str, float], capacity: int, n: int, rng: np.random.Generator) -> np.ndarray:
        market, demand = rng.normal((0, x["demand"]), (500, 15), (n, 2)).T
        return market + np.minimum(demand, capacity) - 0.05 * max(capacity - 120, 0)

    covariates = {"demand": stats.uniform(50, 100)}
    return simselect.Problem("ties", covariates, range(60, 241, 20), delta=2, simulate_batch=simulate_batch)
