"""Signs that a spreadsheet has damaged the outputs themselves, which no plan can be compared with."""

import numpy as np

from simselect_core.arrays import Floats

# Outputs this varied do not fall into order by chance: 12 values have 479 million orders.
_VARIED_OUTPUTS = 12

# Losing the point multiplies by 1,000. These leave room for the noise in two medians, and are rules of thumb.
_LEAST_RATIO = 200
_MOST_RATIO = 5000
_MOST_ROUND_SHARE = 0.02  # a tenth of true whole numbers end in 0, but 1.230 is written 1.23 and keeps its point


def are_sorted(outputs: Floats) -> bool:
    """Whether varied outputs only rise or only fall, which they do not along a random design."""
    steps = np.diff(outputs.ravel())
    steps = steps[steps != 0]
    if len(steps) < _VARIED_OUTPUTS or steps.min() < 0 < steps.max():
        return False
    steps_within_points = np.diff(outputs.reshape(len(outputs), -1))
    is_a_count = np.allclose(steps_within_points, steps_within_points[0], atol=0)  # filled in to try things out
    return not is_a_count


def have_lost_points(outputs: Floats) -> bool:
    """Whether those with three decimals, and only those, look as if 1.234 was taken for 1234."""
    sizes = np.abs(outputs[outputs != 0])
    is_whole = sizes == np.round(sizes)
    wholes, others = np.unique(sizes[is_whole]), sizes[~is_whole]
    if len(wholes) < _VARIED_OUTPUTS or len(others) == 0:
        return False
    has_three_decimals = (others == np.round(others, 3)) & (others != np.round(others, 2))
    if has_three_decimals.any() or np.mean(wholes % 10 == 0) > _MOST_ROUND_SHARE:
        return False
    return bool(_LEAST_RATIO < np.median(wholes) / np.median(others) < _MOST_RATIO)
