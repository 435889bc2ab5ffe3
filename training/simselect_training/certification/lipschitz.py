"""Theorem 1 of Keslin et al. (2025): half of delta for selection at a design point, half for distance from it."""

import math
from collections.abc import Sequence

import numpy as np

from simselect_core.certificate import Certificate
from simselect_training.procedures.first_stage import Survey
from simselect_training.procedures.kn import difference_variances
from simselect_training.simulation.point import Point
from simselect_training.study import Certified, Study

_NOT_SPHERICAL = (
    "Some differences between decisions are much noisier than others, which the NM procedure assumes they are not, "
    'so the bound is not to be trusted. Use certificate="audit".'
)


def lipschitz_certificate(study: Study, points: Sequence[Point], constant: float, first: Survey) -> Certified:
    certificate = Certificate(
        kind="lipschitz",
        gap_bound=study.problem.delta,
        coverage=1 - study.alpha,
        pointwise=True,
        assumptions=[
            f"Within any one combination of categories, each decision's mean changes by at most {constant:g} "
            "per unit of Euclidean distance, in the covariates' own units.",
            "Outputs are normal, and at each point the differences between decisions all have one variance.",
            "The probability is over training runs: this one model may miss at some covariates.",
        ],
        warnings=first.warnings + ([] if _looks_spherical(points) else [_NOT_SPHERICAL]),
    )
    return Certified(certificate)


def _looks_spherical(points: Sequence[Point]) -> bool:
    """Whether no pair's variance is over 1.2 times the average pair's, allowing four standard errors."""
    pairs, sizes = np.triu_indices(len(points[0].counts), 1), [min(point.counts) for point in points]
    variances = sum((n - 1) * difference_variances(point.first(n))[pairs] for point, n in zip(points, sizes))
    return bool(np.max(variances) <= np.mean(variances) * (1.2 + 4 * math.sqrt(2 / (sum(sizes) - len(sizes)))) + 1e-20)
