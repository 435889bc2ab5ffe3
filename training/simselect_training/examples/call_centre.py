"""How many agents to staff, at least cost, so that at most a fifth of callers wait over 20 seconds: an M/M/c queue."""

import heapq
import math

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.constraints import AtMost
from simselect_training.problem.grid import Grid
from simselect_training.problem.problem import Problem

CALLERS = 200  # in one replication
WAGE = 25  # for one agent
PATIENCE_MINUTES = 20 / 60


def simulate(x: dict[str, float], staffing: dict[str, int], rng: np.random.Generator) -> dict[str, float]:
    """The wages, and the share of callers who are answered late. The first finds the queue in its steady state."""
    agents = staffing["agents"]
    handling = x["handle_minutes"]
    gaps = rng.exponential(60 / x["calls"], CALLERS)
    arrivals = np.cumsum(gaps) - gaps[0]
    services = rng.exponential(handling, CALLERS)
    free_at = _free_times(_load(x), agents, handling, rng)
    late = 0
    for arrival, service in zip(arrivals.tolist(), services.tolist()):
        start = max(arrival, free_at[0])
        late += start - arrival > PATIENCE_MINUTES
        heapq.heapreplace(free_at, start + service)
    return {"cost": WAGE * agents, "late": late / CALLERS}


def true_mean(x: dict[str, float], staffing: dict[str, int]) -> dict[str, float]:
    """The exact means, by Erlang's C formula."""
    agents = staffing["agents"]
    load = _load(x)
    if agents <= load:
        return {"cost": WAGE * agents, "late": 1.0}
    all_busy = _chances_of_busy(load, agents)[-1]
    late = all_busy * math.exp(-(agents - load) * PATIENCE_MINUTES / x["handle_minutes"])
    return {"cost": WAGE * agents, "late": float(late)}


def _load(x: dict[str, float]) -> float:
    """The mean number of busy agents."""
    return x["calls"] * x["handle_minutes"] / 60


def _chances_of_busy(load: float, agents: int) -> Floats:
    """The steady-state chances that 0, 1, ..., all agents are busy."""
    weights = np.cumprod(np.concatenate([[1], load / np.arange(1, agents + 1)]))
    weights[-1] /= 1 - load / agents  # with any number waiting
    return weights / weights.sum()


def _free_times(load: float, agents: int, handling: float, rng: np.random.Generator) -> list[float]:
    """When each agent will have dealt with those already there, in rising order."""
    busy = int(np.searchsorted(np.cumsum(_chances_of_busy(load, agents))[:-1], rng.random()))
    times = np.concatenate([np.zeros(agents - busy), rng.exponential(handling, busy)])
    if busy == agents:  # the last of those waiting is answered after that many departures
        waiting = rng.geometric(1 - load / agents) - 1
        times += rng.gamma(waiting, handling / agents)
    return sorted(times.tolist())


def build() -> Problem:
    """The problem. It takes no parameters."""
    from scipy import stats

    return Problem(
        name="call_centre",
        covariates={"calls": stats.uniform(40, 160), "handle_minutes": stats.uniform(3, 3)},
        decisions=Grid(agents=range(3, 31)),
        simulate=simulate,
        true_mean=true_mean,
        objective="cost",
        goal="min",
        delta=10,
        constraints=[AtMost("late", 0.2, margin=0.05)],
        allowed="agents > calls * handle_minutes / 60",
    )
