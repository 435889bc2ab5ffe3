"""Making sure that a first stage has seen enough variation for its variances to mean something.

A rare event that has not happened yet looks like zero variance, and a sequential procedure then stops at once.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_training.simulation.point import Point
from simselect_training.simulation.sampler import Sampler
from simselect_training.simulation.simulator import Simulator

# Relative floating-point error of an output. A rule of thumb: a few hundred times a double's precision.
ROUNDING = 1e-13
# Values that must differ from the usual one before a sample variance is trusted. A rule of thumb.
_ENOUGH_DEPARTURES = 5
# Replications of each decision, over all points, after which outputs that never varied are accepted as constant.
# A rule of thumb; it shows most events of probability 1 in 13,000.
POOLED_FOR_CONSTANT_OUTPUTS = 40_000
# The same for differences. A rule of thumb, and lower, because common random numbers often make them truly constant.
_POOLED_FOR_CONSTANT_DIFFERENCES = 2000
# Differences whose range is this many times under the outputs' may be missing the event that moves those.
# A rule of thumb.
_SUSPICIOUSLY_CALM_RATIO = 30


@dataclass(frozen=True)
class Survey:
    """`size` replications of everything were made, in which no decision's outputs spread wider than `spread`.

    `jump` is the largest change that an unseen event is taken to make: that spread, or the output range. With a
    range, `is_bounded` is true, and an event of that size is allowed for whatever has been seen.
    """

    size: int
    spread: float
    jump: float
    warnings: list[str]
    is_bounded: bool = False


def doubling(size: int) -> Iterator[int]:
    """`size`, twice that, four times that, and so on without end."""
    return (size * 2**k for k in itertools.count())


def survey(
    simulator: Simulator, points: Sequence[Point], sizes: Iterable[int], output_range: tuple[float, float] | None
) -> Survey:
    """Run the first of `sizes` everywhere, then the next, for as long as an output or a comparison has never varied."""
    has_given_notice = False
    for size in sizes:
        simulator.fill(points, size, "First stage")
        used_rng = any(point.used_rng for point in points)
        pooled = size * len(points)
        spread, comparisons_varied = _variation(points, size, simulator.n_decisions)
        if output_range is not None and (used_rng or spread):
            low, high = output_range
            return Survey(size, spread, jump=high - low, warnings=[], is_bounded=True)
        if not spread and (not used_rng or pooled >= POOLED_FOR_CONSTANT_OUTPUTS):
            break
        if spread and (comparisons_varied or pooled >= _POOLED_FOR_CONSTANT_DIFFERENCES):
            break
        if not spread and not has_given_notice:
            simulator.progress.say(_looking_on(pooled))
            has_given_notice = True
    warnings = [] if spread else [constant_warning(used_rng, pooled)]
    return Survey(size, spread, jump=spread, warnings=warnings)


def _looking_on(pooled: int) -> str:
    return (
        f"No output has varied in {pooled:,} replications of each decision. In case its events are rare, the run "
        f"may go on until one does, or each decision has had at least {POOLED_FOR_CONSTANT_OUTPUTS:,}."
    )


def _variation(points: Sequence[Point], size: int, n_decisions: int) -> tuple[float, bool]:
    """The widest range of a decision's outputs at a point, and whether every rival's lag has varied at some point."""
    spread = 0.0
    varied = np.zeros(n_decisions, dtype=bool)
    always_leads = np.ones(n_decisions, dtype=bool)
    for point in points:
        outputs = point.first(size)
        leader = outputs.mean(axis=1).argmax()
        spread = max(spread, float(np.ptp(outputs, axis=1).max()))
        varied |= np.ptp(outputs - outputs[leader], axis=1) > rounding(outputs)
        always_leads &= np.arange(n_decisions) == leader
    return spread, bool((varied | always_leads).all())


def constant_warning(used_rng: bool, replications: int) -> str:
    """The warning for outputs that never varied. `used_rng` is whether the simulator drew from `rng`."""
    if not used_rng:
        return (
            "The simulator gave constant outputs and drew nothing from rng, so it was taken to be deterministic. "
            "If it has other sources of randomness, the bound is not to be trusted."
        )
    return (
        f"The simulator draws random numbers, yet no output varied in {replications:,} replications of each decision. "
        "The bound misses any rarer event; state output_range to have such events allowed for."
    )


def extended_size(sampler: Sampler, first: Survey, delta: float, alpha: float) -> int:
    """A first-stage size at which each rival's differences from the leader have varied, or are too many to mislead.

    An event unseen in n replications has probability under log(1 / alpha) / n, at level alpha, and so moves a mean
    by less than a jump times that. Differences far calmer than outputs have been elsewhere count as not having varied.
    With an output range every rival must have that many, since ordinary noise says nothing of a rare event.
    """
    size = first.size
    while True:
        outputs = sampler.first(size)
        leader = outputs.mean(axis=1).argmax()
        differences = outputs - outputs[leader]
        too_calm = np.ptp(differences, axis=1) < first.spread / _SUSPICIOUSLY_CALM_RATIO
        doubtful = nearly_constant(differences, rounding(outputs)) | too_calm | first.is_bounded
        doubtful[leader] = False
        if not doubtful.any():
            return size
        shift_that_matters = delta - differences[doubtful].mean(axis=1).max()
        needed = math.ceil(first.jump * math.log(1 / alpha) / shift_that_matters)
        if needed <= size:
            return size
        size = min(2 * size, needed)


def nearly_constant(values: Floats, tolerance: float) -> Flags:
    """Whether each row has too few departures from its middle value for its variance to be trusted."""
    return departures(values, tolerance) < min(_ENOUGH_DEPARTURES, values.shape[1] // 2)


def departures(differences: Floats, tolerance: float) -> Indices:
    """How many entries of each row differ from the row's middle value."""
    halfway = differences.shape[1] // 2
    middle = np.partition(differences, halfway, axis=1)[:, halfway]
    return (np.abs(differences - middle[:, None]) > tolerance).sum(axis=1)


def rounding(outputs: Floats) -> float:
    """Differences smaller than this are floating-point error, not variation."""
    return ROUNDING * float(np.abs(outputs).max())
