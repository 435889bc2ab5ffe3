"""NM, the two-stage good-selection procedure of Nelson and Matejcek (1995)."""

import functools
import math

import numpy as np
from scipy import special

from simselect_training.simulation.sampler import Sampler

# Quadrature nodes. Rules of thumb; the tests compare the result with Student's and Dunnett's tables.
_NORMAL_NODES = 80
_CHI_SQUARED_NODES = 300  # more, because the quantile function is steep at both ends
# The top of the root search: far above the point for any usual alpha.
_LARGEST_POINT = 1e6


def nm(sampler: Sampler, n0: int, delta: float, alpha: float) -> int:
    """Selects a decision within `delta` of the best with probability 1 - alpha, for normal, spherical outputs."""
    first = sampler.first(n0)
    n_decisions = len(first)
    residuals = first - first.mean(axis=1, keepdims=True) - first.mean(axis=0) + first.mean()
    freedom = (n_decisions - 1) * (n0 - 1)
    variance = 2 * (residuals**2).sum() / freedom
    critical_value = equicoordinate_point(n_decisions - 1, freedom, alpha)
    size = max(n0, math.ceil(critical_value**2 * variance / delta**2))
    return int(sampler.first(size).mean(axis=1).argmax())


@functools.cache
def equicoordinate_point(dimension: int, freedom: int, alpha: float) -> float:
    """The one-sided 1 - alpha point of the largest coordinate of a multivariate t with correlations 1/2."""
    from scipy.optimize import brentq

    # Given the normal that they share and the estimated deviation, coordinates are independent. Integrate those out.
    shared_normals, normal_weights = special.roots_hermitenorm(_NORMAL_NODES)
    tail_probabilities, deviation_weights = special.roots_sh_legendre(_CHI_SQUARED_NODES)
    deviations = np.sqrt(special.chdtri(freedom, tail_probabilities) / freedom)

    def excess_probability(point: float) -> float:
        all_below = special.ndtr(math.sqrt(2) * point * deviations[:, None] + shared_normals) ** dimension
        probability = deviation_weights @ all_below @ normal_weights / normal_weights.sum()
        return probability - (1 - alpha)

    return brentq(excess_probability, 0, _LARGEST_POINT)
