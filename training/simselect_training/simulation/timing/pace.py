"""How long replications take, measured as a run goes."""

import math

from simselect_training.simulation.timing import clock

_WARM_UP = 1  # replications whose time is dropped once there are more: a first call may compile or load something
# The run is first taken to keep its workers busy, with the weight of this share of the memory. A rule of thumb: a
# one-off delay, such as an import, then counts only if it is large beside the time limit.
_PRIOR_SHARE = 0.1
_LEAST_SECONDS = 1e-9  # stands in for a time that the clock gave as zero


class Pace:
    """Recent times of replications. What happened `memory` seconds ago counts for 1/e of what happens now.

    Attributes
    ----------
    workers : int
        How many replications can be made at once. While there are no workers, it is as it last was.
    """

    def __init__(self, memory: float) -> None:
        self.workers = 1
        self._memory = memory
        self._timed = 0  # replications, ever
        self._replications = 0.0
        self._simulating = 0.0  # seconds that those took, summed over the workers
        self._elapsed = _PRIOR_SHARE * memory  # seconds by the wall clock
        self._busy = self._elapsed  # of those, what the average worker spent simulating
        self._recorded_at = clock.now()

    @property
    def is_known(self) -> bool:
        """Whether any replication has been timed."""
        return self._timed > 0

    @property
    def call_seconds(self) -> float:
        """What one replication takes on one worker; 0 until that is known."""
        return self._simulating / self._replications if self._replications else 0.0

    @property
    def least_seconds(self) -> float:
        """What one replication adds to the run, if every worker is busy and nothing else takes time."""
        return max(self.call_seconds / self.workers, _LEAST_SECONDS)

    @property
    def seconds(self) -> float:
        """What one replication adds to the run by the wall clock, with idle workers and our own computing."""
        return self.least_seconds * max(1.0, self._elapsed / max(self._busy, _LEAST_SECONDS))

    def record(self, simulated: int, seconds: float, supplied: int) -> None:
        """Take in a job that `simulated` replications in `seconds`, and found `supplied` more in a checkpoint."""
        now = clock.now()
        interval = now - self._recorded_at
        self._recorded_at = now
        if not simulated:
            return
        interval *= simulated / (simulated + supplied)  # going over old ground says nothing of new work
        kept = math.exp(-interval / self._memory)
        self._elapsed = kept * self._elapsed + interval
        self._busy = kept * self._busy + seconds / self.workers
        if self._timed <= _WARM_UP:
            kept = 0.0
        self._replications = kept * self._replications + simulated
        self._simulating = kept * self._simulating + seconds
        self._timed += simulated

    def exclude_time(self, seconds: float) -> None:
        """Leave out time that was spent without workers, or on fitting, which says nothing of the later pace."""
        self._recorded_at += seconds

    def forget_delays(self) -> None:
        """Forget the idle time so far, after work that is unlike the rest, such as probes on a single worker."""
        self._elapsed = self._busy = _PRIOR_SHARE * self._memory
        self._recorded_at = clock.now()
