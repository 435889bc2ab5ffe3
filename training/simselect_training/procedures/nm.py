"""NM, the two-stage good-selection procedure of Nelson and Matejcek (1995)."""

import functools
import math

import numpy as np
from scipy import special

from simselect_training.simulation.sampler import Sampler


def nm(sampler: Sampler, n0: int, delta: float, alpha: float) -> int:
    """Selects a decision within `delta` of the best with probability 1 - alpha, for normal, spherical outputs."""
    first = sampler.first(n0)
    p = len(first)
    residuals = first - first.mean(axis=1, keepdims=True) - first.mean(axis=0) + first.mean()
    freedom = (p - 1) * (n0 - 1)
    variance = 2 * (residuals**2).sum() / freedom
    n = max(n0, math.ceil(equicoordinate_point(p - 1, freedom, alpha) ** 2 * variance / delta**2))
    return int(sampler.first(n).mean(axis=1).argmax())


@functools.cache
def equicoordinate_point(dimension: int, freedom: int, alpha: float) -> float:
    """The one-sided 1 - alpha point of the largest coordinate of a multivariate t with correlations 1/2."""
    from scipy.optimize import brentq

    z, z_weights = special.roots_hermitenorm(80)
    u, u_weights = special.roots_sh_legendre(300)
    s = np.sqrt(special.chdtri(freedom, u) / freedom)

    def shortfall(g: float) -> float:
        below = special.ndtr(math.sqrt(2) * g * s[:, None] + z) ** dimension
        return u_weights @ below @ z_weights / z_weights.sum() - (1 - alpha)

    return brentq(shortfall, 0, 1e6)
