"""Noticing that a table's rows, in the order given, are a series and not independent draws.

A trend, a shift, a random walk and a season all make a column resemble itself some rows earlier. So there is one test:
each column's rank autocorrelation at every lag up to half the table, with Bonferroni's correction for columns and lags.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from simselect_core.arrays import Floats, Indices
from simselect_core.covariates.schema import Covariate
from simselect_core.errors import listed, shown
from simselect_training.problem.covariates import Distribution
from simselect_training.problem.tables.table import Table
from simselect_training.sampling.copies import Copies, find_copies

_FALSE_ALARM_RATE = 0.01  # of tables of independent rows, however many rows and columns they have
_LEAST_CORRELATION = 0.2  # worth a warning: what a shift of one standard deviation gives, halfway down the table
_TIED_ERRORS = 3  # lags within this many standard errors of the strongest are as strong, and the shortest is named
_COUNTING_SHARE = 0.9  # of a counter's changes that go to its next value; holidays and short months make the rest
_MOST_NAMED = 3  # other columns, to keep the warning short


@dataclass(frozen=True)
class SerialDependence:
    """A column whose ranks have this `correlation` with those `lag` rows earlier."""

    name: str
    lag: int
    correlation: float


def serial_doubts(table: Table, copies: Copies) -> list[str]:
    """The warning for a certificate on a table that looks like a series. Only the user knows if its order is time's."""
    found = find_serial_dependence(table, copies)
    if not found:
        return []
    strongest, *others = found
    earlier = "the row before" if strongest.lag == 1 else f"{strongest.lag:,} rows earlier"
    names = listed((shown(other.name) for other in others), _MOST_NAMED)
    likewise = f"; likewise {names}" if others else ""
    return [
        f"The table looks like a series with a trend or season: column {shown(strongest.name)} follows its value from "
        f"{earlier} (rank correlation {strongest.correlation:.2f}){likewise}. If the rows are in time order, the bound "
        "speaks for a row picked at random from this table, not for the next period. Train on rows like the period "
        "to come, and certify again as new rows arrive. If the rows are only sorted or grouped, shuffle them."
    ]


def serial_cautions(distribution: Distribution) -> list[str]:
    """The same warning, for `check`."""
    if not isinstance(distribution, Table):
        return []
    return serial_doubts(distribution, find_copies(distribution))


def find_serial_dependence(table: Table, copies: Copies) -> list[SerialDependence]:
    """The columns that depend strongly on earlier rows, strongest first. Copied rows are counted once."""
    originals = copies.without(np.arange(len(table)))
    level = _FALSE_ALARM_RATE / len(table.schema)
    found = []
    for covariate, values in zip(table.schema.covariates, table.rows.T):
        dependence = _test_column(covariate, values[originals], level)
        if dependence is not None:
            found.append(dependence)
    return sorted(found, key=lambda dependence: -dependence.correlation)


def autocorrelations(scores: Floats) -> Floats:
    """The sample autocorrelations of `scores`, which have mean 0, at lags from 1 to half their number."""
    most_lag = len(scores) // 2
    size = fft.next_fast_len(len(scores) + most_lag, real=True)  # padded, so that no lag wraps round
    periodogram = np.abs(fft.rfft(scores, size)) ** 2
    covariances = fft.irfft(periodogram, size)
    return covariances[1 : most_lag + 1] / covariances[0]


def _test_column(covariate: Covariate, values: Floats, level: float) -> SerialDependence | None:
    """A column's dependence, if it is strong, significant at `level` over all lags, and not there by design."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(counts) < 2:
        return None
    midranks = np.cumsum(counts) - counts / 2
    scores = midranks[codes] - len(codes) / 2
    correlations = autocorrelations(scores)
    highest = float(correlations.max())
    if highest < _LEAST_CORRELATION or _p_value(highest, scores) > level / len(correlations):
        return None
    as_strong = max(highest - _TIED_ERRORS / math.sqrt(len(scores)), _LEAST_CORRELATION)
    lag = 1 + int(np.argmax(correlations >= as_strong))
    repeats_exactly = np.array_equal(codes[lag:], codes[:-lag])  # as a flag for weekends does
    if repeats_exactly or _is_counter(codes, bool(covariate.categories)):
        return None
    return SerialDependence(covariate.name, lag, float(correlations[lag - 1]))


def _p_value(correlation: float, scores: Floats) -> float:
    """About the chance that `scores` in a random order have so high an autocorrelation at a given lag; it errs high.

    The usual normal tail, of variance 1/n, is far too light for a column of mostly one value: its correlation counts
    the few pairs of other values that lie a lag apart. This is the tail of such a Poisson count, with that variance
    and with jumps of kurtosis/n. For other columns the jumps are small, and it is a little heavier than the normal.
    """
    n = len(scores)
    squares = scores**2
    kurtosis = np.mean(squares**2) / np.mean(squares) ** 2
    expected = n / kurtosis**2
    observed = expected + correlation * n / kurtosis
    return float(special.gammainc(observed, expected))


def _is_counter(codes: Indices, is_category: bool) -> bool:
    """Whether a column goes through its values in turn, once or in cycles, as a sort key or a calendar does.

    That shows how the table was laid out, and not that anything observed has moved.
    """
    if is_category:  # categories have no order but that in which they appear
        _, first_rows = np.unique(codes, return_index=True)
        codes = np.argsort(np.argsort(first_rows))[codes]
    n_levels = int(codes.max()) + 1
    steps = np.diff(codes) % n_levels
    changes = steps[steps != 0]
    if n_levels == 2:  # any flag takes its values in turn
        return len(changes) == 1
    rising = np.mean(changes == 1)
    falling = np.mean(changes == n_levels - 1)
    return bool(max(rising, falling) >= _COUNTING_SHARE)
