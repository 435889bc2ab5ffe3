"""The critical constant h: equations 5, 6, 8 and 9 of Shen et al. (2017)."""

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from simselect_core.arrays import Floats
from simselect_core.errors import OptionError

_LOG_T = np.r_[np.linspace(-7, -1.5, 12), np.linspace(-1.3, 3, 87), np.linspace(3.25, 20, 40)]


def critical_constant(leverages: Floats, n_decisions: int, freedom: int, least_of: int, alpha: float) -> float:
    """The h at which the probability of good selection, averaged over `leverages`, is 1 - alpha.

    A covariate x matters only through its leverage v = xᵀ(XᵀX)⁻¹x, so the double integral is tabulated once in
    t = h / sqrt(v). Each variance estimate is the least of `least_of` chi-squares with `freedom` degrees.
    """
    z, weights = special.roots_hermitenorm(32)
    weights /= weights.sum()
    below = -np.expm1(special.log_ndtr(-z) / least_of)  # one chi-square's CDF where the least's is Phi(z)
    inverse = freedom / (2 * special.gammaincinv(freedom / 2, np.minimum(below, 1 - 1e-16)))
    beats_one = special.ndtr(np.exp(_LOG_T)[:, None, None] / np.sqrt(inverse[:, None] + inverse)) @ weights
    good = CubicSpline(_LOG_T, beats_one ** (n_decisions - 1) @ weights)
    shifts = np.sort(-0.5 * np.log(leverages))

    def shortfall(log_h: float) -> float:
        return good(np.clip(log_h + shifts, _LOG_T[0], _LOG_T[-1])).mean() - (1 - alpha)

    if shortfall(40) <= 0:
        raise OptionError("The first stage is too small for any second stage to reach 1 - alpha. Raise n0.")
    return float(np.exp(brentq(shortfall, -40, 40, xtol=1e-8)))
