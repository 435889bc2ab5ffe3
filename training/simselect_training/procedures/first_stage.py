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

ROUNDING = 1e-13  # of an output's size
_ENOUGH_DEPARTURES = 5
_POOLED_FOR_CONSTANT_OUTPUTS = 40_000
_POOLED_FOR_CONSTANT_DIFFERENCES = 2000


@dataclass(frozen=True)
class Survey:
    """`size` replications of everything were made, in which no decision's outputs spread wider than `spread`.

    `jump` is the largest change that an unseen event is taken to make: that spread, or the output range.
    """

    size: int
    spread: float
    jump: float
    warnings: list[str]


def doubling(size: int) -> Iterator[int]:
    return (size * 2**k for k in itertools.count())


def survey(
    simulator: Simulator, points: Sequence[Point], sizes: Iterable[int], output_range: tuple[float, float] | None
) -> Survey:
    """Run the first of `sizes` everywhere, then the next, for as long as an output or a comparison has never varied."""
    for size in sizes:
        simulator.fill(points, size, "First stage")
        drew, pooled = any(point.drew for point in points), size * len(points)
        spread, varied = 0.0, np.zeros(simulator.n_decisions, dtype=bool)
        always_leads = ~varied
        for point in points:
            outputs = point.first(size)
            leader = outputs.mean(axis=1).argmax()
            spread = max(spread, float(np.ptp(outputs, axis=1).max()))
            varied |= np.ptp(outputs - outputs[leader], axis=1) > rounding(outputs)
            always_leads &= np.arange(len(outputs)) == leader
        if output_range is not None and (drew or spread):
            return Survey(size, spread, output_range[1] - output_range[0], [])
        if not spread and (not drew or pooled >= _POOLED_FOR_CONSTANT_OUTPUTS):
            break
        if spread and ((varied | always_leads).all() or pooled >= _POOLED_FOR_CONSTANT_DIFFERENCES):
            break
    return Survey(size, spread, spread, [] if spread else [constant_warning(drew, pooled)])


def detection_limit(replications: int) -> str:
    """What that many replications of each decision, over all points, may well have missed."""
    return f"an event rarer than about 1 in {max(1, replications // 3):,} replications may not have appeared at all"


def constant_warning(drew: bool, replications: int) -> str:
    if not drew:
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
    """
    size = first.size
    while True:
        outputs = sampler.first(size)
        differences = outputs - outputs[outputs.mean(axis=1).argmax()]
        doubtful = nearly_constant(differences, rounding(outputs)) | (np.ptp(differences, axis=1) < first.spread / 30)
        doubtful[outputs.mean(axis=1).argmax()] = False
        if not doubtful.any():
            return size
        needed = math.ceil(first.jump * math.log(1 / alpha) / (delta - differences[doubtful].mean(axis=1).max()))
        if needed <= size:
            return size
        size = min(2 * size, needed)


def nearly_constant(values: Floats, tolerance: float) -> Flags:
    """Whether each row has too few departures from its middle value for its variance to be trusted."""
    return departures(values, tolerance) < min(_ENOUGH_DEPARTURES, values.shape[1] // 2)


def departures(differences: Floats, tolerance: float) -> Indices:
    """How many entries of each row differ from the row's middle value."""
    middle = np.partition(differences, differences.shape[1] // 2, axis=1)[:, differences.shape[1] // 2]
    return (np.abs(differences - middle[:, None]) > tolerance).sum(axis=1)


def rounding(outputs: Floats) -> float:
    """Differences smaller than this are floating-point error, not variation."""
    return ROUNDING * float(np.abs(outputs).max())
