"""The critical constant h: equations 5, 6, 8 and 9 of Shen et al. (2017)."""

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from simselect_core.arrays import Floats
from simselect_core.errors import OptionError

# Where the probability of good selection is tabulated.
_LOG_T = np.concatenate(
    [
        np.linspace(-7, -1.5, 12),  # coarse, where it is little better than chance
        np.linspace(-1.3, 3, 87),  # fine, where it climbs
        np.linspace(3.25, 20, 40),  # coarse, for the long tail of few degrees of freedom
    ]
)
_QUADRATURE_NODES = 32  # for each of the two integrals; enough to match the paper's constants
_BELOW_ONE = 1 - 1e-16  # the largest probability whose quantile is finite
_LOG_H_LIMIT = 40  # the search's bracket, on each side: far beyond any h that could be afforded
_LOG_H_TOLERANCE = 1e-8  # well below the error of the table


def critical_constant(leverages: Floats, n_decisions: int, freedom: int, least_of: int, alpha: float) -> float:
    """The h at which the probability of good selection, averaged over `leverages`, is 1 - alpha.

    A covariate x matters only through its leverage v = xᵀ(XᵀX)⁻¹x, so the double integral is tabulated once in
    t = h / sqrt(v). Each variance estimate is the least of `least_of` chi-squares with `freedom` degrees.
    """
    good_selection = CubicSpline(_LOG_T, _good_selection_table(n_decisions, freedom, least_of))
    log_t_over_h = np.sort(-0.5 * np.log(leverages))

    def surplus(log_h: float) -> float:
        log_t = np.clip(log_h + log_t_over_h, _LOG_T[0], _LOG_T[-1])
        return good_selection(log_t).mean() - (1 - alpha)

    if surplus(_LOG_H_LIMIT) <= 0:
        raise OptionError("The first stage is too small for any second stage to reach 1 - alpha. Raise n0.")
    log_h = brentq(surplus, -_LOG_H_LIMIT, _LOG_H_LIMIT, xtol=_LOG_H_TOLERANCE)
    return float(np.exp(log_h))


def _good_selection_table(n_decisions: int, freedom: int, least_of: int) -> Floats:
    """The probability of good selection at each of `_LOG_T`, by Gauss-Hermite quadrature over two variances."""
    z, weights = special.roots_hermitenorm(_QUADRATURE_NODES)
    weights /= weights.sum()
    cdf = -np.expm1(special.log_ndtr(-z) / least_of)  # one chi-square's CDF where the least's is Phi(z)
    chi_square = 2 * special.gammaincinv(freedom / 2, np.minimum(cdf, _BELOW_ONE))
    true_over_estimated = freedom / chi_square
    difference_spread = np.sqrt(true_over_estimated[:, None] + true_over_estimated)
    t = np.exp(_LOG_T)[:, None, None]
    beats_one_rival = special.ndtr(t / difference_spread) @ weights
    beats_all_rivals = beats_one_rival ** (n_decisions - 1)
    return beats_all_rivals @ weights
