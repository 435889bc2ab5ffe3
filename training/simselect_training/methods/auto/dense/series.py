"""Polynomials of high degree, each coefficient shrunk by as much as the data say it should be.

The monomials are made orthonormal over the weighted rows, lowest degree first. Their least-squares coefficients are
then uncorrelated and equally noisy, so each can be shrunk by a factor of its own, which `shrinkage` finds.
"""

import itertools
import math

import numpy as np
from scipy.linalg import solve_triangular

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.polynomial import Polynomial, monomials
from simselect_training.methods.auto.dense.data import Data, FittedFamily, held_out_residuals
from simselect_training.methods.auto.dense.shrinkage import shrinkage

# All were chosen by trial.
_MOST_TERMS = 500  # bounds the time of a fit and the size of a model
_HIGHEST_DEGREE = 7
_ROWS_PER_TERM = 3  # at least, so that residuals remain to measure the noise
_LINEAR_ALLOWANCE = 2  # linear terms may run to so many times the limit on terms
_LISTING_ALLOWANCE = 20  # a degree with over so many times the limit is not even listed
_LEAST_FREEDOM = 1e-3  # of 1 - leverage, which is approximate here and can fall below 0

# These guard the arithmetic.
_BATCHES = 8  # of terms, since `monomials` holds every factor of every term in memory at once
_LEAST_NEW_SHARE = 1e-7  # of a column's squared length, that the earlier columns must leave unexplained
_LEAST_NOISE_SHARE = 1e-12  # of the targets' mean square, for outputs that have no noise
_TINY_VARIANCE = 1e-200  # for targets that are all 0
_TINY_LENGTH = 1e-300  # for a column that is all 0

_Term = tuple[int, ...]  # the features that a monomial multiplies, each as often as its power


def fit_series(data: Data, used: Indices) -> FittedFamily[Polynomial]:
    """Regress each component of the contrasts on orthonormalised monomials of the `used` features, and shrink."""
    root_weights = np.sqrt(data.weights)[:, None]
    terms = _terms(data.z, used)
    columns = np.hstack([monomials(data.z, batch) for batch in np.array_split(terms, _BATCHES)])
    basis, triangle, independent = _orthonormal(root_weights * columns)
    terms = terms[independent]
    targets = (root_weights * data.contrasts) @ data.axes
    estimates = basis.T @ targets  # terms by components

    # The first term is the constant, which is not shrunk.
    factors = np.ones_like(estimates)
    derivatives = np.ones_like(estimates)
    if len(terms) > 1:
        scores = estimates[1:] / _noise_deviations(targets, basis, estimates)
        factors[1:], derivatives[1:] = shrinkage(scores, terms[1:], used)
    shrunk = factors * estimates

    coefficients = solve_triangular(triangle, shrunk) @ data.axes.T  # of the monomials, for each decision
    mean_contrasts = np.average(data.contrasts, axis=0, weights=data.weights)
    off_axes = mean_contrasts - mean_contrasts @ data.axes @ data.axes.T  # differences that never vary
    polynomial = Polynomial(terms[1:], coefficients[1:], coefficients[0] + off_axes)

    # Shrinkage is not linear in the targets, so a row's leverage is the derivative of its fit by its own target.
    leverages = basis**2 @ derivatives
    residuals = (targets - basis @ shrunk) / root_weights
    residuals = held_out_residuals(residuals, leverages, _LEAST_FREEDOM)
    return FittedFamily(polynomial, data.contrasts - residuals @ data.axes.T)


def _noise_deviations(targets: Floats, basis: Floats, estimates: Floats) -> Floats:
    """Each component's residual standard deviation, which is also the standard error of each of its `estimates`."""
    n_rows, n_terms = basis.shape
    residuals = targets - basis @ estimates
    variances = (residuals**2).sum(axis=0) / max(1, n_rows - n_terms)
    least = _LEAST_NOISE_SHARE * (targets**2).mean() + _TINY_VARIANCE
    return np.sqrt(np.maximum(variances, least))


def _terms(z: Floats, used: Indices) -> Indices:
    """The constant, then every monomial up to the highest degree that the rows can support, as `Polynomial` lists them.

    Of the first degree that is too large, only powers of single features are taken, as far as there is room.
    """
    limit = min(_MOST_TERMS, len(z) // _ROWS_PER_TERM)
    n_values = {feature: len(np.unique(z[:, feature])) for feature in used.tolist()}
    terms: list[_Term] = [()]
    for degree in range(1, _HIGHEST_DEGREE + 1):
        n_products = math.comb(len(used) + degree - 1, degree)
        if n_products > _LISTING_ALLOWANCE * limit:
            break
        products = itertools.combinations_with_replacement(n_values, degree)
        new_terms = [term for term in products if _is_informative(term, z, n_values)]
        if len(terms) + len(new_terms) > limit:
            powers = [term for term in new_terms if len(set(term)) == 1]
            most = _LINEAR_ALLOWANCE * limit if degree == 1 else limit
            room = max(0, most - len(terms))
            terms += powers[:room]
            break
        terms += new_terms
    width = max(1, *map(len, terms))
    return np.array([term + (-1,) * (width - len(term)) for term in terms])


def _is_informative(term: _Term, z: Floats, n_values: dict[int, int]) -> bool:
    """Whether a monomial can add anything to those of lower degree.

    A feature with n distinct values needs no power above n - 1. A product that is 0 at every row, such as that of two
    categories of one covariate, is no use either.
    """
    if any(term.count(feature) >= n_values[feature] for feature in term):
        return False
    is_nonzero = z[:, list(term)].all(axis=1)
    return bool(is_nonzero.any())


def _orthonormal(matrix: Floats) -> tuple[Floats, Floats, Indices]:
    """Q and R of the QR decomposition of those columns that the earlier ones do not span, and which they are.

    R is the Cholesky factor of the columns' inner products. A library's pivoting would reorder the columns, and so
    mix the degrees; this loop keeps their order, and passes over a column that has nothing new.
    """
    gram = matrix.T @ matrix
    lengths = np.sqrt(np.diag(gram)) + _TINY_LENGTH
    cosines = gram / lengths / lengths[:, None]
    lower = np.zeros_like(cosines)
    kept = []
    for j in range(len(cosines)):
        remainder = cosines[j:, j] - lower[j:, :j] @ lower[j, :j]
        new_share = remainder[0]
        if new_share > _LEAST_NEW_SHARE:
            lower[j:, j] = remainder / math.sqrt(new_share)
            kept.append(j)
    triangle = lower[np.ix_(kept, kept)].T * lengths[kept]
    basis = solve_triangular(triangle, matrix[:, kept].T, trans="T").T
    return basis, triangle, np.array(kept)
