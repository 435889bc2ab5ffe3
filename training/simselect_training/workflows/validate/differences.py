"""Intervals for the mean differences in many overlapping groups of rows, which hold together.

Each group has a t statistic. Its critical values are those of the largest and the least among the groups, in data sets
that are made up to have no difference (Westfall and Young 1993). That allows for skew, ties and small groups.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Flags, Floats

_DATA_SETS = 2000
_NUMBERS_AT_ONCE = 2_000_000  # 16 MB
_SHARE_FOR_OVERALL = 0.6  # of the error: a bias everywhere is the likeliest fault, and the worst

# From a number of data sets and a generator, to those sets by rows: differences that are only noise.
Noise = Callable[[int, np.random.Generator], Floats]


@dataclass(frozen=True)
class Sample:
    """One output's observed less expected at each row, and what those would be like with no true difference."""

    differences: Floats
    noise: Noise

    @classmethod
    def beside_runs(cls, observed: Floats, simulated: Floats) -> "Sample":
        """`simulated` is rows by replications. If the simulator is right, any of a row's values may be the observed."""
        values = np.column_stack([observed, simulated])
        from_others = (values - values.mean(axis=1, keepdims=True)) * values.shape[1] / simulated.shape[1]

        def noise(n: int, rng: np.random.Generator) -> Floats:
            return from_others[np.arange(len(values)), rng.integers(values.shape[1], size=(n, len(values)))]

        return cls(from_others[:, 0], noise)

    @classmethod
    def beside_means(cls, observed: Floats, expected: Floats) -> "Sample":
        """Noise is drawn from the differences themselves; or, for an output of 0 or 1, by its expected chance."""
        differences = observed - expected
        chances = np.clip(expected, 0, 1)
        is_binary = np.isin(observed, (0, 1)).all() and np.allclose(chances, expected, atol=0.1)

        def noise(n: int, rng: np.random.Generator) -> Floats:
            if is_binary:
                return (rng.random((n, len(chances))) < chances) - chances
            return rng.choice(differences - differences.mean(), (n, len(differences)))

        return cls(observed - chances if is_binary else differences, noise)


def intervals(samples: Sequence[Sample], groups: Flags, error: float, rng: np.random.Generator) -> Floats:
    """Samples by groups by the mean, its low and its high. `groups` is rows by groups, and the first has every row."""
    weights = groups / groups.sum(axis=0)
    n_groups = groups.shape[1]
    families = (
        [(slice(0, 1), 1.0)]
        if n_groups == 1
        else [(slice(0, 1), _SHARE_FOR_OVERALL), (slice(1, None), 1 - _SHARE_FOR_OVERALL)]
    )
    at_once = max(1, _NUMBERS_AT_ONCE // len(groups))
    sizes = [len(part) for part in np.array_split(np.arange(_DATA_SETS), -(-_DATA_SETS // at_once))]
    found = np.empty((len(samples), n_groups, 3))
    for sample, its_own in zip(samples, found):
        moments = np.concatenate([_moments(sample.noise(size, rng), weights) for size in sizes], axis=1)
        usual_variances = moments[1].mean(axis=0)
        noise_means, noise_errors = _means_and_errors(moments, usual_variances, groups)
        statistics = noise_means / np.where(noise_errors > 0, noise_errors, np.inf)
        means, errors = (
            values[0]
            for values in _means_and_errors(_moments(sample.differences[None], weights), usual_variances, groups)
        )
        its_own[:, 0] = means
        for family, share in families:
            tail = share * error / len(samples) / 2
            highest = np.quantile(statistics[:, family].max(axis=1), 1 - tail, method="higher")
            lowest = np.quantile(statistics[:, family].min(axis=1), tail, method="lower")
            its_own[family, 1] = means[family] - highest * errors[family]
            its_own[family, 2] = means[family] - lowest * errors[family]
    return found


def _moments(differences: Floats, weights: Floats) -> Floats:
    """The mean and the mean square, by data sets by groups."""
    return np.array([differences @ weights, differences**2 @ weights])


def _means_and_errors(moments: Floats, usual_variances: Floats, groups: Flags) -> tuple[Floats, Floats]:
    """A group's variance is taken to be no less than is usual, or one with no events would seem sure of itself."""
    means, squares = moments
    return means, np.sqrt(np.maximum(squares - means**2, usual_variances) / groups.sum(axis=0))
