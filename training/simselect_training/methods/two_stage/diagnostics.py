"""Testing the linear model's conditions on the procedure's own outputs, and on a few more for linearity.

A cell is one decision's outputs at one design point.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from simselect_core.arrays import Floats, Indices
from simselect_core.errors import listed
from simselect_training.methods.two_stage import curvature
from simselect_training.methods.two_stage.linear_design import LinearDesign
from simselect_training.procedures.first_stage import constant_warning, nearly_constant, rounding
from simselect_training.simulation.point import Point
from simselect_training.study import Study

LEVEL = 0.01  # of each test, over all decisions together; low, so that a sound model is rarely doubted
_SHAPE_SHARE = 0.5  # of the linearity test's level, for curves in single covariates; the rest is for any departure
_LEAST_ERROR_IN_ROUNDINGS = 100  # a wide margin, so that floating-point error never counts as lack of fit
_LEAST_ERROR_SHARE = 1e-4  # of the largest standard error, which keeps the weighted fit well conditioned
_OUTPUTS_INSPECTED = 200  # of a cell, to see whether it varies: a rule of thumb
_REMEDY = 'so the bound is not to be trusted. Use certificate="audit"'

_CellsByLabel = dict[str, list[Floats]]


def warnings(study: Study, design: LinearDesign, points: Sequence[Point], equal_variances: bool) -> list[str]:
    """A sentence for each condition that is in doubt. `points` are the design's; this simulates at further ones."""
    labels = study.problem.labels
    cells = {label: [point.outputs(decision) for point in points] for decision, label in enumerate(labels)}
    level = LEVEL / len(labels)
    found = [_linearity_warning(study, design, points, level)]
    if equal_variances:
        found.append(_variance_warning(cells, level))
    found.append(_normality_warning(cells, used_rng=any(point.used_rng for point in points)))
    return [warning for warning in found if warning is not None]


def lack_of_fit(cells: list[Floats], matrix: Floats) -> float:
    """The p-value of a weighted least-squares test that the cell means are linear, whatever their variances."""
    if not _is_testable(matrix):
        return 1.0
    means, errors, counts = _summary(cells)
    weighted_matrix = matrix / errors[:, None]
    weighted_means = (means - means.mean()) / errors
    coefficients = np.linalg.lstsq(weighted_matrix, weighted_means)[0]
    residuals = weighted_means - weighted_matrix @ coefficients
    freedom = len(cells) - matrix.shape[1]
    f_statistic = residuals @ residuals / freedom
    return float(special.fdtrc(freedom, counts.min() - 1, f_statistic))


def brown_forsythe(cells: list[Floats]) -> float:
    """The p-value of a test that the cells share one variance."""
    from scipy.stats import levene

    with np.errstate(all="ignore"):
        return float(np.nan_to_num(levene(*cells).pvalue, nan=1.0))


def _summary(cells: list[Floats]) -> tuple[Floats, Floats, Indices]:
    """Each cell's mean, its standard error, which is never zero, and its number of outputs."""
    means = np.array([cell.mean() for cell in cells])
    counts = np.array([len(cell) for cell in cells])
    errors = np.array([cell.std(ddof=1) for cell in cells]) / np.sqrt(counts)
    least_error = max(_LEAST_ERROR_IN_ROUNDINGS * rounding(means), _LEAST_ERROR_SHARE * errors.max())
    return means, np.maximum(errors, least_error or 1.0), counts


def _is_testable(matrix: Floats) -> bool:
    distinct_points = len(np.unique(matrix, axis=0))
    return distinct_points > matrix.shape[1]


def _linearity_warning(study: Study, design: LinearDesign, fitted: Sequence[Point], level: float) -> str | None:
    checks, is_complete = curvature.simulate_checks(study, design, fitted)
    points = [*fitted, *checks]
    rows = np.array([point.row for point in points])
    matrix = design.expand(rows)
    shapes = curvature.shapes(study.population, rows)
    curved = [
        label
        for decision, label in enumerate(study.problem.labels)
        if _linearity([point.outputs(decision) for point in points], matrix, len(fitted), shapes) < level
    ]
    if curved:
        return f"Linearity is rejected for decision {listed(curved)}: the means are not linear, {_REMEDY}."
    if not is_complete:
        return (
            f"{study.simulator.limit} left too few replications to test linearity fully, so a curve of the size of "
            "delta may have been missed. Raise it."
        )
    if not _is_testable(matrix):
        return "The design has no more points than coefficients, so linearity could not be tested."
    return None


def _linearity(cells: list[Floats], matrix: Floats, n_fitted: int, shapes: list[Floats]) -> float:
    """The p-value of all the tests of one decision together, by Bonferroni. The design's cells come first."""
    # The design is also tested alone, because its many replications leave its variances more degrees of freedom.
    general = [lack_of_fit(cells[:n_fitted], matrix[:n_fitted]), lack_of_fit(cells, matrix)]
    adjusted = [p_value * len(general) / (1 - _SHAPE_SHARE) for p_value in general]
    means, errors, counts = _summary(cells)
    for shape in shapes:
        p_value = curvature.shape_test(means, errors, counts, matrix, shape)
        adjusted.append(p_value * len(shapes) / _SHAPE_SHARE)
    return min(adjusted)


def _variance_warning(cells: _CellsByLabel, level: float) -> str | None:
    uneven = [label for label in cells if brown_forsythe(cells[label]) < level]
    if not uneven:
        return None
    return f"Equal variance is rejected for decision {listed(uneven)}, {_REMEDY}, or the method ts-plus."


def _normality_warning(cells: _CellsByLabel, used_rng: bool) -> str | None:
    flat = [label for label in cells if any(_barely_varies(cell) for cell in cells[label])]
    if not flat:
        return None
    varied = any(np.ptp(cell) for label in cells for cell in cells[label])
    if not varied and not used_rng:
        return constant_warning(used_rng=False, replications=0)
    return f"Outputs of decision {listed(flat)} barely vary at some design points. They are not normal, {_REMEDY}."


def _barely_varies(cell: Floats) -> bool:
    return nearly_constant(cell[None, :_OUTPUTS_INSPECTED], rounding(cell))[0]
