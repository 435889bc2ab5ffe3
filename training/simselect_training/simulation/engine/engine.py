"""The only place that calls the user's simulator: right stream in, checked outputs out."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.covariates.schema import Schema
from simselect_core.errors import SimulatorError
from simselect_core.grids.axes import Unlisted
from simselect_training.inputs.user_code import describe_failure, returning_line
from simselect_training.simulation.calls.record import REPLICATION, STARTED, STOP, CallRecord, InFlight
from simselect_training.simulation.calls.watchdog import Interrupted, Watchdog
from simselect_training.simulation.engine.decision_values import DecisionValue
from simselect_training.simulation.engine.outputs import Fault, Outputs, Shape
from simselect_training.simulation.engine.streams import Streams, stream_key
from simselect_training.simulation.point import Point
from simselect_training.simulation.timing import clock

_Address = tuple[tuple[int, int], int, int, int]  # the arguments of Streams.seek


class Overdue(BaseException):
    """A call was ended for taking too long. `outputs` are those that `replicate` had made before it.

    It is not an Exception, so that a user's procedure cannot swallow it.
    """

    def __init__(self, in_flight: InFlight, outputs: Floats) -> None:
        self.in_flight = in_flight
        self.outputs = outputs


@dataclass
class Engine:
    """All that a worker needs of a problem. `function` is its `simulate_batch` if `is_batch`, or its `simulate`.

    `hint` is a sentence to end each of the simulator's failures with, or empty. `source` is the problem's.
    `simulated` counts the replications that this copy has made, and `seconds` the time that they took.
    """

    function: Callable[..., Any]
    is_batch: bool
    schema: Schema
    labels: Sequence[str]
    values: Sequence[Any]
    outputs: Outputs
    seed: int
    hint: str = ""
    source: str | None = None
    call_timeout: float = math.inf

    def __post_init__(self) -> None:
        self._record: CallRecord | None = None  # both are made in the process that calls the simulator
        self._watchdog: Watchdog | None = None
        self.simulated = 0
        self.seconds = 0.0
        self.has_names = self.outputs.are_named
        self._read = self.outputs.read_named if self.has_names else self.outputs.read_lone
        self._low, self._high = self.outputs.objective.ends

    @cached_property
    def _streams(self) -> Streams:
        return Streams()

    @cached_property
    def _listed_values(self) -> list[DecisionValue]:
        return [DecisionValue(value) for value in self.values]

    def _value_at(self, position: int) -> DecisionValue:
        if isinstance(self.values, Unlisted):
            return DecisionValue(self.values[position])
        return self._listed_values[position]

    def allow(self, seconds: float) -> None:
        """End any call of this thread's that is running that long from now, or that passes `call_timeout`."""
        record = self._open_record()
        record.numbers[STOP] = time.monotonic() + seconds
        if self._watchdog is not None:
            self._watchdog.caller = threading.get_ident()
        elif min(seconds, self.call_timeout) < math.inf:
            self._watchdog = Watchdog(record)

    def replicate(
        self, point: Point, x: dict[str, Any], decision: int, start: int, stop: int, until: float = math.inf
    ) -> Floats:
        """Replications `start` to `stop` of one decision at `point`, whose decoded row is `x`, signed.

        If the engine `has_names`, every output also goes into `point.named`, so `start` replications must be known.
        No second call is begun once the clock has passed `until`, so there may be fewer outputs than were asked for.
        A call that takes longer than is allowed raises Overdue.
        """
        # The loop runs once for every replication, so what it needs is looked up beforehand.
        streams = self._streams
        rng = streams.rng
        position = point.position(decision)
        value = self._value_at(position)
        lend = value.lend
        function = self._restoring(value) if value.needs_restoring else self.function
        seed, stage, index, substream = point.stream(self.seed, decision)
        key = stream_key(seed, stage)
        # An output's shape is also the arguments that go before rng: (n,) for a batch, and otherwise none.
        shape = (stop - start,) if self.is_batch else ()
        calls = (start,) if self.is_batch else range(start, stop)
        takes_float = not shape and not self.has_names
        size = shape[0] if shape else None
        record = self._open_record()
        record.describe((self.source, self.labels[position], x, size, seed, stage, index, substream))
        in_flight = record.numbers
        watchdog = self._watchdog
        overdue = None
        outputs: Any = []
        now = clock.now
        started_at = now()
        for replication in calls:
            streams.seek(key, index, substream, replication)
            in_flight[REPLICATION] = replication
            called_at = time.monotonic()
            failure = None
            try:
                try:
                    in_flight[STARTED] = called_at
                    output = function(x.copy(), lend(), *shape, rng)
                finally:
                    in_flight[STARTED] = 0
            except (Exception, SystemExit, Interrupted) as error:
                failure = error
            if watchdog and watchdog.overdue and watchdog.overdue.started == called_at:  # however it took the news
                overdue = watchdog.overdue
                in_flight[STARTED] = 0  # again, since it may have been interrupted in doing that
                break
            if failure is not None:
                raise self._failure(describe_failure(failure, record.latest.where)) from failure
            if replication == 0 and not point.used_rng and streams.was_used:
                point.used_rng = True
            plainly_good = takes_float and isinstance(output, float) and self._low <= output <= self._high
            if not plainly_good:
                try:
                    output = self._read(output, shape)
                except Fault as fault:
                    where = record.latest.where
                    line = self._faulty_line(x, value, shape, (key, index, substream, replication))
                    raise self._failure(f"returned {fault.returned}{where}. {fault.remedy}{line}") from None
            outputs.append(output)
            if now() > until:
                break
        self.seconds += now() - started_at
        signed = self.outputs.signed(point, decision, outputs) if outputs else np.empty(0)
        self.simulated += len(signed)
        if overdue is not None:
            raise Overdue(overdue, signed)
        return signed

    def close(self) -> None:
        """End the watch on calls, and what the simulator keeps running between them, if it is of a kind that does."""
        for part in (self._watchdog, self._record):
            if part is not None:
                part.close()
        self._watchdog = self._record = None
        if hasattr(self.function, "end_process"):
            self.function.end_process()

    def _open_record(self) -> CallRecord:
        if self._record is None:
            self._record = CallRecord(self.call_timeout)
        return self._record

    def _restoring(self, value: DecisionValue) -> Callable[..., Any]:
        """The user's function, followed by undoing whatever it did to `value`."""

        def call(*arguments: Any) -> Any:
            try:
                output = self.function(*arguments)
                return _detached(output)
            finally:
                value.restore()

        return call

    def _failure(self, what_it_did: str) -> SimulatorError:
        ending = f"\n{self.hint}" if self.hint else ""
        return SimulatorError(f"The simulator {what_it_did}{ending}")

    def _faulty_line(self, x: dict[str, Any], value: DecisionValue, shape: Shape, address: _Address) -> str:
        """The user's line that returned a faulty output, found by making the call again on the same stream."""

        def call_again() -> bool:
            self._streams.seek(*address)
            output = self._restoring(value)(x.copy(), value.lend(), *shape, self._streams.rng)
            try:
                self._read(output, shape)
            except Fault:
                return True
            return False

        return returning_line(self.function, call_again)


def _detached(output: Any) -> Any:
    """`output`, safe from the restoring of a decision's value, of which it may be a part."""
    if isinstance(output, float):
        return output
    if isinstance(output, dict):
        return {name: _copied(value) for name, value in output.items()}
    return _copied(output)


def _copied(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray | list) else value
