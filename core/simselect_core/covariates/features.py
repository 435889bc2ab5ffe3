"""Encoded covariates as the numbers that a policy works on: scaled, with categories one-hot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices, indexes, require
from simselect_core.covariates.categories import MANY_CATEGORIES
from simselect_core.covariates.schema import Schema

NUMERIC = -1  # the `level` of a feature that is a number, and not a test for one category
_INNER_QUANTILES = (0.01, 0.99)  # a rule of thumb: a few outliers are pulled in, and the bulk is untouched


@dataclass(frozen=True)
class Features:
    """Feature i is (covariate[source[i]] - centre[i]) / scale[i]; with a `level`, the covariate is that 0/1 test."""

    source: Indices
    level: Indices
    centre: Floats
    scale: Floats

    @classmethod
    def unscaled(cls, schema: Schema) -> "Features":
        """One feature for each number and one for each category, with no centring or scaling."""
        pairs: list[tuple[int, int]] = []
        for j, covariate in enumerate(schema.covariates):
            if covariate.categories:
                pairs += [(j, code) for code in range(len(covariate.categories))]
            else:
                pairs.append((j, NUMERIC))
        source, level = np.array(pairs, dtype=np.int64).T.copy()
        return cls(source, level, np.zeros(len(pairs)), np.ones(len(pairs)))

    @classmethod
    def standardised(cls, schema: Schema, sample: Floats) -> "Features":
        """Scale each number by its spread in `sample`, with the outer 1% pulled in so that outliers do not set it.

        Two different categories are then as far apart as two draws of a number are on average.
        """
        plain = cls.unscaled(schema)
        low, high = np.quantile(sample, _INNER_QUANTILES, axis=0)
        inner = np.clip(sample, low, high)
        spread = np.where(np.ptp(inner, axis=0) > 0, inner.std(axis=0), sample.std(axis=0))
        spread[np.ptp(sample, axis=0) == 0] = 1.0
        numeric = plain.level == NUMERIC
        centre = np.where(numeric, inner.mean(axis=0)[plain.source], 0.0)
        scale = np.where(numeric, spread[plain.source], 1.0)
        return cls(plain.source, plain.level, centre, scale)

    def stretched(self, factors: Floats | float) -> "Features":
        """These features, each divided by its factor."""
        return Features(self.source, self.level, self.centre, self.scale * factors)

    def met_in(self, rows: Floats) -> "Features":
        """These features, less those for categories that `rows` lack, where a covariate has many.

        Such a feature is zero at all of `rows`, so nothing fitted to them can use it, and it is equally far from each.
        """
        is_kept = np.ones(len(self), bool)
        for j in self.of_many_categories:
            is_own = self.source == j
            is_kept[is_own] = np.isin(self.level[is_own], rows[:, j])
        return self.only(is_kept)

    def only(self, is_kept: Flags) -> "Features":
        """The features that are marked."""
        return Features(self.source[is_kept], self.level[is_kept], self.centre[is_kept], self.scale[is_kept])

    @property
    def of_many_categories(self) -> Indices:
        """The positions of the covariates that have too many categories for each to be simulated often."""
        return np.flatnonzero(np.bincount(self.source) > MANY_CATEGORIES)

    def __len__(self) -> int:
        return len(self.source)

    def __call__(self, rows: Floats) -> Floats:
        """The features of each encoded row: rows by features."""
        if not self._is_plain or rows.shape[1] != len(self.source):
            rows = rows[:, self.source]
            rows = np.where(self.level == NUMERIC, rows, rows == self.level)
        return (rows - self.centre) / self.scale

    @cached_property
    def _is_plain(self) -> bool:
        """Whether the features are the covariates themselves, in their own order."""
        return bool((self.level == NUMERIC).all() and (self.source == np.arange(len(self))).all())

    def validate(self, schema: Schema) -> None:
        """Raise ValueError unless the arrays fit each other and the schema."""
        require(indexes(self.source, len(schema)), "features read a covariate that does not exist")
        require(self.source.shape == self.level.shape == self.centre.shape == self.scale.shape, "ragged features")
        require((self.scale > 0).all(), "a feature has no scale")
