"""Where the training distribution puts covariates, and so where a certificate speaks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simselect_core.arrays import Flags, Floats, require
from simselect_core.covariates.features import Features
from simselect_core.covariates.schema import Schema

_JOINTLY_FAR = "These covariates, taken together, are far from the training distribution."
_ROWS_AT_ONCE = 4096  # a round number that bounds the memory of the table of rows by anchors
_FEATURES_AT_ONCE = 2**21  # likewise for the table of rows by features: 16 MB
_MOST_OBJECTIONS = 10  # keeps a reply short when very many covariates are outside
_EXTREME_RANGES = 1e9  # this many ranges away is beyond any real value, and still far from overflow
_FEW_COVARIATES = 50  # a rule of thumb: up to here, plain Python is quicker than numpy on one row


@dataclass(frozen=True)
class Region:
    """A row is inside when each covariate is within its limits, and the whole is near one of the anchors.

    The limits are `low` and `high`, and `whole` marks covariates that take only whole numbers. `allowed` holds
    (covariate, value) pairs: a covariate that appears there takes no other value. A row is near when its features
    times `whitening` (a matrix, or a vector for independent covariates) are within a squared distance of `reach`.
    """

    low: Floats
    high: Floats
    whole: Flags
    allowed: Floats
    features: Features
    whitening: Floats
    anchors: Floats
    reach: float

    def contains(self, rows: Floats) -> Flags:
        """Whether each encoded row is inside."""
        inside = ((rows >= self.low) & (rows <= self.high)).all(axis=1)
        inside &= (rows[:, self.whole] % 1 == 0).all(axis=1)
        for j, values in self._sorted_values.items():
            places = np.searchsorted(values, rows[:, j]).clip(max=len(values) - 1)
            inside &= values[places] == rows[:, j]
        inside[inside] = self.distances(rows[inside]) <= self.reach
        return inside

    def reasons_outside(self, row: list[float], schema: Schema) -> list[str]:
        """Why one row is outside, as sentences; empty when it is inside."""
        outside = [j for j, (value, (low, high)) in enumerate(zip(row, self._limits)) if not low <= value <= high]
        outside += [j for j in self._whole if row[j] % 1]
        outside += [j for j, values in self._values.items() if row[j] not in values]
        if outside:
            each_once = list(dict.fromkeys(outside))
            return [self._objection(j, row[j], schema) for j in each_once[:_MOST_OBJECTIONS]]
        if self._ball is not None:
            squares = [((value - centre) * weight) ** 2 for value, (centre, weight) in zip(row, self._ball)]
            distance = sum(squares)
        else:
            distance = self.distances(np.array([row]))[0]
        return [] if distance <= self.reach else [_JOINTLY_FAR]

    def distances(self, rows: Floats) -> Floats:
        """Squared distance from each row to its nearest anchor."""
        if len(rows) > min(_ROWS_AT_ONCE, 1 + _FEATURES_AT_ONCE // len(self.features)):
            return np.concatenate([self.distances(part) for part in np.array_split(rows, 2)])
        features = self.features(rows)
        whitened = features @ self.whitening if self.whitening.ndim == 2 else features * self.whitening
        # |row - anchor|^2 = |row|^2 + (|anchor|^2 - 2 row.anchor), and only the bracket depends on the anchor.
        row_norms = (whitened * whitened).sum(axis=1)
        anchor_terms = self._anchor_norms - 2 * whitened @ self.anchors.T
        return row_norms + anchor_terms.min(axis=1)

    def clip_extremes(self, rows: Floats) -> Floats:
        """Pull absurdly large values in far enough that no policy overflows on them."""
        margin = _EXTREME_RANGES * (1 + self.high - self.low)
        return np.clip(rows, self.low - margin, self.high + margin)

    def validate(self, schema: Schema) -> None:
        """Raise unless the arrays fit each other and the schema; a trial row shows what the shapes do not."""
        self.features.validate(schema)
        require(self.low.shape == self.high.shape == self.whole.shape == (len(schema),), "the region has wrong limits")
        require(all(0 <= j < len(schema) for j in self._values), "the region names a covariate that does not exist")
        self.contains(self.low[None])
        self.distances(self.low[None])

    def _objection(self, j: int, value: float, schema: Schema) -> str:
        covariate = schema.covariates[j]
        stated = f"Covariate {covariate.name!r} is {covariate.decode(value)!r}"
        if covariate.categories or self.low[j] <= value <= self.high[j]:
            return f"{stated}, a value that the training distribution never takes."
        return f"{stated}, outside the training distribution's range of {self.low[j]:.6g} to {self.high[j]:.6g}."

    @cached_property
    def _limits(self) -> list[tuple[float, float]]:
        return list(zip(self.low.tolist(), self.high.tolist()))

    @cached_property
    def _whole(self) -> list[int]:
        return np.flatnonzero(self.whole).tolist()

    @cached_property
    def _values(self) -> dict[int, set[float]]:
        values: dict[int, set[float]] = {}
        for j, value in self.allowed.tolist():
            values.setdefault(int(j), set()).add(value)
        return values

    @cached_property
    def _sorted_values(self) -> dict[int, Floats]:
        return {j: np.array(sorted(values)) for j, values in self._values.items()}

    @cached_property
    def _anchor_norms(self) -> Floats:
        return (self.anchors**2).sum(axis=1)

    @cached_property
    def _ball(self) -> list[tuple[float, float]] | None:
        """Each covariate's centre and weight, when the region is a ball around the centre of a few covariates."""
        if self.whitening.ndim == 2 or self.anchors.any() or len(self.low) > _FEW_COVARIATES:
            return None
        _, first_features = np.unique(self.features.source, return_index=True)
        weights = self.whitening / self.features.scale
        return list(zip(self.features.centre[first_features].tolist(), weights[first_features].tolist()))
