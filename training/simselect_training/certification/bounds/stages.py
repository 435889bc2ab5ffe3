"""Tolerance bounds: how many covariates an audit looks at, and which order statistic of their bounds it may report."""

import bisect
import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from simselect_core.arrays import Floats

# For each stage: how many points may lie above the bound, and the share of the error spent up to then.
SCHEDULE = ((0, 0.75), (1, 0.88), (2, 0.93), (5, 0.965), (12, 0.985), (45, 1.0))
# The grid of `sensitivity`. A coarser one would only make the stages or the pilot a little larger than they need be.
LEAST_HIDDEN = 0.002
_GRID_RATIO = 1.1


@dataclass(frozen=True)
class Stage:
    """Of the first `size` points, the bound is the least value that only `exceedances` of them are over."""

    size: int
    exceedances: int


@functools.lru_cache(maxsize=64)
def plan_stages(
    miss_rate: float, error: float, room: float = np.inf, schedule: tuple[tuple[int, float], ...] = SCHEDULE
) -> tuple[Stage, ...]:
    """Nested stages whose bounds all exceed all but `miss_rate` of a population, except with probability `error`.

    Holds for any distribution, given independent draws. A stage's bound is too low only if at most `exceedances` of its
    points fall in the top `miss_rate`, and the chance that this happens at any stage is summed exactly. No stage is
    larger than `room`; there are none when that is too small.
    """
    counts = np.arange(schedule[-1][0] + 1)
    safe = (counts == 0).astype(float)  # the chance of each count in the top share, with no stage too low so far
    stages: list[Stage] = []
    seen, spent = 0, 0.0

    def advanced(size: int) -> Floats:
        return np.convolve(safe, stats.binom.pmf(counts, size - seen, miss_rate))[: len(counts)]

    def least_size_for(exceedances: int, allowed: float) -> int:
        sizes = range(seen + 1, 10**12)
        return sizes[bisect.bisect_left(sizes, True, key=lambda n: advanced(n)[: exceedances + 1].sum() <= allowed)]

    for exceedances, share in schedule:
        size = least_size_for(exceedances, share * error - spent)
        if size > room:
            exceedances = int((np.cumsum(advanced(int(room))) <= error - spent).sum()) - 1
            useful = exceedances > (stages[-1].exceedances if stages else -1)
            return (*stages, Stage(int(room), exceedances)) if useful else tuple(stages)
        safe, seen = advanced(size), size
        spent += safe[: exceedances + 1].sum()
        safe[: exceedances + 1] = 0
        stages.append(Stage(size, exceedances))
    return tuple(stages)


def least_size(miss_rate: float, error: float) -> int:
    """The fewest points that support any bound."""
    return int(np.ceil(np.log(error) / np.log1p(-miss_rate)))


def chance_too_low(stages: tuple[Stage, ...], miss_rate: float) -> float:
    """The chance that some stage has at most its `exceedances` in a share `miss_rate` of the population."""
    counts = np.arange(stages[-1].exceedances + 1)
    safe = (counts == 0).astype(float)
    seen, chance = 0, 0.0
    for stage in stages:
        safe = np.convolve(safe, stats.binom.pmf(counts, stage.size - seen, miss_rate))[: len(counts)]
        chance += safe[: stage.exceedances + 1].sum()
        safe[: stage.exceedances + 1] = 0
        seen = stage.size
    return chance


@functools.lru_cache(maxsize=64)
def sensitivity(stages: tuple[Stage, ...], miss_rate: float, error: float) -> float:
    """A slope k such that, with a share L of the top `miss_rate` hidden, `chance_too_low` is at most error + k L.

    That chance rises with L, so over each step of a grid it is at most its value at the step's far end. The first step
    has no slope to spare: the stages must keep within `error` when `LEAST_HIDDEN` is hidden.
    """
    n_steps = math.ceil(math.log(1 / LEAST_HIDDEN, _GRID_RATIO))
    hidden = np.geomspace(LEAST_HIDDEN, 1, n_steps + 1)
    chances = np.array([chance_too_low(stages, miss_rate * (1 - share)) for share in hidden])
    return float(((chances[1:] - error) / hidden[:-1]).max())
