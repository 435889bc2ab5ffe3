"""Making sure that a first stage has seen enough variation for its variances to mean something.

A rare event that has not happened yet looks like zero variance, and a sequential procedure then stops at once.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_training.simulation.point import Point
from simselect_training.simulation.sampler import Sampler
from simselect_training.simulation.simulator import Simulator

_ENOUGH_DEPARTURES = 5
_POOLED_FOR_CONSTANT_OUTPUTS = 40_000
_POOLED_FOR_CONSTANT_DIFFERENCES = 2000


@dataclass(frozen=True)
class Survey:
    """`size` replications of everything were made, in which no decision's outputs spread wider than `jump`."""

    size: int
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
        jump, varied = 0.0, np.zeros(simulator.n_decisions, dtype=bool)
        always_leads = ~varied
        for point in points:
            outputs = point.first(size)
            leader = outputs.mean(axis=1).argmax()
            jump = max(jump, float(np.ptp(outputs, axis=1).max()))
            varied |= departures(outputs - outputs[leader], rounding(outputs)) > 0
            always_leads &= np.arange(len(outputs)) == leader
        if output_range is not None and (drew or jump):
            return Survey(size, output_range[1] - output_range[0], [])
        if not jump and (not drew or pooled >= _POOLED_FOR_CONSTANT_OUTPUTS):
            return Survey(size, 0.0, [constant_warning(drew, pooled)])
        if jump and ((varied | always_leads).all() or pooled >= _POOLED_FOR_CONSTANT_DIFFERENCES):
            return Survey(size, jump, [])
    return Survey(size, jump, [] if jump else [constant_warning(drew, pooled)])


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


def extended_size(sampler: Sampler, size: int, jump: float, delta: float, alpha: float) -> int:
    """A first-stage size at which each rival's differences from the leader have varied, or are too many to mislead.

    An event unseen in n replications has probability under log(1 / alpha) / n, at level alpha, and so moves a mean
    by less than `jump` times that.
    """
    while True:
        outputs = sampler.first(size)
        differences = outputs - outputs[outputs.mean(axis=1).argmax()]
        doubtful = departures(differences, rounding(outputs)) < min(_ENOUGH_DEPARTURES, size // 2)
        doubtful[outputs.mean(axis=1).argmax()] = False
        if not doubtful.any():
            return size
        needed = math.ceil(jump * math.log(1 / alpha) / (delta - differences[doubtful].mean(axis=1).max()))
        if needed <= size:
            return size
        size = min(2 * size, needed)


def departures(differences: Floats, tolerance: float) -> Indices:
    """How many entries of each row differ from the row's middle value."""
    middle = np.partition(differences, differences.shape[1] // 2, axis=1)[:, differences.shape[1] // 2]
    return (np.abs(differences - middle[:, None]) > tolerance).sum(axis=1)


def rounding(outputs: Floats) -> float:
    """Differences smaller than this are floating-point error, not variation."""
    return 1e-13 * float(np.abs(outputs).max())
