"""How many covariates an audit looks at, and which order statistic of their upper bounds it may report."""

import bisect
import functools
from dataclasses import dataclass

import numpy as np
from scipy import stats

from simselect_core.arrays import Floats

# For each stage: how many points may lie above the bound, and the share of the error spent up to then.
SCHEDULE = ((0, 0.75), (1, 0.88), (2, 0.93), (5, 0.965), (12, 0.985), (45, 1.0))


@dataclass(frozen=True)
class Stage:
    """Of the first `size` points, the bound is the largest but `spare`."""

    size: int
    spare: int


@functools.lru_cache(maxsize=64)
def plan_stages(
    miss_rate: float, error: float, room: float = np.inf, schedule: tuple[tuple[int, float], ...] = SCHEDULE
) -> tuple[Stage, ...]:
    """Nested stages whose bounds all exceed all but `miss_rate` of a population, except with probability `error`.

    Holds for any distribution, given independent draws. A stage's bound is too low only if at most `spare` of its
    points fall in the top `miss_rate`, and the chance that this happens at any stage is summed exactly. No stage is
    larger than `room`; there are none when that is too small.
    """
    counts = np.arange(schedule[-1][0] + 1)
    safe = (counts == 0).astype(float)  # the chance of each count in the top share, with no stage too low so far
    stages: list[Stage] = []
    seen, spent = 0, 0.0

    def advanced(size: int) -> Floats:
        return np.convolve(safe, stats.binom.pmf(counts, size - seen, miss_rate))[: len(counts)]

    for spare, share in schedule:
        sizes, allowed = range(seen + 1, 10**12), share * error - spent
        size = sizes[bisect.bisect_left(sizes, True, key=lambda n, s=spare, a=allowed: advanced(n)[: s + 1].sum() <= a)]  # type: ignore[misc]
        if size > room:
            spare = int((np.cumsum(advanced(int(room))) <= error - spent).sum()) - 1
            useful = spare > (stages[-1].spare if stages else -1)
            return (*stages, Stage(int(room), spare)) if useful else tuple(stages)
        safe, seen = advanced(size), size
        spent += safe[: spare + 1].sum()
        safe[: spare + 1] = 0
        stages.append(Stage(size, spare))
    return tuple(stages)


def least_size(miss_rate: float, error: float) -> int:
    """The fewest points that support any bound."""
    return int(np.ceil(np.log(error) / np.log1p(-miss_rate)))
