"""A run's time limit, and how many replications still fit in it."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from simselect_core.errors import BudgetError
from simselect_training.simulation.timing import clock
from simselect_training.simulation.timing.pace import Pace

# All of these are rules of thumb.
_PLANNED_SHARE = 0.9  # of the time left, so that a plan which takes all that is offered is seldom stopped short
_RESERVE_MARGIN = 1.3  # on time that is kept for later work, since a fit's own computing comes out of it
_MOST_RESERVED_SHARE = 0.75  # so that a simulator which slows down does not end the present work at once
_CLOSING_SHARE = 0.03  # of the limit, for making the certificate and the model,
_MOST_CLOSING_SECONDS = 5.0  # but no more than this
_MEMORY_SHARE = 0.2  # of the limit: the pace follows a slowdown long before the end, but not each slow call
_MEMORY_SECONDS = 600.0  # the same without a limit, where the pace serves only to show progress
_LEAST_GRACE_SECONDS = 1.0  # after the limit, for a worker to finish its call and reply
_REPLY_SECONDS = 0.4  # the part of that grace which is for the reply
_MOST_ALREADY_SPENT = 0.25  # of the limit, so that a slow start cannot leave a short run nothing

_already_spent: ContextVar[float] = ContextVar("seconds already spent", default=0.0)


class OutOfTime(BudgetError):
    """The work does not fit in what `max_seconds` leaves. Whatever was simulated stays in its points."""


@contextmanager
def having_spent(seconds: float) -> Iterator[None]:
    """Deadlines made within the block come that much sooner: a command has spent it on loading the problem."""
    token = _already_spent.set(seconds)
    try:
        yield
    finally:
        _already_spent.reset(token)


class Deadline:
    """The moment `seconds` from now; or, with None, never.

    Attributes
    ----------
    is_set : bool
        Whether there is a limit.
    end : float
        The clock's reading at the limit.
    ends_calls : bool
        Whether a call that is still running well after the limit is interrupted. It may be set.
    pace : Pace
        How long replications take.
    """

    def __init__(self, seconds: float | None = None) -> None:
        self.pace = Pace(_MEMORY_SECONDS if seconds is None else _MEMORY_SHARE * seconds)
        self.ends_calls = True
        self.start(seconds)

    def start(self, seconds: float | None) -> None:
        """Count `seconds` from now, with the pace as it has been measured so far."""
        self.is_set = seconds is not None
        self.seconds = math.inf if seconds is None else seconds
        self.end = clock.now() + self.seconds - min(_already_spent.get(), _MOST_ALREADY_SPENT * self.seconds)
        last_stop = self.end - min(_CLOSING_SHARE * self.seconds, _MOST_CLOSING_SECONDS)
        self._stops: list[Callable[[], float]] = [lambda: last_stop]
        self._fit_ends = math.inf

    @property
    def stop(self) -> float:
        """The clock's reading by which the present part of the run must have stopped simulating."""
        return min(stop() for stop in self._stops) if self.is_set else math.inf

    @property
    def seconds_left(self) -> float:
        """For the present part of the run."""
        return max(0.0, self.stop - clock.now())

    @property
    def seconds_left_in_all(self) -> float:
        """For the present part and those after it."""
        return max(0.0, self._stops[0]() - clock.now())

    @property
    def seconds_to_fit(self) -> float:
        """What a fit may still plan on. It is not stopped for taking longer, until `seconds_left` are over."""
        return max(0.0, min(self.stop, self._fit_ends) - clock.now())

    @property
    def affordable(self) -> float:
        """How many new replications to plan on, in the present part of the run."""
        return self.affordable_in(self.seconds_left)

    @property
    def reply_timeout(self) -> float | None:
        """How many more seconds a worker's reply is worth waiting for; None for no limit."""
        if not self.is_set:
            return None
        return max(0.0, self.end + self._grace - clock.now())

    @property
    def overtime(self) -> float:
        """How long after `stop` a call is ended: just in time for a worker's reply to be waited for."""
        if not self.is_set or not self.ends_calls:
            return math.inf
        return self.end + self._grace - _REPLY_SECONDS - self.stop

    @property
    def _grace(self) -> float:
        return max(_LEAST_GRACE_SECONDS, self.pace.call_seconds)

    def affordable_in(self, seconds: float) -> float:
        """How many new replications to plan on in that time."""
        if not self.is_set:
            return math.inf
        if not self.pace.is_known:
            return math.inf if seconds else 0
        return math.floor(_PLANNED_SHARE * seconds / self.pace.seconds)

    @contextmanager
    def planning_fit(self, share: float) -> Iterator[None]:
        """Within the block, `seconds_to_fit` starts from this share of the time left."""
        self._fit_ends = clock.now() + share * self.seconds_left
        try:
            yield
        finally:
            self._fit_ends = math.inf

    def within(self, share: float) -> AbstractContextManager[None]:
        """A `with` block that has only this share of the time left."""
        return self.timeout(share * self.seconds_left)

    def timeout(self, seconds: float) -> AbstractContextManager[None]:
        """A `with` block that has at most that many seconds of the time left."""
        stop = clock.now() + seconds
        return self._stopping_at(lambda: stop)

    def reserving(self, replications: float) -> AbstractContextManager[None]:
        """A `with` block that stops in time for that many replications after it, at whatever the pace is by then."""
        stop = self.stop
        most = _MOST_RESERVED_SHARE * self.seconds_left
        return self._stopping_at(lambda: stop - min(most, _RESERVE_MARGIN * replications * self.pace.seconds))

    def time_for(self, replications: float) -> str:
        """How long that many replications take at the present pace, in words."""
        if not self.pace.is_known:
            return "an unknown time"
        return f"about {clock.duration(max(1.0, replications * self.pace.seconds))}"

    def passed(self, detail: str = "") -> OutOfTime:
        """The error for work that does not fit. `detail` is a further sentence."""
        return OutOfTime(f"max_seconds={self.seconds:,.10g} is too short. {detail}".strip())

    def too_long(self, replications: int, subject: str) -> OutOfTime:
        """The error for work that is refused beforehand. `subject` begins a sentence, such as "An audit"."""
        return self.passed(f"{subject} needs {replications:,} replications, which take {self.time_for(replications)}.")

    @contextmanager
    def _stopping_at(self, stop: Callable[[], float]) -> Iterator[None]:
        self._stops.append(stop)
        try:
            yield
        finally:
            self._stops.pop()
