"""How many people to put on each of six shifts in a call centre's 12-hour day: a grid of 64 million rosters."""

import numpy as np
from scipy import special

from simselect_core.arrays import Floats
from simselect_training.problem.grid import Grid
from simselect_training.problem.problem import Problem

HOURS = np.arange(12)
SHIFTS = {  # the hour at which each starts, and its length
    "open_4h": (0, 4),
    "open_8h": (0, 8),
    "early_6h": (2, 6),
    "mid_8h": (4, 8),
    "late_6h": (6, 6),
    "close_4h": (8, 4),
}
PEOPLE = range(20)  # on one shift
BUSYNESS = np.array([0.8, 1.0, 1.2])  # of a day; each is as likely
WAGE = 20  # for a person-hour
LOST_CALL = 6
_PEAK_HEIGHT = 1.5  # over the calls of a quiet hour
_PEAK_WIDTH = 2  # in hours

ON_DUTY = np.array([(start <= HOURS) & (start + length > HOURS) for start, length in SHIFTS.values()], float)


def simulate_batch(x: dict[str, float], roster: dict[str, int], n: int, rng: np.random.Generator) -> Floats:
    """The costs of `n` days. Calls beyond what the people on duty can take in an hour are lost."""
    staff = _staff(roster)
    calls = rng.poisson(rng.choice(BUSYNESS, (n, 1)) * _usual_calls(x))
    lost = np.maximum(calls - x["rate"] * staff, 0)
    return WAGE * staff.sum() + LOST_CALL * lost.sum(axis=1)


def true_mean(x: dict[str, float], roster: dict[str, int]) -> float:
    """The exact mean cost."""
    return float(hourly_costs(x, _staff(roster)).sum())


def hourly_costs(x: dict[str, float], staff: Floats) -> Floats:
    """The mean cost of each hour, with that `staff` on duty. Its last dimension is the hours."""
    means = BUSYNESS[:, None] * _usual_calls(x)
    capacity = x["rate"] * staff[..., None, :]
    taken = np.floor(capacity)
    # A Poisson count is k or more with the chance gammainc(k, mean).
    lost = means * special.gammainc(taken, means) - capacity * special.gammainc(taken + 1, means)
    return WAGE * staff + LOST_CALL * lost.mean(axis=-2)


def _usual_calls(x: dict[str, float]) -> Floats:
    shape = 1 + _PEAK_HEIGHT * np.exp(-(((HOURS + 0.5 - x["peak"]) / _PEAK_WIDTH) ** 2) / 2)
    return x["calls"] * shape / shape.sum()


def _staff(roster: dict[str, int]) -> Floats:
    return np.array([roster[shift] for shift in SHIFTS]) @ ON_DUTY


def build() -> Problem:
    """The problem. It takes no parameters."""
    from scipy import stats

    return Problem(
        name="roster",
        covariates={"calls": stats.uniform(600, 1200), "peak": stats.uniform(3, 6), "rate": stats.uniform(8, 4)},
        decisions=Grid(**dict.fromkeys(SHIFTS, PEOPLE)),
        simulate_batch=simulate_batch,
        true_mean=true_mean,
        delta=80,
        goal="min",
    )
