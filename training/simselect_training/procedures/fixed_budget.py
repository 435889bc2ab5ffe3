"""Procedures that spend a given number of replications at a point."""

import numpy as np

from simselect_training.simulation.sampler import Sampler


def equal(sampler: Sampler, budget: int) -> int:
    """The same number of replications for every decision."""
    return int(sampler.first(budget // sampler.n_decisions).mean(axis=1).argmax())


def ocba(sampler: Sampler, n0: int, budget: int) -> int:
    """Optimal computing budget allocation (Chen et al. 2000), in rounds that each add a tenth."""
    decisions = range(sampler.n_decisions)
    counts = np.full(sampler.n_decisions, n0)
    while True:
        sampler.extend(enumerate(counts.tolist()))
        outputs = [sampler.point.known[j][: counts[j]] for j in decisions]
        means, variances = np.array([(y.mean(), y.var(ddof=1)) for y in outputs]).T
        best = int(means.argmax())
        step = min(budget - counts.sum(), max(sampler.n_decisions, counts.sum() // 10))
        if step <= 0:
            return best
        scale = max(np.ptp(means), np.sqrt(variances.max())) or 1.0
        variances = np.maximum(variances / scale**2, 1e-12)
        weights = variances / np.maximum((means[best] - means) / scale, 1e-6) ** 2
        weights[best] = 0
        weights[best] = np.sqrt(variances[best] * (weights**2 / variances).sum())
        short = np.maximum(weights / weights.sum() * (counts.sum() + step) - counts, 0)
        counts += np.diff(np.rint(np.cumsum(short) / short.sum() * step).astype(int), prepend=0)
