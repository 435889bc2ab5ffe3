"""Bounds on a share of covariates, from a test at each point that may itself be wrong."""

import bisect

from scipy import stats


def share_upper_bound(n_unverified: int, n_points: int, gamma: float, error: float) -> float:
    """An upper bound on the share of a population that lacks a property, wrong with chance at most `error`.

    Of `n_points` independent draws, all but `n_unverified` were shown to have it, by a test that passes one which lacks
    it with chance at most `gamma`. So the unverified share is at least 1 - `gamma` times the lacking one, and Clopper
    and Pearson's bound on the first gives a bound on the second.
    """
    if n_unverified >= n_points:
        return 1.0
    unverified = float(stats.beta.isf(error, n_unverified + 1, n_points - n_unverified))
    return min(1.0, unverified / (1 - gamma))


def points_needed(share: float, n_unverified: int, gamma: float, error: float) -> int:
    """The fewest points at which `share_upper_bound` is at most `share`, when that many of them are unverified."""
    return bisect.bisect_left(
        range(10**12), True, key=lambda n: share_upper_bound(n_unverified, n, gamma, error) <= share
    )
