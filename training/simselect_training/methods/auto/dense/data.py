"""What `auto` learns from, and what each family hands back."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from simselect_core.arrays import Floats

Part = TypeVar("Part")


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
        return axes[:, ::-1][:, : max(1, (variances > 1e-12 * variances[-1]).sum())]


@dataclass(frozen=True)
class Candidate(Generic[Part]):
    """A fitted family, and its prediction of each row's contrasts made without that row."""

    part: Part
    held_out: Floats


def centred(outputs: Floats) -> Floats:
    return outputs - outputs.mean(axis=1, keepdims=True)
