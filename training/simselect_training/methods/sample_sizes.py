"""The samples for each decision that the theorems of Li et al. (2018) would demand.

They rest on constants that are rarely known, and come out far larger than what works. The methods train on `budget`
and are audited; these functions are for comparison.
"""

import math
from collections.abc import Callable

from simselect_core.errors import OptionError
from simselect_training.inputs.arguments import positive, probability, whole_number

_LARGEST_SIZE = 2**80  # where the search gives up: far beyond anything that could be simulated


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
    """The samples for each decision that R&S-HC (Li et al. 2018) demands.

    It is for comparison, and is far larger than what works: the method "lasso" trains on `budget` and is audited.

    Parameters
    ----------
    decisions : int
        How many decisions there are; two or more.
    dimension : int
        How many covariates there are.
    sparsity : int
        The most covariates that any one decision's mean depends on.
    noise_variance : float
        The variance of one replication's output.
    delta : float
        The smallest gap worth caring about, in output units.
    radius : float
        A bound on the size of the covariates.
    compatibility : float, default 1.0
        The design's compatibility constant.
    alpha : float, default 0.05
        The probability of a bad selection that is allowed.

    Returns
    -------
    int
        Samples for each decision.

    Raises
    ------
    OptionError
        If an argument is not a number in its range.

    Notes
    -----
    The paper's Proposition 1 prints lambda² where its source has lambda, and its t is too small; both are corrected.

    Examples
    --------
    >>> simselect.lasso_sample_size(decisions=3, dimension=1000, sparsity=10, noise_variance=0.5, delta=1, radius=1)
    1310092
    """
    decisions = whole_number("decisions", decisions, 2)
    alpha = probability("alpha", alpha, 0, 1, 0.05)
    radius = positive("radius", radius)
    sparsity = whole_number("sparsity", sparsity, 1)
    compatibility = positive("compatibility", compatibility)
    delta = positive("delta", delta)
    dimension = whole_number("dimension", dimension, 1)
    noise_variance = positive("noise_variance", noise_variance)

    t_squared = 2 * math.log(6 * decisions / alpha)
    logarithms = t_squared + 2 * math.log(dimension)
    spread = radius * sparsity
    precision = compatibility**2 * delta
    return math.ceil(1024 * spread**2 * noise_variance * logarithms / precision**2)


def regression_sample_size(
    *, decisions: int, delta: float, loss_range: float, rademacher: Callable[[int], float], alpha: float = 0.05
) -> int:
    """The samples for each decision that R&S-GD (Li et al. 2018) demands, by its step 0 as printed.

    It is for comparison, and is far larger than what works: the method "regression" trains on `budget` and is audited.

    Parameters
    ----------
    decisions : int
        How many decisions there are; two or more.
    delta : float
        The smallest gap worth caring about, in output units.
    loss_range : float
        The range of the squared loss.
    rademacher : callable
        `rademacher(n)` is the Rademacher complexity of the function class on `n` samples. It must fall as `n` grows.
    alpha : float, default 0.05
        The probability of a bad selection that is allowed.

    Returns
    -------
    int
        Samples for each decision.

    Raises
    ------
    OptionError
        If an argument is not a number in its range, or the complexity never falls far enough.

    Examples
    --------
    >>> simselect.regression_sample_size(decisions=2, delta=1, loss_range=1, rademacher=lambda n: 0.9 * n**-0.4)
    1407607
    """
    decisions = whole_number("decisions", decisions, 2)
    delta = positive("delta", delta)
    alpha = probability("alpha", alpha, 0, 1, 0.05)
    loss_range = positive("loss_range", loss_range)

    eta = alpha * delta**2 / (4 * decisions)
    size_for_range = 8 * decisions**2 * math.log(2 / eta) * loss_range**2 / delta**2
    size_for_complexity = _least_size_below(rademacher, eta / 2)
    return max(math.ceil(size_for_range), size_for_complexity)


def _least_size_below(rademacher: Callable[[int], float], limit: float) -> int:
    """The least sample size whose complexity is below `limit`, by bisection."""
    if rademacher(_LARGEST_SIZE) >= limit:
        raise OptionError(f"The Rademacher complexity never falls below {limit:g}, so no sample size will do.")
    too_few = 0
    enough = _LARGEST_SIZE
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if rademacher(middle) < limit:
            enough = middle
        else:
            too_few = middle
    return enough
