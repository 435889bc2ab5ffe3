"""How far a run has come, and how long it has to go, as one line of text."""

import math
from collections.abc import Callable

from simselect_core.text.figures import rounded_up
from simselect_training.simulation.timing import clock
from simselect_training.simulation.timing.deadline import Deadline


class Progress:
    """The state of a whole run. Its methods only record, so they are cheap; `display` shows `line` at intervals.

    Parameters
    ----------
    write : callable, optional
        Prints a line. Without it, nothing is shown.
    announces_steps : bool, default False
        Whether each new kind of step writes a line, as suits a log.
    """

    def __init__(self, write: Callable[[str], None] | None = None, *, announces_steps: bool = False) -> None:
        self.is_watched = write is not None  # if not, forecasts are not worth working out
        self._write = write
        self._announces_steps = announces_steps
        self._started_at = clock.now()
        self._earlier = 0  # replications of the studies before this one; every other count is of this one
        self._replications = 0
        self._label = "Starting"
        self.follow(Deadline())

    def follow(self, deadline: Deadline) -> None:
        """Go on to a new study, which has this deadline. The time and the replications carry on from the last."""
        self._deadline = deadline
        self._earlier += self._replications
        self._replications = 0
        self._bound = math.inf
        self._expected_total = 0.0
        self._afterwards = 0.0
        self._is_ending = False
        self._cap = math.inf
        self._is_waiting = False
        self.begin(self._label, 0)

    def begin(self, label: str, steps: int, replications: float | None = None) -> None:
        """Start work of `steps` steps that is called `label`, and that takes `replications` if that is known."""
        self._steps = steps
        self._steps_done = 0.0
        self._step_start = self._replications
        self._step_size = replications
        is_new = label != self._label
        self._label = label
        if is_new and self._announces_steps:
            self.say(self.line())

    def advance(self, replications: int, steps: float = 1) -> None:
        """Count `steps` more as done, and `replications` as the study's total so far."""
        self._replications = replications
        self._steps_done += steps

    def expect(self, replications: float) -> None:
        """Record about how many more replications the whole run will take; infinity if there is no telling."""
        self._expected_total = self._replications + replications if math.isfinite(replications) else 0.0

    def expect_at_most(self, total: float) -> None:
        """Record the cap on the study's replications."""
        self._cap = total

    def expect_end(self) -> None:
        """Record that only small estimates are left to make."""
        self._is_ending = True

    def expect_afterwards(self, replications: float) -> None:
        """Record the least that must follow whatever step is under way, until this is called again."""
        self._afterwards = replications

    def show_bound(self, bound: float) -> None:
        """Record the bound on the gap as it stands; infinity for none."""
        self._bound = bound

    def show_waiting(self, is_waiting: bool) -> None:
        """Record whether the run has no workers, and so no forecast."""
        self._is_waiting = is_waiting

    def say(self, notice: str) -> None:
        """Print a line."""
        if self._write is not None:
            self._write(notice)

    def line(self) -> str:
        """The present step, the replications and time so far, the bound, and the time left."""
        return f"{self._label}: {self.so_far()}, {self._bound_so_far()}, {self._time_left()}"

    def outlook(self, awaited: int) -> str:
        """The present step, the bound, and how many replications are likely to follow the `awaited` ones."""
        expected = self._expected_total - self._replications - awaited
        later = max(expected, self._afterwards, awaited)  # forecasts run low, and a step is seldom the last
        later = min(later, self._cap - self._replications - awaited)
        rounded = f"{float(f'{later:.2g}'):,.0f}"
        if self._is_ending or later < 1:
            left = "They are likely to be the last"
        elif self._expected_total:
            left = f"Roughly {rounded} more will follow, or up to about three times that"  # steps by hand overshoot
        else:
            left = f"At least {rounded} more will follow"
        return f"{left}. Step: {self._label.lower()}, with {self._bound_so_far()}."

    def _bound_so_far(self) -> str:
        return f"bound {rounded_up(self._bound)}" if math.isfinite(self._bound) else "no bound yet"

    def so_far(self) -> str:
        """The whole run's replications and time."""
        elapsed = clock.duration(clock.now() - self._started_at)
        return f"{self._earlier + self._replications:,} replications in {elapsed}"

    def _time_left(self) -> str:
        if self._is_waiting:
            return "waiting for workers"
        deadline = self._deadline
        least = self._left_in_step() + self._afterwards
        expected = self._expected_total - self._replications
        seconds = max(least, expected) * deadline.pace.seconds
        has_estimate = deadline.pace.is_known and seconds > 0
        until_limit = max(0.0, deadline.end - clock.now())
        if deadline.is_set and (expected <= 0 or not has_estimate or seconds >= until_limit):
            return f"at most {clock.duration(until_limit)} left"
        if not has_estimate:
            return "time left not yet known"
        return f"{'about' if expected > 0 else 'at least'} {clock.duration(seconds)} left"

    def _left_in_step(self) -> float:
        """In replications. Where the step's size is not known, the rest is taken to be like what is done."""
        # The display reads from another thread, so each figure is read once.
        size = self._step_size
        steps_done = self._steps_done
        made = self._replications - self._step_start
        if size is None:
            size = made * self._steps / steps_done if steps_done else 0
        return max(0.0, size - made)
