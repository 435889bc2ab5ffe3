"""Small neural networks over the covariates and a large grid's parameters, with a search for the best setting."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices, indexes, require
from simselect_core.grids.axes import Positions, positions_of
from simselect_core.grids.search import Costs, best_of, descend
from simselect_core.policies.rule import Rule

# A sum's last digits depend on how many rows are worked on at once. They must not turn a search another way.
_DECIMALS = 9


def squareplus(inputs: Floats) -> Floats:
    """Flat, then a bend, then a straight line, as the cost of a shortage is. It is softplus's shape, and quicker."""
    return (inputs + np.sqrt(inputs * inputs + 1)) * 0.5


@dataclass(frozen=True)
class LevelCodes:
    """How a setting becomes inputs. An ordered axis has one input, and any other axis has one for each value.

    `columns` and `sizes` have an item for each level of the first axis, then of the second, and so on.
    """

    lengths: Indices  # of the axes
    are_ordered: Flags
    columns: Indices  # the input that the level sets
    sizes: Floats  # what it sets that input to

    @cached_property
    def width(self) -> int:
        """The number of inputs."""
        return int(self.columns.max()) + 1

    def __call__(self, levels: Indices) -> Floats:
        """Settings by inputs, from settings by axes."""
        places = levels + (np.cumsum(self.lengths) - self.lengths)
        codes = np.zeros((len(levels), self.width))
        codes[np.arange(len(levels))[:, None], self.columns[places]] = self.sizes[places]
        return codes


@dataclass(frozen=True)
class GridNetwork(Rule):
    """Each member has a layer of tanh units, then one of squareplus units, and one output. They add to a plane.

    The inputs are the features and then a setting's codes, which reach the second layer directly too. No setting is
    listed: a search takes the best of `starts`, and makes the best of `moves` for as long as any helps.
    """

    kind: ClassVar[str] = "grid-network"

    codes: LevelCodes
    starts: Indices  # settings by axes
    moves: Indices  # moves by axes
    first: Floats  # members by inputs by lower units
    first_biases: Floats  # members by lower units
    second: Floats  # members by lower units by upper units
    direct: Floats  # members by codes by upper units
    second_biases: Floats  # members by upper units
    last: Floats  # members by upper units
    loadings: Floats  # members by outputs
    slopes: Floats  # inputs by outputs
    intercepts: Floats  # for each output
    spreads: Floats  # for each output: the networks and the slopes are in these units
    limits: Floats  # the least and the largest of each feature that was learned from; beyond them nothing changes
    ranges: Floats  # the least and the largest of each output; no estimate passes them
    sign: float  # the first output times this is the score

    @property
    def width(self) -> int:
        settings = max(len(self.starts), len(self.moves))
        return settings * (3 * self.last.size + self.first_biases.size + self.codes.width)

    @property
    def n_outputs(self) -> int:
        """How many outputs it estimates, the objective first."""
        return self.loadings.shape[1]

    def means(self, features: Floats, levels: Indices) -> Floats:
        """Estimates in the outputs' own units: rows by settings by outputs. `levels` is rows by settings by axes."""
        n_rows, n_settings, n_axes = levels.shape
        features = np.minimum(np.maximum(features, self.limits[0]), self.limits[1])
        codes = self.codes(levels.reshape(-1, n_axes))
        inputs = np.hstack([np.repeat(features, n_settings, axis=0), codes])
        lower = np.tanh(inputs @ self.first + self.first_biases[:, None])
        upper = squareplus(lower @ self.second + codes @ self.direct + self.second_biases[:, None])
        answers = (upper @ self.last[:, :, None])[:, :, 0].T
        means = self.intercepts + self.spreads * np.round(answers @ self.loadings + inputs @ self.slopes, _DECIMALS)
        return np.minimum(np.maximum(means, self.ranges[0]), self.ranges[1]).reshape(n_rows, n_settings, self.n_outputs)

    def search(self, costs: Costs, n_rows: int) -> Indices:
        """Rows by axes: the levels of the least costly setting that it finds for each row."""
        starts = np.broadcast_to(self.starts, (n_rows, *self.starts.shape))
        levels = best_of(costs, np.arange(n_rows), starts)
        return descend(costs, levels, self.moves, self.codes.lengths, self.codes.are_ordered)

    def choose(self, features: Floats) -> Positions:
        def costs(rows: Indices, levels: Indices) -> list[Floats]:
            return [-self.sign * self.means(features[rows], levels)[:, :, 0]]

        return positions_of(self.search(costs, len(features)), self.codes.lengths)

    def validate(self, n_features: int, n_decisions: int) -> None:
        codes = self.codes
        require(codes.lengths.ndim == 1 and codes.are_ordered.shape == codes.lengths.shape, "the axes are damaged")
        n_levels = int(codes.lengths.sum())
        require(codes.columns.shape == codes.sizes.shape == (n_levels,), "a level has no code")
        require(indexes(codes.columns, n_levels), "a level sets an input that does not exist")
        for table in (self.starts, self.moves):
            is_table = table.dtype.kind == "i" and table.shape[1:] == codes.lengths.shape
            require(is_table and len(table) > 0, "the search has no starts or no moves")
        require(((self.starts >= 0) & (self.starts < codes.lengths)).all(), "the search starts off the grid")

        require(self.second.ndim == 3 and self.loadings.ndim == 2, "the network's layers have the wrong shape")
        n_members, n_lower, n_upper = self.second.shape
        n_inputs = n_features + codes.width
        expected = {
            "first": (n_members, n_inputs, n_lower),
            "first_biases": (n_members, n_lower),
            "direct": (n_members, codes.width, n_upper),
            "second_biases": (n_members, n_upper),
            "last": (n_members, n_upper),
            "loadings": (n_members, self.n_outputs),
            "slopes": (n_inputs, self.n_outputs),
            "intercepts": (self.n_outputs,),
            "spreads": (self.n_outputs,),
            "limits": (2, n_features),
            "ranges": (2, self.n_outputs),
        }
        for name, shape in expected.items():
            require(getattr(self, name).shape == shape, f"the network's {name} has the wrong shape")
        require(self.n_outputs > 0, "the network estimates nothing")
