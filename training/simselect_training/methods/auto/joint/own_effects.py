"""What each decision does not share with its neighbours: a level, slopes and bumps of its own, by ridge regression.

They mend what the perceptrons cannot follow, such as a batch size that happens to divide the demand. They are fitted
first for each of the `parts` that decisions share, and then for each decision alone. Each kind is kept only as far as
it lowers the error on groups that were held out, so on a smooth problem there are none.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator, lsqr

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.kernel import squared_distances
from simselect_core.policies.network import own_basis
from simselect_training.methods.auto.joint.noise import Noise

# All were chosen by trial on `benchmarks.learning`.
_MOST_CENTRES = 60
_NUMBERS_IN_BUMPS = 60_000  # centres times decisions, so that a model with thousands of decisions stays small
_NEIGHBOURS_IN_REACH = 2  # a bump is as wide as the usual distance to this nearest other centre
_HELD_OUT = 4  # every so many groups
_FIRST_SIZE = 0.1  # of the noise: the prior deviation that is tried first
_SIZE_STEP = 2.5  # by which it grows for as long as that helps
_MOST_SIZES = 12
_LEAST_GAIN = 3.0  # in held-out squares of unit noise: less could well be chance
_TOLERANCE = 1e-3  # of the iterative solver
_MOST_ITERATIONS = 50


@dataclass(frozen=True)
class Basis:
    """A constant, the features, and bumps of width `reach` about `centres`."""

    centres: Floats
    reach: float

    @classmethod
    def spread_over(cls, features: Floats, n_decisions: int) -> "Basis":
        """With centres at the first distinct rows of `features`, which are draws of the covariates."""
        firsts = np.sort(np.unique(features, axis=0, return_index=True)[1])
        centres = features[firsts[: min(_MOST_CENTRES, _NUMBERS_IN_BUMPS // n_decisions)]]
        if len(centres) <= _NEIGHBOURS_IN_REACH:
            return cls(centres, 1.0)
        nearest = np.sort(squared_distances(centres, centres), axis=1)[:, _NEIGHBOURS_IN_REACH]
        return cls(centres, math.sqrt(np.median(nearest)) or 1.0)

    @property
    def kinds(self) -> list[slice]:
        """The columns of the constant, of the features, and of the bumps."""
        n_centres, n_features = self.centres.shape
        ends = itertools.accumulate([0, 1, n_features, n_centres])
        return [slice(start, stop) for start, stop in itertools.pairwise(ends)]

    def __len__(self) -> int:
        return 1 + sum(self.centres.shape)

    def __call__(self, features: Floats) -> Floats:
        return np.column_stack([np.ones(len(features)), own_basis(features, self.centres, self.reach)])


def fit_own_effects(
    columns: Floats, kinds: list[slice], decisions: Indices, parts: Floats, residuals: Floats, noise: Noise
) -> Floats:
    """Decisions by columns: the weights that explain `residuals`, one kind of column after another.

    `parts` is decisions by the parts that they have, of which there may be none.
    """
    n_decisions = len(parts)
    weights = np.zeros((n_decisions, columns.shape[1]))
    by_part = [sparse.csr_array(parts)] if parts.size else []
    by_decision = sparse.eye_array(n_decisions, format="csr")
    for owners, kind in itertools.product([*by_part, by_decision], kinds):
        design = _by_owner(columns[:, kind], owners[decisions])
        found = _ridge(design, residuals, noise)
        residuals = residuals - design @ found
        weights[:, kind] += owners @ found.reshape(owners.shape[1], -1)
    return weights


def _by_owner(columns: Floats, owners: sparse.csr_array) -> sparse.csr_array:
    """Each owner gets a copy of the columns, which is 0 at other entries. `owners` is entries by owners."""
    n_entries, width = columns.shape
    values = np.repeat(columns, np.diff(owners.indptr), axis=0)
    places = owners.indices[:, None] * width + np.arange(width)
    shape = (n_entries, owners.shape[1] * width)
    return sparse.csr_array((values.ravel(), places.ravel(), width * owners.indptr), shape=shape)


def _ridge(design: sparse.csr_array, residuals: Floats, noise: Noise) -> Floats:
    """With the penalty that predicts the held-out groups best; zeros if none does clearly better than that."""
    nothing = np.zeros(design.shape[1])
    precisions = noise.whitening.power(2).sum(axis=0)
    usual_size = math.sqrt(np.mean(precisions * design.power(2).sum(axis=1)))  # of an entry's whitened columns
    is_held_out = noise.groups % _HELD_OUT == _HELD_OUT - 1
    if not usual_size or not is_held_out.any():
        return nothing
    kept = noise.whitening[np.flatnonzero(~is_held_out)]
    held_out = noise.whitening[np.flatnonzero(is_held_out)]

    def error(weights: Floats) -> float:
        return float(((held_out @ (residuals - design @ weights)) ** 2).sum())

    least = error(nothing)
    best = math.inf
    for step in range(_MOST_SIZES):
        damping = usual_size / (_FIRST_SIZE * _SIZE_STEP**step)
        found = error(_solve(kept, design, residuals, damping))
        if found >= least:
            break
        least = found
        best = damping
    if error(nothing) - least <= _LEAST_GAIN * least / is_held_out.sum():
        return nothing
    return _solve(noise.whitening, design, residuals, best)


def _solve(whitening: sparse.csr_array, design: sparse.csr_array, residuals: Floats, damping: float) -> Floats:
    whitened = aslinearoperator(whitening) @ aslinearoperator(design)  # the product itself has far more entries
    limits = {"atol": _TOLERANCE, "btol": _TOLERANCE, "iter_lim": _MOST_ITERATIONS}
    return lsqr(whitened, whitening @ residuals, damping, **limits)[0]
