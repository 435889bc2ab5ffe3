"""Telling the user that a cluster can do no work, for as long as that lasts."""

import logging

from simselect_training.simulation.progress.progress import Progress
from simselect_training.simulation.timing import clock

# Between reminders. Rules of thumb: the gap doubles, so that a night in a queue does not fill the log.
_FIRST_GAP_SECONDS = 20.0
_LONGEST_GAP_SECONDS = 600.0
log = logging.getLogger("simselect")


class NoWorkersWarning:
    """Warnings go to the log, so that they show with progress off too.

    Attributes
    ----------
    cause : str
        Why no work is being done, as a sentence without its full stop; empty while there are workers.
    """

    def __init__(self, progress: Progress) -> None:
        self.cause = ""
        self._progress = progress
        self._since = 0.0
        self._said_at = 0.0
        self._gap = _FIRST_GAP_SECONDS

    def note(self, cause: str, advice: str) -> None:
        """Record that the run is waiting, and say so if the cause is new or a reminder is due."""
        now = clock.now()
        if not self.cause:
            self._since = now
            self._progress.show_waiting(True)
        if cause != self.cause:
            log.warning("%s. %s", cause, advice)
            self.cause = cause
            self._said_at = now
            self._gap = _FIRST_GAP_SECONDS
        elif now - self._said_at >= self._gap:
            log.warning("%s. Still waiting, after %s.", cause, clock.duration(now - self._since))
            self._said_at = now
            self._gap = min(2 * self._gap, _LONGEST_GAP_SECONDS)

    def end(self, n_workers: int) -> None:
        """Record that there are workers, and say so if the run was waiting."""
        if not self.cause:
            return
        self.cause = ""
        self._progress.show_waiting(False)
        workers = "1 worker" if n_workers == 1 else f"{n_workers:,} workers"
        log.warning("Going on with %s, after waiting %s.", workers, clock.duration(clock.now() - self._since))
