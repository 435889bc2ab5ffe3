"""What `auto` learns from, and what each family hands back."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from simselect_core.arrays import Floats

Part = TypeVar("Part")

_ROUNDING = 1e-12  # relative to the largest variance: a smaller one is floating-point error
_LEAST_FREEDOM = 1e-9  # of 1 - leverage, which is 0 at a row that a fit passes through whatever its output


@dataclass(frozen=True)
class Data:
    """Features, each decision's mean output there (rows by decisions), and the relative precision of each row."""

    z: Floats
    outputs: Floats
    weights: Floats

    @classmethod
    def joined(cls, parts: Sequence["Data"]) -> "Data":
        """All their rows, with weights that average 1."""
        weights = np.concatenate([part.weights for part in parts])
        z = np.concatenate([part.z for part in parts])
        outputs = np.concatenate([part.outputs for part in parts])
        return cls(z, outputs, weights / weights.mean())

    @cached_property
    def contrasts(self) -> Floats:
        """Outputs centred across decisions: only differences matter, and common noise cancels in them."""
        return centred(self.outputs)

    @cached_property
    def axes(self) -> Floats:
        """The contrasts' principal axes, decisions by components. Many decisions often share a few of them."""
        deviations = self.contrasts - np.average(self.contrasts, axis=0, weights=self.weights)
        variances, axes = np.linalg.eigh((deviations.T * self.weights) @ deviations)
        n_varying = (variances > _ROUNDING * variances[-1]).sum()
        largest_first = axes[:, ::-1]
        return largest_first[:, : max(1, n_varying)]


@dataclass(frozen=True)
class FittedFamily(Generic[Part]):
    """A fitted family, and its prediction of each row's contrasts made without that row."""

    part: Part
    held_out: Floats


def centred(outputs: Floats) -> Floats:
    """`outputs` less their mean over the decisions, which are the second axis."""
    return outputs - outputs.mean(axis=1, keepdims=True)


def held_out_residuals(residuals: Floats, leverages: Floats, least_freedom: float = _LEAST_FREEDOM) -> Floats:
    """What each row's residual would be in a fit without that row. Exact for least squares and for a fixed ridge.

    A row's leverage is how far its fitted value moves when its own output moves by 1.
    """
    return residuals / np.maximum(1 - leverages, least_freedom)
