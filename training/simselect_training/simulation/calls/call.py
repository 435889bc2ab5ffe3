"""One call of the simulator, as plain data from which it can be named and made again."""

import json
from typing import Any, NamedTuple

from simselect_core.errors import OptionError, SimulatorError, listed, shown
from simselect_core.text.shell import command_line
from simselect_training.simulation.timing.clock import duration


class UnfinishedCall(SimulatorError):
    """A call hung, or its process died."""


class SimulatorCall(NamedTuple):
    """`size` is a batch's, and None for a lone replication. The fields from `seed` on address its random stream.

    `problem` is how the command line names the problem, if it can.
    """

    problem: str | None
    decision: str
    covariates: dict[str, Any]
    size: int | None
    seed: int
    stage: str
    point: int
    substream: int
    replication: int

    @classmethod
    def from_text(cls, text: str) -> "SimulatorCall":
        """Undo `as_text`."""
        try:
            call = cls(problem=None, **json.loads(text))
            counts = (call.seed, call.point, call.substream, call.replication, call.size or 0)
            if all(type(count) is int and count >= 0 for count in counts):
                return call
        except (ValueError, TypeError):
            pass
        raise OptionError(f"The call must be the JSON text that an error printed, whole; not {shown(text)}.")

    def as_text(self) -> str:
        """One line of JSON."""
        return json.dumps({name: value for name, value in self._asdict().items() if name != "problem"})

    @property
    def where(self) -> str:
        """For a message: ' for decision "small" at demand=212 (replication 17)'."""
        first = self.replication + 1
        last = self.replication + (self.size or 1)
        which = f"replication {first}" if first == last else f"replications {first} to {last}"
        values = listed(
            f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value!r}"
            for name, value in self.covariates.items()
        )
        return f' for decision "{self.decision}" at {values} ({which})'

    @property
    def how_to_repeat(self) -> str:
        """A line for a message."""
        if self.problem is None:
            return f"To repeat that call: simselect.repeat(problem, {self.as_text()!r})"
        return f"To repeat that call: {command_line(['simselect', 'repeat', self.problem, self.as_text()])}"

    def timed_out(self, call_timeout: float) -> str:
        """The message for a call that was ended by `call_timeout`."""
        return f"The simulator took over call_timeout={call_timeout:g} s{self.where}.\n{self.how_to_repeat}"

    def outlasted_the_run(self, seconds: float) -> str:
        """The message for a call that was ended by the time limit, after that long."""
        return (
            f"At the time limit the simulator had been running for {duration(seconds)}{self.where}, and was stopped. "
            f"If it hangs there, that decision has no mean to bound. call_timeout tells sooner.\n{self.how_to_repeat}"
        )

    def cannot_be_ended(self) -> str:
        """The message for a call in the run's own process that does not heed the time limit."""
        return (
            f"The time is up, but the simulator is still in compiled code{self.where}. Waiting for it. In "
            f"a worker process it could be ended.\n{self.how_to_repeat}"
        )

    def crashed(self, process: str, how: str) -> str:
        """The message for a call during which `process`, such as "A worker process", died."""
        return (
            f"{process} died ({how}) while it ran the simulator{self.where}. The cause may be a crash in compiled "
            f"code, a call of os._exit, or too little memory.\n{self.how_to_repeat}"
        )
