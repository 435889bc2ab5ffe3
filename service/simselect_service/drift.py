"""Whether recent requests still look like the distribution that the certificate assumes."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.model import Model

FALSE_ALARM = 0.001  # the chance of an alarm at any one reading, when requests are independent draws from F
_LEAST_ROWS = 30
_USUAL_OUTSIDE = 0.01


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
        self._model, self._size, self._file = model, size, file
        numbers = 1 + size * len(model.schema)
        if file is None:
            memory = np.zeros(numbers)
        else:
            with file.open("a+b") as shared:
                shared.truncate(8 * numbers)
                memory = np.asarray(np.memmap(shared, float, "r+", shape=numbers))
        self._count, self._rows = memory[:1].data.cast("B").cast("q"), memory[1:].reshape(size, -1)

    def add(self, row: list[float]) -> None:
        count = self._count[0]
        self._rows[count % self._size] = row
        self._count[0] = count + 1

    def add_many(self, rows: Floats) -> None:
        """A batch may be sorted, so a large one is sampled from end to end."""
        rows, count = (
            rows[np.linspace(0, len(rows) - 1, min(len(rows), self._size)).round().astype(int)],
            self._count[0],
        )
        self._rows[(count + np.arange(len(rows))) % self._size] = rows
        self._count[0] = count + len(rows)

    def discard(self) -> None:
        if self._file is not None:
            self._file.unlink(missing_ok=True)

    def read(self) -> Drift:
        """Two-sample Kolmogorov-Smirnov tests of each number and each category, and a test of the share outside."""
        rows, model = self._rows[: min(self._count[0], self._size)].copy(), self._model
        if len(rows) < _LEAST_ROWS:
            return Drift(len(rows), None, False, [])
        logs = math.log(2 * (1 + sum(len(c.categories) or 1 for c in model.schema.covariates)) / FALSE_ALARM)
        level = math.sqrt(logs / 2 * (1 / len(rows) + 1 / len(model.evidence.reference)))
        deciles, shares = self._deciles
        scores = np.abs(_shares_up_to(rows, deciles) - shares).max(axis=0) / level
        for j, covariate in enumerate(model.schema.covariates):
            if count := len(covariate.categories):
                now, then = (
                    np.bincount(r[:, j].astype(int), None, count) / len(r) for r in (rows, model.evidence.reference)
                )
                scores[j] = np.abs(now - then).max() / level
        outside = (1 - model.region.contains(rows).mean() - _USUAL_OUTSIDE) / math.sqrt(logs / 2 / len(rows))
        score = float(max(scores.max(), outside))
        return Drift(len(rows), score, score > 1, [model.schema.names[j] for j in np.flatnonzero(scores > 1)])

    @cached_property
    def _deciles(self) -> tuple[Floats, Floats]:
        reference = self._model.evidence.reference
        deciles = np.quantile(reference, np.arange(1, 10) / 10, axis=0, method="lower")
        return deciles, _shares_up_to(reference, deciles)


def _shares_up_to(rows: Floats, cuts: Floats) -> Floats:
    """Under each cut and up to it: for a discrete covariate the two differ."""
    return np.array([compare(rows, cut).mean(axis=0) for cut in cuts for compare in (np.less, np.less_equal)])
