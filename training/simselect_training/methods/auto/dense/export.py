"""Adding up the fitted families, each times its share, to the one rule that a model stores."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.blend import Blend
from simselect_core.policies.kernel import Kernel
from simselect_core.policies.polynomial import Polynomial
from simselect_core.policies.trees import Trees
from simselect_training.methods.auto.dense.smoother import KernelRidge


def blended(
    shares: dict[str, float], polynomials: dict[str, Polynomial], smoother: KernelRidge, trees: Trees | None, z: Floats
) -> Blend:
    """The weighted sum of the families, held constant beyond the range of the features `z` that they learned from."""
    n_decisions = len(smoother.kernel.intercepts)
    polynomial = _weighted_sum(polynomials, shares, n_decisions)
    kernel = _scaled_kernel(smoother.kernel, shares["kernel"])
    trees = _no_trees(n_decisions) if trees is None else _scaled_trees(trees, shares["boosting"])
    limits = np.array([z.min(axis=0), z.max(axis=0)])
    return Blend(polynomial, kernel, smoother.relevance, trees, limits)


def with_level(rule: Blend, level: Polynomial) -> Blend:
    """`rule` with the one column of `level` added to every score, so that scores are means. It changes no choice."""
    contrasts = rule.polynomial
    width = max(contrasts.terms.shape[1], level.terms.shape[1])
    all_terms = _joined([contrasts.terms, level.terms], width)
    terms, places = np.unique(all_terms, axis=0, return_inverse=True)
    contrast_places, level_places = np.split(places.ravel(), [len(contrasts.terms)])  # 2-D in numpy 2.0.0
    coefficients = np.zeros((len(terms), len(contrasts.intercepts)))
    np.add.at(coefficients, contrast_places, contrasts.coefficients)
    np.add.at(coefficients, level_places, level.coefficients)
    intercepts = contrasts.intercepts + level.intercepts
    return replace(rule, polynomial=Polynomial(terms, coefficients, intercepts))


def _weighted_sum(polynomials: dict[str, Polynomial], shares: dict[str, float], n_decisions: int) -> Polynomial:
    """One polynomial with the terms of all those that have a share. A term may appear twice."""
    terms = []
    coefficients: list[Floats] = [np.empty((0, n_decisions))]
    intercepts = np.zeros(n_decisions)
    for name, polynomial in polynomials.items():
        if shares[name]:
            terms.append(polynomial.terms)
            coefficients.append(shares[name] * polynomial.coefficients)
            intercepts += shares[name] * polynomial.intercepts
    width = max(polynomial.terms.shape[1] for polynomial in polynomials.values())
    return Polynomial(_joined(terms, width), np.concatenate(coefficients), intercepts)


def _joined(tables: Sequence[Indices], width: int) -> Indices:
    """Any number of tables of terms, one under another, each padded to `width` factors."""
    padded = [np.pad(terms, [(0, 0), (0, width - terms.shape[1])], constant_values=-1) for terms in tables]
    return np.concatenate([np.empty((0, width), np.int64), *padded])


def _scaled_kernel(kernel: Kernel, share: float) -> Kernel:
    """`kernel` times `share`. With no share it keeps no centres, so that it costs nothing to store or to score."""
    n_kept = len(kernel.centres) if share else 0
    return Kernel(kernel.centres[:n_kept], share * kernel.weights[:n_kept], share * kernel.intercepts, kernel.shape)


def _scaled_trees(trees: Trees, share: float) -> Trees:
    """`trees` times `share`."""
    return replace(trees, value=share * trees.value, intercepts=share * trees.intercepts)


def _no_trees(n_decisions: int) -> Trees:
    """An ensemble without trees, since a `Blend` always holds one."""
    no_nodes = np.empty(0, np.int32)
    return Trees(
        roots=no_nodes,
        feature=no_nodes,
        threshold=np.empty(0),
        children=no_nodes.reshape(0, 2),
        value=np.empty(0),
        depth=0,
        loadings=np.empty((0, n_decisions)),
        intercepts=np.zeros(n_decisions),
    )
