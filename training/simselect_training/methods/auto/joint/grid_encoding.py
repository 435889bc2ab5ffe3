"""Describing a row and a setting of a large grid to a perceptron."""

import math
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.grids.axes import Axes, Axis
from simselect_core.policies.grid_network import LevelCodes
from simselect_training.methods.auto.joint.encoding import evened, standardised, strongest_features
from simselect_training.methods.auto.joint.observed import Observed
from simselect_training.methods.auto.joint.perceptron import SQUAREPLUS, UpperLayer

# Each parameter tends to have a bend or two of its own, so the upper layer grows with them. Chosen by trial.
_LEAST_UPPER_UNITS = 8
_UPPER_UNITS_PER_AXIS = 2
_MOST_UPPER_WEIGHTS = 1400  # a step's time grows with the square of the weights


@dataclass(frozen=True)
class GridEncoding:
    """As `Encoding`, but by a setting's levels. Settings are too many to have effects of their own."""

    used: Indices
    codes: LevelCodes
    kinds: Indices
    upper: UpperLayer

    @classmethod
    def from_first_runs(cls, axes: Axes, observed: Observed) -> "GridEncoding":
        """The inputs of one axis share a penalty."""
        used = strongest_features(observed)
        codes = level_codes(axes)
        axis_of_input = np.zeros(codes.width, np.int64)
        axis_of_input[codes.columns] = np.repeat(np.arange(len(axes)), axes.lengths)
        kinds = np.concatenate([np.arange(len(used)), len(used) + axis_of_input])
        wanted = _LEAST_UPPER_UNITS + math.ceil(_UPPER_UNITS_PER_AXIS * (axes.lengths > 1).sum())
        n_units = min(wanted, max(_LEAST_UPPER_UNITS, _MOST_UPPER_WEIGHTS // codes.width))
        return cls(used, codes, kinds, UpperLayer(n_units, SQUAREPLUS, codes.width))

    def inputs(self, observed: Observed) -> Floats:
        """Entries by inputs."""
        return np.hstack([observed.features[:, self.used], self.settings_at(observed)])

    def settings_at(self, observed: Observed) -> Floats:
        """Entries by codes."""
        return self.codes(observed.decisions)

    def own_effects(self) -> None:
        """There are none."""


def level_codes(axes: Axes) -> LevelCodes:
    """Each ordered axis has about unit spread."""
    columns = []
    sizes = []
    n_inputs = 0
    for axis in axes:
        n_levels = len(axis.values)
        columns.append(n_inputs + (np.zeros(n_levels, np.int64) if axis.is_ordered else np.arange(n_levels)))
        sizes.append(_sizes(axis) if axis.is_ordered else np.ones(n_levels))
        n_inputs += 1 if axis.is_ordered else n_levels
    return LevelCodes(axes.lengths, axes.are_ordered, np.concatenate(columns), np.concatenate(sizes))


def _sizes(axis: Axis) -> Floats:
    values = np.array(axis.values if axis.is_numeric else range(len(axis.values)), float)
    return standardised(evened(values)) if values.min() < values.max() else np.zeros(len(values))
