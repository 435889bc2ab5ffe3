"""Kernel ridge regression on a few hundred centres, with a length scale learned for each feature."""

from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.kernel import KERNELS, Kernel, correlation, squared_distances
from simselect_training.methods.auto.dense.data import Candidate, Data

_KERNEL = "matern52"
_CENTRES, _SEARCH_CENTRES, _SEARCH_ROWS = 500, 160, 1500
_PENALTIES = np.geomspace(1e-9, 1e2, 34)


@dataclass(frozen=True)
class Smoother:
    kernel: Kernel
    relevance: Floats  # one over each feature's length scale


def fit_smoother(data: Data, used: Indices, rng: np.random.Generator) -> Candidate[Smoother]:
    """Search length scales on a subsample, by leave-one-out error, then fit everything."""
    order = rng.permutation(len(data.z))
    few = Data(*(array[order[:_SEARCH_ROWS]] for array in (data.z, data.outputs, data.weights)))

    def error(relevance: Floats) -> tuple[float, Smoother]:
        fit = _ridge(few, relevance, few.z[:_SEARCH_CENTRES])
        return float(few.weights @ ((fit.held_out - few.contrasts) ** 2).sum(axis=1)), fit.part

    even = np.isin(np.arange(data.z.shape[1]), used) / np.sqrt(len(used))
    best = min((error(even * size) for size in (0.3, 1, 2.5)), key=lambda trial: trial[0])
    for _ in range(2):  # a feature deserves a short length scale when the fit changes fast along it
        shape = _sensitivity(best[1], few.z[:200], used) * np.linalg.norm(best[1].relevance)
        best = min([best, *(error(shape * size) for size in (0.6, 1.3))], key=lambda trial: trial[0])
    return _ridge(data, best[1].relevance, data.z[order[:_CENTRES]])


def _sensitivity(smoother: Smoother, z: Floats, used: Indices) -> Floats:
    base, sizes = smoother.kernel.scores(z * smoother.relevance), np.zeros(z.shape[1])
    for j in used:
        moved = z + 0.3 * (np.arange(z.shape[1]) == j)
        sizes[j] = np.linalg.norm(smoother.kernel.scores(moved * smoother.relevance) - base) + 1e-100
    return sizes / np.linalg.norm(sizes)


def _ridge(data: Data, relevance: Floats, centres: Floats) -> Candidate[Smoother]:
    """Each component gets its own penalty, by marginal likelihood."""
    centres, root = centres * relevance, np.sqrt(data.weights)[:, None]
    values, vectors = np.linalg.eigh(correlation(_KERNEL, squared_distances(centres, centres)))
    whiten = vectors[:, values > 1e-9 * values[-1]] / np.sqrt(values[values > 1e-9 * values[-1]])
    features = correlation(_KERNEL, squared_distances(data.z * relevance, centres)) @ whiten
    feature_means, level = (np.average(part, axis=0, weights=data.weights) for part in (features, data.contrasts))
    features, targets = root * (features - feature_means), root * (data.contrasts - level) @ data.axes
    strengths, directions = np.linalg.eigh(features.T @ features)
    strengths, features = np.maximum(strengths, 0), features @ directions
    projected = features.T @ targets
    penalties = _PENALTIES * data.weights.sum()
    unexplained = (targets**2).sum(axis=0) - (1 / (strengths + penalties[:, None])) @ projected**2
    deviance = (
        len(targets) * np.log(np.maximum(unexplained, 1e-200))
        + np.log1p(strengths / penalties[:, None]).sum(axis=1)[:, None]
    )
    inverse = 1 / (strengths[:, None] + penalties[deviance.argmin(axis=0)])
    leverage = features**2 @ inverse + root**2 / data.weights.sum()
    residuals = (targets - features @ (inverse * projected)) / root / np.maximum(1 - leverage, 1e-9)
    coefficients = directions @ (inverse * projected) @ data.axes.T
    kernel = Kernel(centres, whiten @ coefficients, level - feature_means @ coefficients, KERNELS.index(_KERNEL))
    return Candidate(Smoother(kernel, relevance), data.contrasts - residuals @ data.axes.T)
