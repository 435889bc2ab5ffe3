"""Whether recent requests still look like the distribution that the certificate assumes."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.model.model import Model

FALSE_ALARM = 0.001  # the chance of an alarm at any one reading, when requests are independent draws from F
_LEAST_ROWS = 30  # a rule of thumb: a reading of fewer rows says too little to report
_USUAL_OUTSIDE = 0.01  # an allowance for the share of F's own draws that fall outside the region
_DECILES = np.arange(1, 10) / 10  # comparing at nine cuts is far cheaper than at every value, and only more cautious


@dataclass(frozen=True)
class Drift:
    """`score` is the largest difference as a multiple of its alarm level; `covariates` are those over 1."""

    rows: int
    score: float | None
    detected: bool
    covariates: list[str]


class DriftWindow:
    """The last `size` rows. Workers that are given one `file` share a window.

    They write without a lock. A collision loses a row, whatever its value, which does no harm to a sample.
    """

    def __init__(self, model: Model, size: int, file: Path | None = None) -> None:
        self._model = model
        self._size = size
        numbers = 1 + size * len(model.schema)  # a count, and then the rows
        memory = np.zeros(numbers) if file is None else _mapped(file, numbers)
        # The first eight bytes, as one integer: the rows ever added. A memoryview is quicker to index than an array.
        self._count = memory[:1].data.cast("B").cast("q")
        self._rows = memory[1:].reshape(size, -1)

    def add(self, row: list[float]) -> None:
        """Put one encoded row in the place of the oldest."""
        count = self._count[0]
        self._rows[count % self._size] = row
        self._count[0] = count + 1

    def add_many(self, rows: Floats) -> None:
        """A batch may be sorted, so a large one is sampled from end to end."""
        kept = min(len(rows), self._size)
        evenly_spaced = np.linspace(0, len(rows) - 1, kept).round().astype(int)
        count = self._count[0]
        places = (count + np.arange(kept)) % self._size
        self._rows[places] = rows[evenly_spaced]
        self._count[0] = count + kept

    def read(self) -> Drift:
        """Two-sample Kolmogorov-Smirnov tests of each number and each category, and a test of the share outside."""
        model = self._model
        filled = min(self._count[0], self._size)
        rows = self._rows[:filled].copy()
        if len(rows) < _LEAST_ROWS:
            return Drift(len(rows), None, False, [])

        # Each test is two-sided and takes an equal part of the false-alarm chance (Bonferroni).
        covariate_tests = sum(len(covariate.categories) or 1 for covariate in model.schema.covariates)
        log_term = math.log(2 * (1 + covariate_tests) / FALSE_ALARM)
        covariate_level = math.sqrt(log_term / 2 * (1 / len(rows) + 1 / len(model.evidence.reference)))
        outside_level = math.sqrt(log_term / 2 / len(rows))  # Hoeffding's inequality

        covariate_scores = self._largest_differences(rows) / covariate_level
        share_outside = 1 - model.region.contains(rows).mean()
        outside_score = (share_outside - _USUAL_OUTSIDE) / outside_level
        score = float(max(covariate_scores.max(), outside_score))
        drifted = [model.schema.names[j] for j in np.flatnonzero(covariate_scores > 1)]
        return Drift(len(rows), score, score > 1, drifted)

    def _largest_differences(self, rows: Floats) -> Floats:
        """For each covariate, the most that a share of `rows` differs from the same share of the reference rows."""
        reference = self._model.evidence.reference
        deciles, reference_shares = self._deciles
        differences = np.abs(_shares_up_to(rows, deciles) - reference_shares).max(axis=0)
        for j, covariate in enumerate(self._model.schema.covariates):
            if covariate.categories:
                recent = _category_shares(rows[:, j], len(covariate.categories))
                expected = _category_shares(reference[:, j], len(covariate.categories))
                differences[j] = np.abs(recent - expected).max()
        return differences

    @cached_property
    def _deciles(self) -> tuple[Floats, Floats]:
        reference = self._model.evidence.reference
        deciles = np.quantile(reference, _DECILES, axis=0, method="lower")
        return deciles, _shares_up_to(reference, deciles)


def _mapped(file: Path, numbers: int) -> Floats:
    """The file's first `numbers` floats, which are zeros if it is new. Other workers may be using it already."""
    file.touch()
    with file.open("r+b") as shared:
        # A write just past the floats sets the length and changes none. Windows would refuse to truncate a mapped file.
        shared.seek(np.dtype(float).itemsize * numbers)
        shared.write(b"\0")
        shared.flush()
        return np.asarray(np.memmap(shared, float, "r+", shape=numbers))


def _category_shares(codes: Floats, n_categories: int) -> Floats:
    return np.bincount(codes.astype(int), minlength=n_categories) / len(codes)


def _shares_up_to(rows: Floats, cuts: Floats) -> Floats:
    """Under each cut and up to it: for a discrete covariate the two differ."""
    return np.array([compare(rows, cut).mean(axis=0) for cut in cuts for compare in (np.less, np.less_equal)])
