"""How the noise of a group's entries hangs together, and the weighted contrasts that undo it.

Under common random numbers, close settings share nearly all of their noise and distant ones less. So the variance of
a difference is modelled as a variogram over the settings: a constant, plus terms in each step and in its square.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from simselect_core.arrays import Flags, Floats, Indices
from simselect_training.methods.auto.joint.observed import Observed

# All were chosen by trial on `benchmarks.learning`.
_REWEIGHTINGS = 3  # of the variogram's fit: a squared difference varies in proportion to its mean
_LEAST_OWN_SHARE = 0.05  # of the variogram is taken to be each entry's own, so that no contrast is trusted fully
_LEAST_PAIRS = 10  # for each term of the variogram; with fewer it is a constant
_MOST_STRETCHES = 6  # of an axis, each with its own rate: capacities over the demand differ by no noise at all
_MOST_SHARED = 1e8  # times the rest of the noise: a level then tells nothing, and more would only cost digits


@dataclass(frozen=True)
class Noise:
    """What the residuals say of the noise.

    Attributes
    ----------
    whitening : sparse array
        Times the entries' noise, it gives independent values of about unit variance.
    groups : ndarray
        The group that each of those values comes from.
    level, difference : float
        The variance of one replication of a contender, and of its difference from another.
    from_distance : float
        The part of `difference` that comes of their being apart. It is a sum over the axes.
    """

    whitening: sparse.csr_array
    groups: Indices
    level: float
    difference: float
    from_distance: float


@dataclass(frozen=True)
class _Layout:
    """Groups by places: the entry in each place, with 0 where `filled` is false."""

    entries: Indices
    filled: Flags

    @classmethod
    def of(cls, observed: Observed) -> "_Layout":
        sizes = np.bincount(observed.groups)
        places = np.arange(sizes.max())
        filled = places < sizes[:, None]
        return cls(np.where(filled, observed.starts[:, None] + places, 0), filled)

    @property
    def pairs(self) -> Flags:
        """Groups by places by places: whether both are filled."""
        return self.filled[:, :, None] & self.filled[:, None]


def estimate_noise(observed: Observed, settings: Floats, residuals: Floats, relevance: Floats, least: float) -> Noise:
    """The noise that `residuals` show. `settings` is entries by the numbers that make them near or far.

    An entry whose `relevance` is under 1 is treated as that much noisier, and none as having a variance under `least`.
    """
    layout = _Layout.of(observed)
    counts = observed.replications[layout.entries]
    places = settings[layout.entries]
    own, variogram, usual = _variogram(layout, places, counts, residuals[layout.entries], relevance[layout.entries])
    firsts = observed.starts
    level = float(np.average(residuals[firsts] ** 2 * counts[:, 0], weights=relevance[firsts]))
    if layout.filled.shape[1] == 1:
        own = usual = level
    shared = np.clip(level - own, 0, _MOST_SHARED * max(usual, least))

    # Each entry is the first one plus a difference from it, so the covariances follow from the variogram.
    covariances = variogram[:, :, :1] + variogram[:, :1] - variogram
    covariances /= np.maximum(counts[:, :, None], counts[:, None])
    covariances += shared / counts[:, :1, None]
    unshared = (own + usual * (1 / relevance[layout.entries] - 1)) / counts + least
    identity = np.eye(layout.filled.shape[1])
    covariances = np.where(layout.pairs, covariances + unshared[:, :, None] * identity, identity)
    whitening = _block_diagonal(np.linalg.inv(np.linalg.cholesky(covariances)), layout)
    return Noise(whitening, observed.groups, level, 2 * usual, 2 * max(0.0, usual - own))


def _variogram(
    layout: _Layout, settings: Floats, counts: Indices, residuals: Floats, relevance: Floats
) -> tuple[float, Floats, float]:
    """Half the variance of one replication's difference: its constant part, the rest for each pair, and its mean."""
    compared = np.triu(layout.pairs, 1)
    flat = np.zeros(compared.shape)
    if not compared.any():
        return 0.0, flat, 0.0
    groups, one, other = np.nonzero(compared)
    differences = residuals[groups, one] - residuals[groups, other]
    squares = differences**2 / (1 / counts[groups, one] + 1 / counts[groups, other])
    importance = np.minimum(relevance[groups, one], relevance[groups, other]) / layout.filled.sum(axis=1)[groups]
    mean = float(np.average(squares, weights=importance))
    terms = _terms(settings[groups, one], settings[groups, other])
    if not mean or len(squares) < _LEAST_PAIRS * terms.shape[1]:
        return mean, flat, mean

    fitted = np.full(len(squares), mean)
    for _ in range(_REWEIGHTINGS):
        weights = np.sqrt(importance) / (fitted + _LEAST_OWN_SHARE * mean)
        coefficients = nnls(terms * weights[:, None], squares * weights)[0]
        fitted = terms @ coefficients
    rest = flat
    rest[groups, one, other] = rest[groups, other, one] = fitted - coefficients[0]
    own = max(float(coefficients[0]), _LEAST_OWN_SHARE * float(np.median(fitted)))
    return own, rest, mean


def _terms(one: Floats, other: Floats) -> Floats:
    """Pairs by terms, each a variogram: 1, each squared step, and how much of each stretch of an axis a step covers."""
    n_pairs, n_axes = one.shape
    n_stretches = int(np.clip(n_pairs // (_LEAST_PAIRS * max(n_axes, 1)) - 2, 1, _MOST_STRETCHES))
    terms = [np.ones(n_pairs), *((one - other) ** 2).T]
    for starts, stops in zip(one.T, other.T):
        ends = np.unique(np.quantile([starts, stops], np.linspace(0, 1, n_stretches + 1)))
        for low, high in itertools.pairwise(ends):
            terms.append(np.abs(np.clip(starts, low, high) - np.clip(stops, low, high)))
    return np.column_stack(terms)


def _block_diagonal(blocks: Floats, layout: _Layout) -> sparse.csr_array:
    """The matrix over all entries that has each group's lower triangular block."""
    groups, row, column = np.nonzero(np.tril(layout.pairs))
    cells = (layout.entries[groups, row], layout.entries[groups, column])
    size = int(layout.filled.sum())
    return sparse.csr_array((blocks[groups, row, column], cells), shape=(size, size))
