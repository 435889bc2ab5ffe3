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
_CHANCE_ERROR = 0.1  # an estimate may be this far outside 0 to 1, and still be of a chance
_LARGEST_T = 1e6  # stands for infinity, in arithmetic that must stay finite
_SHARE_FOR_OVERALL = 0.6  # of the error: a bias everywhere is the likeliest fault, and the worst

# From a number of data sets and a generator, to those sets by rows: differences that are only noise.
Noise = Callable[[int, np.random.Generator], Floats]


@dataclass(frozen=True)
class Sample:
    """One output's observed less expected at each row, and what those would be like with no true difference.

    If the noise `is_resampled` from the differences, it tells nothing of their variance that they do not.
    """

    differences: Floats
    noise: Noise
    is_resampled: bool = False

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
        chances = np.clip(expected, 0, 1)
        if not (np.isin(observed, (0, 1)).all() and np.allclose(chances, expected, atol=_CHANCE_ERROR)):
            return cls.resampled(observed - expected)
        return cls(observed - chances, lambda n, rng: (rng.random((n, len(chances))) < chances) - chances)

    @classmethod
    def resampled(cls, differences: Floats) -> "Sample":
        """By the bootstrap."""
        centred = differences - differences.mean()
        return cls(differences, lambda n, rng: rng.choice(centred, (n, len(centred))), is_resampled=True)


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
        usual_variances = None if sample.is_resampled else moments[1].mean(axis=0)
        noise_means, noise_errors = _means_and_errors(moments, usual_variances, groups)
        with np.errstate(divide="ignore", invalid="ignore"):  # a made-up set may be constant, and then its t is huge
            statistics = np.clip(np.nan_to_num(noise_means / noise_errors), -_LARGEST_T, _LARGEST_T)
        own_moments = _moments(sample.differences[None], weights)
        [means], [errors] = _means_and_errors(own_moments, usual_variances, groups)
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


def _means_and_errors(moments: Floats, usual_variances: Floats | None, groups: Flags) -> tuple[Floats, Floats]:
    """A group's variance is taken to be no less than is usual, or one with no events would seem sure of itself.

    Where that is not known, the least is the variance of all the rows in the same data set.
    """
    means, squares = moments
    variances = np.maximum(squares - means**2, 0)
    least = variances[:, :1] if usual_variances is None else usual_variances
    return means, np.sqrt(np.maximum(variances, least) / groups.sum(axis=0))
