"""How `check` calls the simulator: each part has a share of the time, which the run's own `Deadline` enforces."""

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager

from simselect_training.simulation.point import Point
from simselect_training.simulation.sampler import Sampler
from simselect_training.simulation.simulator import Simulator
from simselect_training.simulation.timing import clock
from simselect_training.simulation.timing.deadline import OutOfTime

_LEAST_SECONDS = 1.0  # that the probes and a first look may always take, so that a quick simulator gets both
_DIGITS = 6  # of the pace; more would be noise

Order = tuple[int, int]  # a decision, and the replications that it is to have in all


class Timer:
    """Until `start` there is no limit. A `stop` is a reading of the clock."""

    def __init__(self, simulator: Simulator, seconds: float) -> None:
        self._simulator = simulator
        self._deadline = simulator.deadline
        self._deadline.ends_calls = False  # its few seconds are a guide, and a call may be stopped in a debugger
        self._asked = seconds
        self._started_at = math.inf
        self.seconds = max(seconds, _LEAST_SECONDS)

    def start(self) -> None:
        """Count the time from now."""
        self._started_at = clock.now()
        self._deadline.start(self.seconds if math.isfinite(self.seconds) else None)

    @property
    def pace(self) -> float:
        """The seconds of a replication."""
        return float(f"{self._deadline.pace.call_seconds:.{_DIGITS}g}")

    def stop(self, share: float) -> float:
        """When that share of the time is gone, for work that a check needs."""
        return self._started_at + share * self.seconds

    def soft_stop(self, share: float) -> float:
        """The same for work that only sharpens the figures, which gets no more time than was asked for."""
        return self._started_at + share * self._asked

    def until(self, stop: float) -> AbstractContextManager[None]:
        """A `with` block whose simulation ends by then."""
        return self._deadline.timeout(stop - clock.now())

    def affordable(self, stop: float) -> float:
        """About how many more replications fit before then."""
        return max(0.0, stop - clock.now()) / self.pace if self.pace else math.inf

    def fill(self, point: Point, orders: Iterable[Order], stop: float = math.inf) -> bool:
        """Carry out the orders in turn, and say whether there was time for all."""
        try:
            with self.until(stop):
                self._simulator.run(_fill, [point], "Checking", [(list(orders),)], may_pause=False)
        except OutOfTime:
            return False
        return True


def _fill(sampler: Sampler, orders: list[Order]) -> None:
    for decision, count in orders:
        sampler.require_time(max(0, count - sampler.point.counts[decision]))
        sampler.extend([(decision, count)])
