"""The count of a run's replications, and the caps on it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import numpy as np

from simselect_core.arrays import Indices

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
        self.spent: dict[Account, Indices] = {name: np.zeros(n_decisions, np.int64) for name in ("fit", "certify")}
        self.cap = Cap(math.inf, "")
        self.outermost_cap = math.inf
        self._open_caps = 0
        self._replays = np.zeros(n_decisions, np.int64)  # those in `spent`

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

    def charge(self, account: Account, added: Indices) -> None:
        """Count new replications, by decision. Replays give way to them under the outermost cap."""
        self.spent[account] += added
        self.total += int(added.sum())
        excess = -self.room_for_replays
        if excess <= 0:
            return
        released = np.diff(np.minimum(self._replays.cumsum(), int(np.ceil(excess))), prepend=0)
        self._replays -= released
        self.spent["certify"] -= released

    def charge_replays(self, replays: Indices) -> None:
        """Count repeats of a checkpoint's outputs, by decision."""
        self._replays += replays
        self.spent["certify"] += replays
