"""Looking for curvature between and beyond the design's points, with outputs that never enter the fit.

Two levels and a centre lie on a line for any S-shaped mean, so the design alone cannot show that means are linear.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from simselect_core.arrays import Floats, Indices
from simselect_training.methods.two_stage.linear_design import LinearDesign
from simselect_training.problem.covariates import Independent
from simselect_training.sampling.population import Population
from simselect_training.simulation.point import Point
from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.study import Study

_STAGE = "linearity check"
_LEAST_ROWS = 32  # a rule of thumb: five for each shape. Every covariate varies in all of them, so they serve all
_ROWS_PER_COEFFICIENT = 2  # so that fitting the plane uses up at most half of them
_LEAST_REPLICATIONS = 5  # at a row, to estimate its variance: a rule of thumb
# A decision's replications, in units of its variance over delta squared. A wave of height 1.5 delta about the
# plane, which already refutes the certificate, is then hardly ever missed. With 30, a quarter of them are.
_EFFORT = 80
_MOST_REPLICATIONS = 1e15  # more than could ever be run; it only keeps a count from overflowing an integer
_SHARE_OF_CAP = 0.5  # of what the limits leave, so that the gain over a baseline can still be measured
_SHAPES = 6  # cosines, of up to three waves over a covariate's range: enough for an S, a kink, a step or a bump
_LEAST_SINGULAR_VALUE = 1e-6  # of unit weights: a shape with less is one that the plane already has


def simulate_checks(study: Study, design: LinearDesign, fitted: Sequence[Point]) -> tuple[list[Point], bool]:
    """Points spread over the covariates, and whether the limits allowed all of their replications."""
    rows = _rows(study.population, design, study.rng("linearity check"))
    designed = {row.tobytes() for row in design.rows}
    if all(row.tobytes() in designed for row in rows):
        return [], True

    decisions = range(study.simulator.n_decisions)
    variances = np.array([np.mean([point.outputs(j).var(ddof=1) for point in fitted]) for j in decisions])
    wanted = np.ceil(_EFFORT * variances / study.problem.delta**2 / len(rows))
    wanted = np.clip(wanted, _LEAST_REPLICATIONS, _MOST_REPLICATIONS)
    affordable = _SHARE_OF_CAP * study.simulator.remaining_for(_STAGE) / len(rows)
    spare = affordable - _LEAST_REPLICATIONS * len(wanted)
    if spare < 0:
        return [], False
    is_complete = bool(wanted.sum() <= affordable)
    if not is_complete:
        extra = wanted - _LEAST_REPLICATIONS
        wanted = _LEAST_REPLICATIONS + np.floor(extra * spare / extra.sum())

    points = study.simulator.points(_STAGE, rows, independent=True)
    try:
        study.simulator.fill(points, wanted.astype(np.int64), "Testing linearity")
    except OutOfTime:
        return [], False
    return points, is_complete


def shapes(population: Population, rows: Floats) -> list[Floats]:
    """For each numeric covariate, rows by cosines of its rank, which can follow any ordinary curve in it."""
    found = []
    for position, covariate in enumerate(population.schema.covariates):
        if covariate.categories:
            continue
        sample = np.sort(population.reference[:, position])
        shares = np.searchsorted(sample, rows[:, position]) / len(sample)
        found.append(np.cos(np.pi * np.outer(shares, np.arange(1, _SHAPES + 1))))
    return found


def shape_test(means: Floats, errors: Floats, counts: Indices, matrix: Floats, shape: Floats) -> float:
    """The p-value of Wald's test that the columns of `shape` add nothing to the plane whose design is `matrix`.

    Means are weighted by their `counts`, not by their standard `errors`, which a few outputs estimate badly. The
    errors enter only as sums, with Satterthwaite's degrees of freedom, so variances may differ from row to row.
    """
    weights = np.sqrt(counts / counts.sum())[:, None]
    plane = np.linalg.qr(weights * matrix)[0]
    curves = weights * shape
    beyond_plane = curves - plane @ (plane.T @ curves)
    directions, sizes, _ = np.linalg.svd(beyond_plane, full_matrices=False)
    contrasts = weights * directions[:, sizes > _LEAST_SINGULAR_VALUE]
    n_contrasts = contrasts.shape[1]
    if not n_contrasts:
        return 1.0

    # In these directions the contrasts are independent, and each has unit variance.
    loadings, scales, rotation = np.linalg.svd(contrasts * errors[:, None], full_matrices=False)
    scores = rotation @ (contrasts.T @ (means - means.mean())) / scales
    freedom = 1 / (loadings**4 / (counts[:, None] - 1)).sum(axis=0).max()
    return float(special.fdtrc(n_contrasts, freedom, scores @ scores / n_contrasts))


def _rows(population: Population, design: LinearDesign, rng: np.random.Generator) -> Floats:
    """A Latin hypercube of midpoints; or, where covariates depend on each other, draws, which can really occur."""
    size = max(_LEAST_ROWS, _ROWS_PER_COEFFICIENT * design.matrix.shape[1])
    if not isinstance(population.distribution, Independent):
        return rng.permutation(population.reference)[:size]
    midpoints = (np.arange(size) + 0.5) / size
    shares = np.column_stack([rng.permutation(midpoints) for _ in population.schema.covariates])
    return population.quantiles(shares)
