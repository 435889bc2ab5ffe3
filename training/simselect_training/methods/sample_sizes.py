"""The samples for each decision that the theorems of Li et al. (2018) would demand.

They rest on constants that are rarely known, and come out far larger than what works. The methods train on `budget`
and are audited; these functions are for comparison.
"""

import math
from collections.abc import Callable

from simselect_core.errors import OptionError
from simselect_training.inputs.arguments import positive, probability, whole_number


def lasso_sample_size(
    *,
    decisions: int,
    dimension: int,
    sparsity: int,
    noise_variance: float,
    delta: float,
    radius: float,
    compatibility: float = 1.0,
    alpha: float = 0.05,
) -> int:
    """R&S-HC, for covariates within `radius` and a design with that compatibility constant.

    The paper's Proposition 1 prints lambda² where its source has lambda, and its t is too small; both are corrected.
    """
    t2 = 2 * math.log(6 * whole_number("decisions", decisions, 2) / probability("alpha", alpha, 0, 1, 0.05))
    spread = positive("radius", radius) * whole_number("sparsity", sparsity, 1)
    precision = positive("compatibility", compatibility) ** 2 * positive("delta", delta)
    logs = t2 + 2 * math.log(whole_number("dimension", dimension, 1))
    return math.ceil(1024 * spread**2 * positive("noise_variance", noise_variance) * logs / precision**2)


def regression_sample_size(
    *, decisions: int, delta: float, loss_range: float, rademacher: Callable[[int], float], alpha: float = 0.05
) -> int:
    """R&S-GD's step 0 as printed, for a squared loss of that range and a falling Rademacher complexity R(n)."""
    k, delta = whole_number("decisions", decisions, 2), positive("delta", delta)
    eta = probability("alpha", alpha, 0, 1, 0.05) * delta**2 / (4 * k)
    for_range = 8 * k**2 * math.log(2 / eta) * positive("loss_range", loss_range) ** 2 / delta**2
    low, high = 0, 2**80
    if rademacher(high) >= eta / 2:
        raise OptionError(f"The Rademacher complexity never falls below {eta / 2:g}, so no sample size will do.")
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if rademacher(middle) < eta / 2 else (middle, high)
    return max(math.ceil(for_range), high)
