"""A policy is plain arrays and one vectorised function from covariates to decision indices."""

from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.features import Features
from simselect_core.policies.blend import Blend
from simselect_core.policies.kernel import Kernel
from simselect_core.policies.neighbours import Neighbours
from simselect_core.policies.polynomial import Polynomial
from simselect_core.policies.rule import Rule
from simselect_core.policies.trees import Trees
from simselect_core.schema import Schema

RULES: dict[str, type[Rule]] = {rule.kind: rule for rule in (Neighbours, Polynomial, Trees, Kernel, Blend)}

_NUMBERS_AT_ONCE = 2**19


@dataclass(frozen=True)
class Policy:
    features: Features
    rule: Rule

    def choose(self, rows: Floats) -> Indices:
        """The position of the chosen decision for each encoded row, in bounded working memory."""
        if len(rows) == 1:
            return self.rule.choose(self.features(rows))
        step = max(1, _NUMBERS_AT_ONCE // max(self.rule.width, len(self.features)))
        chosen = np.empty(len(rows), dtype=np.int64)
        for start in range(0, len(rows), step):
            chosen[start : start + step] = self.rule.choose(self.features(rows[start : start + step]))
        return chosen

    def validate(self, schema: Schema, n_decisions: int) -> None:
        self.features.validate(schema)
        self.rule.validate(len(self.features), n_decisions)
