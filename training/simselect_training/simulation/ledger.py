"""The count of a run's replications, and the caps on it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import numpy as np

from simselect_core.arrays import Indices
from simselect_training.simulation.point import Point

Account = Literal["fit", "certify"]


@dataclass(frozen=True)
class Cap:
    """The most that the total may reach, and the first sentence of the error for work that would pass it."""

    replications: float
    refusal: str


class Ledger:
    """`Simulator` describes `total` and `spent`. `cap` is the tightest in force, and `outermost_cap` the run's own."""

    def __init__(self, n_decisions: int) -> None:
        self.total = 0
        self.n_decisions = n_decisions
        self.spent: dict[Account, Indices] = {name: self._nothing() for name in ("fit", "certify")}
        self.cap = Cap(math.inf, "")
        self.outermost_cap = math.inf
        self._open_caps = 0
        self._replays = self._nothing()  # those in `spent`

    @property
    def room_for_replays(self) -> float:
        """How many more replays the outermost cap allows."""
        return self.outermost_cap - self.total - self._replays.sum()

    @contextmanager
    def capped(self, replications: float | None, refusal: str) -> Iterator[None]:
        """Add a cap within a `with` block, unless a tighter one is in force."""
        outer = self.cap
        if replications is not None and replications < outer.replications:
            self.cap = Cap(replications, refusal)
        if not self._open_caps:
            self.outermost_cap = self.cap.replications
        self._open_caps += 1
        try:
            yield
        finally:
            self._open_caps -= 1
            self.cap = outer

    def charge(self, account: Account, point: Point, added: Indices) -> None:
        """Count new replications of each of the point's decisions. Replays give way to them under the outermost cap."""
        self.spent[account] += self._by_decision(point, added)
        self.total += int(added.sum())
        excess = -self.room_for_replays
        if excess <= 0:
            return
        released = np.diff(np.minimum(self._replays.cumsum(), int(np.ceil(excess))), prepend=0)
        self._replays -= released
        self.spent["certify"] -= released

    def charge_replay(self, point: Point, decision: int, replications: int) -> None:
        """Count a repeat of a checkpoint's outputs."""
        replays = self._by_decision(point, replications * (np.arange(len(point.counts)) == decision))
        self._replays += replays
        self.spent["certify"] += replays

    def _nothing(self) -> Indices:
        return np.zeros(max(self.n_decisions, 1), np.int64)

    def _by_decision(self, point: Point, counts: Indices) -> Indices:
        if point.slate is None:
            return counts
        by_decision = self._nothing()
        np.add.at(by_decision, point.slate if self.n_decisions else np.zeros(len(counts), np.int64), counts)
        return by_decision
