"""Theorem 1 of Keslin et al. (2025): half of delta for selection at a design point, half for distance from it."""

import math
from collections.abc import Sequence

import numpy as np

from simselect_core.certificates.certificate import Certificate
from simselect_training.certification.bounds.rare_events import limit_at_one_point
from simselect_training.procedures.first_stage import Survey
from simselect_training.procedures.kn import difference_variances
from simselect_training.simulation.point import Point
from simselect_training.study import Certified, Study

# How many times the average pair's variance one pair's may truly be, without a warning. A rule of thumb.
_TOLERATED_VARIANCE_RATIO = 1.2
# Allowance for sampling error. A rule of thumb, and wide, because the largest of many pairs is tested.
_STANDARD_ERRORS = 4
# A variance this small is taken for floating-point error, so that constant differences raise no warning.
_NEGLIGIBLE_VARIANCE = 1e-20

_NOT_SPHERICAL = (
    "Some differences between decisions are much noisier than others, which the NM procedure assumes they are not, "
    'so the bound is not to be trusted. Use certificate="audit".'
)


def lipschitz_certificate(study: Study, points: Sequence[Point], constant: float, first: Survey) -> Certified:
    """The certificate for a covering design whose `points` ran NM, given the means' Lipschitz `constant`."""
    warnings = list(first.warnings)
    if not _looks_spherical(points):
        warnings.append(_NOT_SPHERICAL)
    limit = None if study.problem.objective_range else limit_at_one_point(first.size, study.alpha)
    certificate = Certificate(
        kind="lipschitz",
        gap_bound=study.problem.delta,
        coverage=1 - study.alpha,
        pointwise=True,
        rarest_event=limit,
        assumptions=[
            f"Within any one combination of categories, each decision's mean changes by at most {constant:g} "
            "per unit of Euclidean distance, in the covariates' own units.",
            "Outputs are normal, and at each point the differences between decisions all have one variance.",
            "The probability is over training runs: this one model may miss at some covariates.",
        ],
        warnings=warnings,
    )
    return Certified(certificate)


def _looks_spherical(points: Sequence[Point]) -> bool:
    """Whether no pair's variance of differences, pooled over the points, is clearly above the average pair's."""
    pairs = np.triu_indices(len(points[0].counts), 1)
    sums_of_squares = np.zeros(len(pairs[0]))
    freedom = 0
    for point in points:
        size = min(point.counts)
        sums_of_squares += (size - 1) * difference_variances(point.first(size))[pairs]
        freedom += size - 1
    relative_error = math.sqrt(2 / freedom)  # of a normal sample's variance
    largest_ratio = _TOLERATED_VARIANCE_RATIO + _STANDARD_ERRORS * relative_error
    return bool(sums_of_squares.max() <= sums_of_squares.mean() * largest_ratio + _NEGLIGIBLE_VARIANCE)
