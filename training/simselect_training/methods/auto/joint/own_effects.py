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
from scipy.sparse.linalg import LinearOperator, lsqr

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.kernel import squared_distances
from simselect_core.policies.network import own_basis
from simselect_training.methods.auto.joint.noise import Noise
from simselect_training.methods.auto.joint.observed import Observed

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


class OwnEffects:
    """Of the `basis` on the features at `used`. `weights` is decisions by its columns, and starts at 0."""

    def __init__(self, used: Indices, basis: Basis, parts: Floats) -> None:
        self._used = used
        self._basis = basis
        self._parts = parts
        self.weights: Floats = np.zeros((len(parts), len(basis)))

    def at(self, observed: Observed) -> Floats:
        """What they add to each entry."""
        if not self.weights.any():
            return np.zeros(len(observed.decisions))
        return np.vecdot(self._columns(observed), self.weights[observed.decisions])

    def fit(self, observed: Observed, residuals: Floats, noise: Noise) -> None:
        """Explain what they can of each entry's residual."""
        columns = self._columns(observed)
        self.weights = fit_own_effects(columns, self._basis.kinds, observed.decisions, self._parts, residuals, noise)

    def _columns(self, observed: Observed) -> Floats:
        return self._basis(observed.features[:, self._used])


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
    ridge = _Ridge(noise)
    for owners, kind in itertools.product([*by_part, by_decision], kinds):
        design = _Design(columns[:, kind], owners[decisions])
        found = ridge.fit(design, residuals)
        residuals = residuals - design.predict(found)
        weights[:, kind] += owners @ found.reshape(design.weights_shape)
    return weights


class _Design:
    """A matrix in which each owner has a copy of `columns`, that is 0 at other entries. `owners` is entries by owners.

    It is never written out: with many parts to a decision, that would take gigabytes.
    """

    def __init__(self, columns: Floats, owners: sparse.csr_array) -> None:
        self._columns = np.ascontiguousarray(columns)
        self._owners = owners
        self._entries = owners.T
        self.weights_shape = (owners.shape[1], columns.shape[1])
        self.n_weights = math.prod(self.weights_shape)

    @property
    def squared_lengths(self) -> Floats:
        """Of each row."""
        return np.vecdot(self._columns, self._columns) * np.diff(self._owners.indptr)

    def predict(self, weights: Floats) -> Floats:
        """The matrix times `weights`."""
        return np.vecdot(self._columns, self._owners @ weights.reshape(self.weights_shape))

    def transposed_times(self, values: Floats) -> Floats:
        """Its transpose times `values`, of which there is one for each entry."""
        return (self._entries @ (self._columns * values[:, None])).ravel()


class _Ridge:
    """Ridge regressions under `noise`, each with the penalty that predicts the held-out groups best."""

    def __init__(self, noise: Noise) -> None:
        is_held_out = noise.groups % _HELD_OUT == _HELD_OUT - 1
        self._whitening = noise.whitening
        self._kept = noise.whitening[np.flatnonzero(~is_held_out)]
        self._held_out = noise.whitening[np.flatnonzero(is_held_out)]
        self._precisions = noise.whitening.power(2).sum(axis=0)

    def fit(self, design: _Design, residuals: Floats) -> Floats:
        """The weights; zeros if no penalty does clearly better than that."""
        nothing = np.zeros(design.n_weights)
        usual_size = math.sqrt(np.mean(self._precisions * design.squared_lengths))  # of an entry's whitened columns
        n_held_out = self._held_out.shape[0]
        if not usual_size or not n_held_out:
            return nothing

        def error(weights: Floats) -> float:
            return float(((self._held_out @ (residuals - design.predict(weights))) ** 2).sum())

        least = error(nothing)
        best = math.inf
        for step in range(_MOST_SIZES):
            damping = usual_size / (_FIRST_SIZE * _SIZE_STEP**step)
            found = error(_solve(self._kept, design, residuals, damping))
            if found >= least:
                break
            least = found
            best = damping
        if error(nothing) - least <= _LEAST_GAIN * least / n_held_out:
            return nothing
        return _solve(self._whitening, design, residuals, best)


def _solve(whitening: sparse.csr_array, design: _Design, residuals: Floats, damping: float) -> Floats:
    transposed = whitening.T
    whitened = LinearOperator(
        (whitening.shape[0], design.n_weights),
        matvec=lambda weights: whitening @ design.predict(weights),
        rmatvec=lambda values: design.transposed_times(transposed @ values),
        dtype=float,
    )
    limits = {"atol": _TOLERANCE, "btol": _TOLERANCE, "iter_lim": _MOST_ITERATIONS}
    return lsqr(whitened, whitening @ residuals, damping, **limits)[0]
