"""The only place that calls the user's simulator: right stream in, checked outputs out."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simselect_core.arrays import Array, Floats
from simselect_core.errors import SimulatorError, shown
from simselect_core.schema import Schema
from simselect_training.inputs.user_code import describe_failure, returning_line
from simselect_training.simulation.decision_values import DecisionValue
from simselect_training.simulation.point import Point
from simselect_training.simulation.streams import Streams, stream_key

LARGEST_OUTPUT = 1e70  # fourth powers must stay finite
_ONE_NUMBER = "It must return one finite number."
_Address = tuple[tuple[int, int], int, int, int]  # the arguments of Streams.seek


@dataclass(frozen=True)
class _Fault:
    """What is wrong with an output."""

    returned: str  # completes "The simulator returned ..."
    remedy: str


@dataclass
class Engine:
    """All that a worker needs of a problem. `function` is its `simulate_batch` if `is_batch`, or its `simulate`."""

    function: Callable[..., Any]
    is_batch: bool
    schema: Schema
    labels: list[str]
    values: list[Any]
    sign: float
    output_range: tuple[float, float] | None
    seed: int

    def __post_init__(self) -> None:
        self._low, self._high = self.output_range or (-LARGEST_OUTPUT, LARGEST_OUTPUT)

    @cached_property
    def _streams(self) -> Streams:
        return Streams()

    @cached_property
    def _decision_values(self) -> list[DecisionValue]:
        return [DecisionValue(value) for value in self.values]

    def replicate(self, point: Point, x: dict[str, Any], decision: int, start: int, stop: int) -> Floats:
        """Replications `start` to `stop` of one decision at `point`, whose decoded row is `x`, signed."""
        # The loop runs once for every replication, so what it needs is looked up beforehand.
        streams = self._streams
        rng = streams.rng
        value = self._decision_values[decision]
        lend = value.lend
        function = self._restoring(value) if value.needs_restoring else self.function
        key = stream_key(self.seed, point.stage)
        lane = 0 if point.common else decision + 1
        # An output's shape is also the arguments that go before rng: (n,) for a batch, and otherwise none.
        shape = (stop - start,) if self.is_batch else ()
        calls = (start,) if self.is_batch else range(start, stop)
        outputs: Any = []
        for replication in calls:
            streams.seek(key, point.index, lane, replication)
            try:
                output = function(x.copy(), lend(), *shape, rng)
            except (Exception, SystemExit) as error:
                where = self._where(point, decision, replication, shape)
                raise SimulatorError(f"The simulator {describe_failure(error, where)}") from error
            if replication == 0 and not point.drew and streams.was_used:
                point.drew = True
            plainly_good = isinstance(output, float) and not shape and self._low <= output <= self._high
            if not plainly_good:
                fault = self._fault(output, shape)
                if fault is not None:
                    where = self._where(point, decision, replication, shape)
                    line = self._faulty_line(x, value, shape, (key, point.index, lane, replication))
                    raise SimulatorError(f"The simulator returned {fault.returned}{where}. {fault.remedy}{line}")
            outputs.append(output)
        signed = np.array(outputs[0] if self.is_batch else outputs, dtype=float)
        return signed if self.sign > 0 else -signed

    def close(self) -> None:
        """End what the simulator keeps running between calls, if it is of a kind that does."""
        if hasattr(self.function, "end_process"):
            self.function.end_process()

    def _restoring(self, value: DecisionValue) -> Callable[..., Any]:
        """The user's function, followed by undoing whatever it did to `value`."""

        def call(*arguments: Any) -> Any:
            try:
                output = self.function(*arguments)
                return output.copy() if isinstance(output, np.ndarray | list) else output  # it may be part of the value
            finally:
                value.restore()

        return call

    def _fault(self, output: Any, shape: tuple[int, ...]) -> _Fault | None:
        """What is wrong with an output that should have `shape`, if anything."""
        wanted = f"It must return an array of {shape[0]} finite numbers." if shape else _ONE_NUMBER
        try:
            array = np.asarray(output)
        except (ValueError, TypeError):
            return _Fault(shown(output), wanted)
        is_numeric = array.dtype.kind in "fiub"  # float, integer, unsigned or boolean
        if not is_numeric or (isinstance(output, np.ma.MaskedArray) and output.mask.any()):
            return _Fault(shown(output), wanted)
        if array.shape != shape:
            return _Fault(f"the wrong shape, {array.shape},", wanted)
        if self._is_in_range(array):
            return None
        bad = next(value for value in array.ravel().tolist() if not self._low <= value <= self._high)
        if not np.isfinite(bad):
            return _Fault(str(bad), wanted)
        if self.output_range:
            remedy = f"That is outside the problem's output_range {tuple(self.output_range)}; correct one of them."
        else:
            remedy = f"Outputs must be smaller than {LARGEST_OUTPUT:g}; rescale them."
        return _Fault(str(bad), remedy)

    def _is_in_range(self, array: Array) -> bool:
        if array.dtype.kind == "b" and self._low <= 0 and self._high >= 1:
            return True
        return self._low <= float(array.min()) and float(array.max()) <= self._high

    def _faulty_line(self, x: dict[str, Any], value: DecisionValue, shape: tuple[int, ...], address: _Address) -> str:
        """The user's line that returned a faulty output, found by making the call again on the same stream."""

        def call_again() -> bool:
            self._streams.seek(*address)
            output = self._restoring(value)(x.copy(), value.lend(), *shape, self._streams.rng)
            return self._fault(output, shape) is not None

        return returning_line(self.function, call_again)

    def _where(self, point: Point, decision: int, start: int, shape: tuple[int, ...]) -> str:
        size = shape[0] if shape else 1
        which = f"replication {start + 1}" if size == 1 else f"replications {start + 1} to {start + size}"
        return f' for decision "{self.labels[decision]}" at {self.schema.describe(point.row)} ({which})'
