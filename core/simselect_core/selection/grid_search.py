"""Choosing on a large grid, by its network's search. Training and serving both do it here, so they cannot differ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simselect_core.allowed.grid_rules import GridRules
from simselect_core.arrays import Floats, Indices, require
from simselect_core.constraints import Constraint
from simselect_core.grids.axes import Axes
from simselect_core.grids.moves import moved
from simselect_core.grids.search import ranking
from simselect_core.policies import Policy
from simselect_core.policies.grid_network import GridNetwork
from simselect_core.selection.assessment import Assessment
from simselect_core.selection.under_limits import NONE_ALLOWED, Decided, misses

# A ranking looks one move on from each of its best settings, up to this many of them, and does so this many times.
_MOST_WIDENED = 10
_WIDENINGS = 2


@dataclass(frozen=True)
class Estimates:
    """Of some settings at each row: rows by settings, and for `means` by outputs too.

    `breach` is 0 where the rules allow a setting, and `missed` is as from `misses`.
    """

    breach: Floats
    missed: Floats
    scores: Floats
    means: Floats

    @property
    def costs(self) -> list[Floats]:
        """What makes a setting worse, the most important first."""
        return [self.breach, self.missed, -self.scores]


class GridSearch:
    """For a `policy` whose rule is a `GridNetwork` on these `axes`, of the `estimated` outputs."""

    def __init__(
        self, policy: Policy, axes: Axes, rules: GridRules, estimated: Sequence[str], constraints: Sequence[Constraint]
    ) -> None:
        network = policy.rule
        if not isinstance(network, GridNetwork):
            raise ValueError("its kind of policy cannot search a grid")
        is_same_grid = np.array_equal(network.codes.lengths, axes.lengths)
        require(is_same_grid and np.array_equal(network.codes.are_ordered, axes.are_ordered), "the axes are damaged")
        self.network = network
        self.axes = axes
        self.rules = rules
        self._policy = policy
        self._estimated = estimated
        self._constraints = constraints

    def decide(self, rows: Floats) -> Decided:
        """The choice at each row, which is NONE_ALLOWED where no allowed setting is found."""
        levels = self.best(rows)
        found = self.estimates(rows, levels[:, None])
        is_allowed = found.breach[:, 0] == 0
        chosen = np.where(is_allowed, self.axes.positions(levels), NONE_ALLOWED)
        return Decided(chosen, is_allowed & (found.missed[:, 0] == 0))

    def best(self, rows: Floats) -> Indices:
        """Rows by axes: the levels at which the search ends, whether or not they are allowed."""
        found = [self._search(rows[part]) for part in self._policy.parts(len(rows))]
        return np.concatenate([self.network.starts[:0], *found])

    def estimates(self, rows: Floats, levels: Indices) -> Estimates:
        """For `levels`, which are rows by settings by axes."""
        return self._estimates(rows, self._features(rows), levels)

    def assess(self, row: list[float], inside: bool, top: int) -> Assessment:
        """The choice, and the settings around it among which the `top` best are looked for."""
        rows = np.array([row])
        levels = self._search(rows)
        found = self.estimates(rows, levels[None])
        for _ in range(_WIDENINGS if top > 1 else 0):
            leaders = levels[ranking(found.costs)[0, : min(top, _MOST_WIDENED)]]
            reached, is_on_grid = moved(leaders, self.network.moves, self.axes.lengths, self.axes.are_ordered)
            levels = np.concatenate([levels, reached[is_on_grid]])
            levels = levels[np.sort(np.unique(levels, axis=0, return_index=True)[1])]
            found = self.estimates(rows, levels[None])
        allowed = found.breach[0] == 0
        positions = self.axes.positions(levels).tolist()
        return Assessment(positions, 0 if allowed[0] else NONE_ALLOWED, found.means[0], found.missed[0], allowed)

    def explain(self, row: Floats | list[float]) -> str:
        """A sentence for a row at which nothing allowed was found."""
        return self.rules.explain(row)

    def _search(self, rows: Floats) -> Indices:
        features = self._features(rows)

        def costs(among: Indices, levels: Indices) -> list[Floats]:
            return self._estimates(rows[among], features[among], levels).costs

        return self.network.search(costs, len(rows))

    def _features(self, rows: Floats) -> Floats:
        with np.errstate(over="ignore"):  # the network holds even an infinite feature within its own limits
            return self._policy.features(rows)

    def _estimates(self, rows: Floats, features: Floats, levels: Indices) -> Estimates:
        means = self.network.means(features, levels)
        missed = misses(means, self._estimated, self._constraints)
        return Estimates(self.rules.breach(rows, levels), missed, self.network.sign * means[:, :, 0], means)
