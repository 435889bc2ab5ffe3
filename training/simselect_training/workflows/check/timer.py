"""The one way in which `check` calls the simulator: a call is made only if it is expected to end in time."""

import math
from collections.abc import Iterable

from simselect_training.simulation.point import Point
from simselect_training.simulation.sampler import Sampler
from simselect_training.simulation.simulator import Simulator
from simselect_training.simulation.timing import clock

LEAST_SECONDS = 1.0  # that the probes and a first look may always take, so that a quick simulator gets both

Order = tuple[int, int]  # a decision, and the replications that it is to have in all


class Timer:
    """Times replications, and keeps them within shares of `seconds`.

    The clock starts after the first call, which may have to load or compile the simulator.
    """

    def __init__(self, simulator: Simulator, seconds: float) -> None:
        self._simulator = simulator
        self._asked = seconds
        self.seconds = max(seconds, LEAST_SECONDS)
        self._start: float | None = None
        self._first_pace = 0.0
        self._timed_seconds = 0.0
        self._timed_replications = 0
        self._paces: dict[tuple[Point, int], float] = {}  # of the last call of each decision at each point

    @property
    def elapsed(self) -> float:
        """The seconds since the first call ended."""
        return 0.0 if self._start is None else clock.now() - self._start

    @property
    def pace(self) -> float:
        """The mean seconds of a replication. The first call counts only while there is no other."""
        if not self._timed_replications:
            return self._first_pace
        return self._timed_seconds / self._timed_replications

    @property
    def overall_pace(self) -> float:
        """The same with the probes' calls, which `fill` does not see, and all computing in between."""
        return self.elapsed / max(1, self._simulator.total - 1)

    def deadline(self, share: float) -> float:
        """The `elapsed` at which that share of the time is gone, for work that a check needs."""
        return share * self.seconds

    def spare_deadline(self, share: float) -> float:
        """The same for work that only sharpens the figures, which gets no more time than was asked for."""
        return share * self._asked

    def affordable(self, deadline: float) -> float:
        """About how many more replications fit before `deadline`."""
        if self.pace == 0:
            return math.inf
        return max(0.0, deadline - self.elapsed) / self.pace

    def fill(self, point: Point, orders: Iterable[Order], deadline: float = math.inf) -> bool:
        """Carry out the orders in turn, and say whether there was time for all."""
        arguments = (list(orders), deadline)
        return self._simulator.run(self._fill, [point], "Checking", [arguments], may_pause=False)[0]

    def _fill(self, sampler: Sampler, orders: list[Order], deadline: float) -> bool:
        point = sampler.point
        for decision, count in orders:
            more = count - point.counts[decision]
            if more <= 0:
                continue
            pace = self._paces.get((point, decision), self.pace)
            if self.elapsed + more * pace > deadline:
                return False
            before = clock.now()
            sampler.extend([(decision, count)])
            self._note(point, decision, more, clock.now() - before)
        return True

    def _note(self, point: Point, decision: int, replications: int, seconds: float) -> None:
        if self._start is None:
            self._start = clock.now()
            self._first_pace = seconds / replications
            return
        self._timed_seconds += seconds
        self._timed_replications += replications
        self._paces[point, decision] = seconds / replications
