"""Testing the linear model's conditions on the data that the procedure simulated anyway."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from simselect_core.arrays import Floats
from simselect_core.errors import listed
from simselect_training.procedures.first_stage import constant_warning, nearly_constant, rounding
from simselect_training.simulation.point import Point

LEVEL = 0.01  # of each test, over all decisions together
_REMEDY = 'so the bound is not to be trusted. Use certificate="audit"'


def warnings(points: Sequence[Point], matrix: Floats, labels: list[str], equal_variances: bool) -> list[str]:
    cells = {label: [point.outputs(j) for point in points] for j, label in enumerate(labels)}
    level, found = LEVEL / len(labels), []
    if len(np.unique(matrix, axis=0)) == matrix.shape[1]:
        found.append("The design has no more points than coefficients, so linearity could not be tested.")
    elif curved := [label for label in labels if lack_of_fit(cells[label], matrix) < level]:
        found.append(f"Linearity is rejected for decision {listed(curved)}: the means are not linear, {_REMEDY}.")
    if equal_variances and (uneven := [label for label in labels if brown_forsythe(cells[label]) < level]):
        found.append(f"Equal variance is rejected for decision {listed(uneven)}, {_REMEDY}, or the method ts-plus.")
    if flat := [label for label in labels if _nearly_constant(cells[label])]:
        varied = any(np.ptp(cell) for label in labels for cell in cells[label])
        found.append(
            f"Outputs of decision {listed(flat)} barely vary at some design points. They are not normal, {_REMEDY}."
            if varied or any(point.drew for point in points)
            else constant_warning(False, 0)
        )
    return found


def lack_of_fit(cells: list[Floats], matrix: Floats) -> float:
    """The p-value of a weighted least-squares test that the cell means are linear, whatever their variances."""
    means, counts = np.array([cell.mean() for cell in cells]), np.array([len(cell) for cell in cells])
    errors = np.array([cell.std(ddof=1) for cell in cells]) / np.sqrt(counts)
    errors = np.maximum(errors, max(100 * rounding(means), 1e-4 * errors.max()) or 1.0)
    weighted, target = matrix / errors[:, None], (means - means.mean()) / errors
    residuals = target - weighted @ np.linalg.lstsq(weighted, target)[0]
    freedom = len(cells) - matrix.shape[1]
    return float(special.fdtrc(freedom, counts.min() - 1, residuals @ residuals / freedom))


def brown_forsythe(cells: list[Floats]) -> float:
    """The p-value of a test that the cells share one variance."""
    from scipy.stats import levene

    with np.errstate(all="ignore"):
        return float(np.nan_to_num(levene(*cells).pvalue, nan=1.0))


def _nearly_constant(cells: list[Floats]) -> bool:
    return any(nearly_constant(cell[None, :200], rounding(cell))[0] for cell in cells)
