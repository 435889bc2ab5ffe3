"""The leave-one-out bound of Keslin et al. (2025), section 4.3."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import special

from simselect_core.arrays import Floats, Indices
from simselect_core.certificates.certificate import Certificate
from simselect_core.policies.neighbours import Neighbours
from simselect_training.certification.bounds.rare_events import (
    PilotSize,
    detection_limit,
    range_assumption,
    rare_event_assumption,
    unhonoured,
)
from simselect_training.problem.problem import Problem
from simselect_training.procedures.first_stage import Survey, extended_size
from simselect_training.sampling.population import Population
from simselect_training.simulation.point import Point
from simselect_training.simulation.sampler import Sampler
from simselect_training.study import Certified, Study

# Coordinates searched for at once. It only limits memory; any size gives the same neighbours.
_COORDINATES_PER_SEARCH = 2**20
# A top-up adds at least the replications so far over this, so that it does not creep up one at a time. A rule of thumb.
_LEAST_STEP_DIVISOR = 20

ASSUMPTIONS = [
    "The coverage is an average over training runs: this one model may cover less. An audit speaks for this model.",
    "Gaps at the design points are estimated from simulation, so the bound is exact only as that noise vanishes.",
]


def least_design_size(alpha: float) -> int:
    """The fewest design points for which Theorem 2 gives a bound at level `alpha`."""
    return math.ceil(2 / Fraction(repr(alpha))) - 1


def theorem_2_rank(m: int, alpha: float) -> int | None:
    """Rank of the leave-one-out gap that bounds a new gap with probability 1 - alpha; None if `m` is too small."""
    a = Fraction(repr(alpha)) * (m + 1)  # in exact decimals, so that rounding cannot move a rank
    if a < 2:
        return None
    if a < 4:
        return m
    xi = math.floor(a)  # the floor of (sqrt(a) - 1)², exactly: xi <= a + 1 - 2 sqrt(a)
    while (a + 1 - xi) ** 2 < 4 * a:
        xi -= 1
    return m + 1 - xi


def left_out_decisions(database: Neighbours) -> Indices:
    """The decision that each design point would get from the database without it."""
    size = len(database.points)
    searches = 1 + size * database.width // _COORDINATES_PER_SEARCH
    parts = np.array_split(database.points, searches)
    nearest, second_nearest = np.concatenate([database.nearest(part, 2) for part in parts]).T
    is_itself = nearest == np.arange(size)  # not always so, where design points coincide
    return database.selected[np.where(is_itself, second_nearest, nearest)]


def leave_one_out(study: Study, points: Sequence[Point], database: Neighbours, survey: Survey) -> Certified:
    """Top up each point's pair of decisions, and take Theorem 2's order statistic of the scores."""
    borrowed = left_out_decisions(database)
    task = partial(top_up, survey=survey, delta=study.problem.delta, alpha=study.alpha)
    pairs = list(zip(database.selected.tolist(), borrowed.tolist()))
    study.simulator.run(task, points, "Neighbour pairs", pairs)

    means = np.array([point.paired_means() for point in points])
    scores = scores_of(means, borrowed)
    each = min(min(point.counts) for point in points)
    certificate = certificate_of(scores, study.problem, study.population, study.alpha, each, survey.warnings)
    rows = np.array([point.row for point in points])
    return Certified(certificate, rows, scores)


def scores_of(means: Floats, borrowed: Indices) -> Floats:
    """Each point's estimated gap under its `borrowed` decision, from `means` of points by decisions."""
    return means.max(axis=1) - means[np.arange(len(means)), borrowed]


def certificate_of(
    scores: Floats,
    problem: Problem,
    population: Population,
    alpha: float,
    each: int,
    warnings: list[str],
    *,
    uses_range: bool = True,
) -> Certificate:
    """The certificate whose bound is Theorem 2's order statistic of `scores`.

    `each` is the fewest replications that any decision had at any point. `uses_range` says that they were enough to
    allow for any event within the problem's `output_range`, if it has one.
    """
    rank = theorem_2_rank(len(scores), alpha)
    assert rank is not None, "the design size is checked before any simulation"
    assumptions = [population.assumption, *ASSUMPTIONS]
    limit = None
    if problem.objective_range and uses_range:
        assumptions.append(range_assumption(problem))
    else:
        limit = detection_limit(PilotSize(len(scores), each), alpha, miss=alpha)
        assumptions.append(rare_event_assumption(limit, alpha))
    return Certificate(
        kind="leave-one-out",
        gap_bound=float(np.sort(scores)[rank - 1]),
        coverage=1 - alpha,
        rarest_event=limit,
        assumptions=assumptions,
        warnings=warnings + unhonoured(problem, limit, "Audit the model, which needs a simulator that can be called."),
    )


def top_up(sampler: Sampler, own: int, borrowed: int, *, survey: Survey, delta: float, alpha: float) -> None:
    """Simulate the two decisions in pairs until their difference is known to within delta, at level alpha."""
    size = extended_size(sampler, survey, delta, alpha)  # what KN did already; others may not have
    if own == borrowed:
        return
    shared = min(sampler.point.counts[own], sampler.point.counts[borrowed])
    size = max(size, shared)
    while True:
        own_outputs, borrowed_outputs = sampler.first(size, [own, borrowed])
        variance = (own_outputs - borrowed_outputs).var(ddof=1)
        critical_value = special.stdtrit(size - 1, 1 - alpha / 2)
        needed = critical_value**2 * variance / delta**2
        if needed <= size:
            return
        wanted = max(math.ceil(needed), size + size // _LEAST_STEP_DIVISOR)
        size = min(2 * size, wanted)
