"""Kernel ridge regression on a few hundred centres, with a length scale learned for each feature.

The fit is a weighted sum of kernels about some of the rows (the Nyström approximation), so its cost grows only in
proportion to the rows. One eigendecomposition then serves every penalty, and gives the leave-one-out errors too.
"""

from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.kernel import KERNELS, Kernel, correlation, squared_distances
from simselect_training.methods.auto.dense.data import Data, FittedFamily, held_out_residuals

# All were chosen by trial.
_KERNEL = "matern52"
_CENTRES = 500  # bounds the time of a fit and the size of a model
_SEARCH_CENTRES = 160  # fewer, since the search for length scales makes several fits
_SEARCH_ROWS = 1500  # likewise
_FIRST_SIZES = (0.3, 1, 2.5)  # norms of the relevance that are tried first, with all features alike
_REFINEMENTS = 2  # rounds of sharing the relevance out among the features
_RESIZINGS = (0.6, 1.3)  # times the best norm so far, tried in each round
_SENSITIVITY_ROWS = 200  # at which the fit's change along each feature is measured
_SENSITIVITY_STEP = 0.3  # by which a feature is moved for that
_PENALTIES = np.geomspace(1e-9, 1e2, 34)  # for each unit of the rows' weight; three to a decade

# These guard the arithmetic.
_LEAST_EIGENVALUE = 1e-9  # as a share of the largest: centres that nearly coincide give smaller ones
_TINY_CHANGE = 1e-100  # for a fit that is constant
_TINY_SQUARES = 1e-200  # for a fit that is exact


@dataclass(frozen=True)
class KernelRidge:
    """A `kernel` that reads the features times their `relevance`: one over the length scale, or 0 if unused."""

    kernel: Kernel
    relevance: Floats

    def scores(self, z: Floats) -> Floats:
        """The fitted contrasts, rows by decisions."""
        return self.kernel.scores(z * self.relevance)


def fit_smoother(data: Data, used: Indices, rng: np.random.Generator) -> FittedFamily[KernelRidge]:
    """Search length scales for the `used` features on a subsample, then fit every row. Centres are random rows."""
    order = rng.permutation(len(data.z))
    rows = order[:_SEARCH_ROWS]
    sample = Data(data.z[rows], data.outputs[rows], data.weights[rows])
    relevance = _search_relevance(sample, used)
    return _ridge(data, relevance, data.z[order[:_CENTRES]])


def _search_relevance(sample: Data, used: Indices) -> Floats:
    """The relevance with the least leave-one-out error, of a few that are tried.

    At first all features are alike. Then each gets a shorter length scale the faster the best fit changes along it.
    """
    centres = sample.z[:_SEARCH_CENTRES]

    def error(fit: FittedFamily[KernelRidge]) -> float:
        squares = ((fit.held_out - sample.contrasts) ** 2).sum(axis=1)
        return float(sample.weights @ squares)

    alike = np.zeros(sample.z.shape[1])
    alike[used] = 1 / np.sqrt(len(used))
    fits = [_ridge(sample, alike * size, centres) for size in _FIRST_SIZES]
    best = min(fits, key=error)
    for _ in range(_REFINEMENTS):
        sensitivities = _sensitivities(best.part, sample.z[:_SENSITIVITY_ROWS], used)
        relevance = sensitivities * np.linalg.norm(best.part.relevance)
        fits = [_ridge(sample, relevance * resizing, centres) for resizing in _RESIZINGS]
        best = min([best, *fits], key=error)
    return best.part.relevance


def _sensitivities(smoother: KernelRidge, z: Floats, used: Indices) -> Floats:
    """How much the fit at `z` changes with a step along each feature, as a vector of length 1."""
    unmoved = smoother.scores(z)
    changes = np.zeros(z.shape[1])
    for feature in used:
        moved = z.copy()
        moved[:, feature] += _SENSITIVITY_STEP
        changes[feature] = np.linalg.norm(smoother.scores(moved) - unmoved) + _TINY_CHANGE
    return changes / np.linalg.norm(changes)


def _ridge(data: Data, relevance: Floats, centres: Floats) -> FittedFamily[KernelRidge]:
    """Weighted kernel ridge regression of each component of the contrasts, with its own penalty and a free constant."""
    centres = centres * relevance
    whitening = _whitening(centres)
    basis = correlation(_KERNEL, squared_distances(data.z * relevance, centres)) @ whitening

    # Centring takes care of the constant, and the roots of the weights make the least squares ordinary.
    root_weights = np.sqrt(data.weights)[:, None]
    total_weight = data.weights.sum()
    basis_means = np.average(basis, axis=0, weights=data.weights)
    mean_contrasts = np.average(data.contrasts, axis=0, weights=data.weights)
    basis = root_weights * (basis - basis_means)
    targets = (root_weights * (data.contrasts - mean_contrasts)) @ data.axes

    # With the columns rotated to be orthogonal, a ridge coefficient is a projection over (eigenvalue + penalty).
    eigenvalues, rotation = np.linalg.eigh(basis.T @ basis)
    eigenvalues = np.maximum(eigenvalues, 0)
    basis = basis @ rotation
    projections = basis.T @ targets
    penalties = _likeliest_penalties(_PENALTIES * total_weight, eigenvalues, projections, targets)
    inverses = 1 / (eigenvalues[:, None] + penalties)
    estimates = inverses * projections  # columns by components

    coefficients = rotation @ estimates @ data.axes.T  # of the whitened columns, for each decision
    intercepts = mean_contrasts - basis_means @ coefficients
    kernel = Kernel(centres, whitening @ coefficients, intercepts, KERNELS.index(_KERNEL))

    leverages = basis**2 @ inverses + root_weights**2 / total_weight  # the second term is the constant's
    residuals = (targets - basis @ estimates) / root_weights
    residuals = held_out_residuals(residuals, leverages)
    return FittedFamily(KernelRidge(kernel, relevance), data.contrasts - residuals @ data.axes.T)


def _whitening(centres: Floats) -> Floats:
    """An inverse square root of the centres' correlations, which turns the kernel's penalty into a sum of squares."""
    eigenvalues, eigenvectors = np.linalg.eigh(correlation(_KERNEL, squared_distances(centres, centres)))
    kept = eigenvalues > _LEAST_EIGENVALUE * eigenvalues[-1]
    return eigenvectors[:, kept] / np.sqrt(eigenvalues[kept])


def _likeliest_penalties(penalties: Floats, eigenvalues: Floats, projections: Floats, targets: Floats) -> Floats:
    """For each component, the one of `penalties` with the largest marginal likelihood.

    The penalty is read as the noise's variance over the coefficients' prior variance. With the noise at its likeliest,
    -2 log likelihood is rows * log(penalised sum of squares) + sum(log(1 + eigenvalue / penalty)), plus a constant.
    """
    inverses = 1 / (eigenvalues + penalties[:, None])
    penalised_squares = (targets**2).sum(axis=0) - inverses @ projections**2  # penalties by components
    misfits = len(targets) * np.log(np.maximum(penalised_squares, _TINY_SQUARES))
    complexities = np.log1p(eigenvalues / penalties[:, None]).sum(axis=1)
    deviances = misfits + complexities[:, None]
    return penalties[deviances.argmin(axis=0)]
