"""Polynomials of high degree, each coefficient shrunk by as much as the data say it should be."""

import itertools
import math

import numpy as np
from scipy import special
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.polynomial import Polynomial, monomials
from simselect_training.methods.auto.dense.data import Candidate, Data

_MOST_TERMS, _HIGHEST_DEGREE = 500, 7
_SCALES, _SCALE_CHANCES = np.array([0.1, 1, 10]), np.array([0.4, 0.5, 0.1])  # a heavy tail lets few terms be large


def fit_series(data: Data, used: Indices) -> Candidate[Polynomial]:
    """Regress each component of the contrasts on orthonormalised monomials of the `used` features, and shrink."""
    root = np.sqrt(data.weights)[:, None]
    terms = _terms(data.z, used)
    basis, triangle, independent = _orthonormal(
        root * np.hstack([monomials(data.z, part) for part in np.array_split(terms, 8)])
    )
    terms, targets = terms[independent], root * data.contrasts @ data.axes
    raw = basis.T @ targets
    noise = ((targets - basis @ raw) ** 2).sum(axis=0) / max(1, len(basis) - len(terms))
    deviation = np.sqrt(np.maximum(noise, 1e-12 * (targets**2).mean() + 1e-200))
    factor, slope = np.ones_like(raw), np.ones_like(raw)
    if len(terms) > 1:
        factor[1:], slope[1:] = _shrinkage(raw[1:] / deviation, terms[1:], used)
    coefficients = solve_triangular(triangle, factor * raw) @ data.axes.T
    level = np.average(data.contrasts, axis=0, weights=data.weights)
    level -= level @ data.axes @ data.axes.T  # constant differences lie off the axes
    residuals = (targets - basis @ (factor * raw)) / root / np.maximum(1 - basis**2 @ slope, 1e-3)
    return Candidate(
        Polynomial(terms[1:], coefficients[1:], coefficients[0] + level), data.contrasts - residuals @ data.axes.T
    )


def _terms(z: Floats, used: Indices) -> Indices:
    """The constant, then every monomial up to the highest degree that the rows can support."""
    most, values = min(_MOST_TERMS, len(z) // 3), {j: len(np.unique(z[:, j])) for j in used.tolist()}
    terms: list[tuple[int, ...]] = [()]
    for degree in range(1, _HIGHEST_DEGREE + 1):
        if math.comb(len(used) + degree - 1, degree) > 20 * most:
            break
        products = itertools.combinations_with_replacement(values, degree)
        new = [term for term in products if all(term.count(j) < values[j] for j in term)]
        if degree > 1:
            new = [term for term in new if z[:, list(term)].all(axis=1).any()]  # two categories of one covariate
        if len(terms) + len(new) > most:
            terms += [term for term in new if len(set(term)) == 1][
                : max(0, (2 * most if degree == 1 else most) - len(terms))
            ]
            break
        terms += new
    width = max(1, *map(len, terms))
    return np.array([term + (-1,) * (width - len(term)) for term in terms])


def _orthonormal(matrix: Floats) -> tuple[Floats, Floats, Indices]:
    """QR of those columns that the earlier ones do not span, and which they are."""
    gram = matrix.T @ matrix
    norms = np.sqrt(np.diag(gram)) + 1e-300
    gram = gram / norms / norms[:, None]
    lower, kept = np.zeros_like(gram), []
    for j in range(len(gram)):  # Cholesky, passing over a column that has nothing new
        column = gram[j:, j] - lower[j:, :j] @ lower[j, :j]
        if column[0] > 1e-7:
            lower[j:, j] = column / math.sqrt(column[0])
            kept.append(j)
    triangle = lower[np.ix_(kept, kept)].T * norms[kept]
    return solve_triangular(triangle, matrix[:, kept].T, trans="T").T, triangle, np.array(kept)


def _shrinkage(scores: Floats, terms: Indices, used: Indices) -> tuple[Floats, Floats]:
    """Empirical Bayes for coefficients with unit noise: the posterior mean over the score, and its derivative.

    The log prior variance adds an effect of the component, of the degree, and of each feature in the term.
    """
    degree = (terms >= 0).sum(axis=1)
    powers = (terms[:, :, None] == used).sum(axis=1)
    design = np.column_stack([degree[:, None] >= np.arange(2, degree.max() + 1), powers > 0, np.maximum(powers - 1, 0)])
    design, k = design.astype(float), scores.shape[1]
    start = np.log(np.maximum((scores[degree == 1] ** 2).mean(axis=0) - 1, 0.1))
    centre = np.r_[start, np.full(degree.max() - 1, -2.5), np.zeros(2 * len(used))]
    firmness = np.r_[np.full(k + degree.max() - 1, 0.1), np.full(2 * len(used), 0.5)]

    def posterior(theta: Floats) -> tuple[float, Floats, Floats]:
        total = 1 + np.exp(np.clip(theta[:k] + (design @ theta[k:])[:, None], -30, 60)) * _SCALES[:, None, None]
        logs = np.log(_SCALE_CHANCES)[:, None, None] - (np.log(total) + scores**2 / total) / 2
        evidence = special.logsumexp(logs, axis=0)
        return evidence.sum(), np.exp(logs - evidence), total

    def objective(theta: Floats) -> tuple[float, Floats]:
        evidence, chances, total = posterior(theta)
        by_cell = (chances * (1 - 1 / total) * (1 - scores**2 / total)).sum(axis=0) / 2
        gradient = np.r_[by_cell.sum(axis=0), by_cell.sum(axis=1) @ design]
        return firmness @ (theta - centre) ** 2 / 2 - evidence, gradient + firmness * (theta - centre)

    _, chances, total = posterior(minimize(objective, centre, jac=True, method="L-BFGS-B", options={"maxiter": 40}).x)
    factor = (chances * (1 - 1 / total)).sum(axis=0)
    return factor, factor + scores**2 * (chances * (1 - 1 / total - factor) ** 2).sum(axis=0)
