"""The only place that calls the user's simulator: right stream in, checked outputs out."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import SimulatorError, shown
from simselect_core.schema import Schema
from simselect_training.inputs.json_data import as_json
from simselect_training.inputs.user_code import describe_failure, returning_line
from simselect_training.simulation.point import Point
from simselect_training.simulation.streams import Streams, stream_key

LARGEST_OUTPUT = 1e70  # fourth powers must stay finite


@dataclass
class Engine:
    """All that a worker needs of a problem."""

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
    def _pristine(self) -> list[bytes | None]:
        """Lists, dictionaries and arrays of plain data, from which each call gets a copy that it may change."""
        changeable = [isinstance(v, list | dict | np.ndarray) and as_json(v) is not None for v in self.values]
        return [pickle.dumps(value) if copied else None for value, copied in zip(self.values, changeable)]

    def replicate(self, point: Point, x: dict[str, Any], decision: int, start: int, stop: int) -> Floats:
        """Replications `start` to `stop` of one decision at `point`, whose decoded row is `x`, signed."""
        streams, function, value = self._streams, self.function, self.values[decision]
        key, lane, rng = stream_key(self.seed, point.stage), 0 if point.common else decision + 1, streams.rng
        size = (stop - start,) if self.is_batch else ()
        pristine = self._pristine[decision]
        outputs: Any = []
        for replication in (start,) if self.is_batch else range(start, stop):
            streams.seek(key, point.index, lane, replication)
            try:
                output = function(x.copy(), pickle.loads(pristine) if pristine else value, *size, rng)
            except (Exception, SystemExit) as error:
                where = self._where(point, decision, replication, *size)
                raise SimulatorError(f"The simulator {describe_failure(error, where)}") from error
            if replication == 0 and not point.drew and streams.was_used:
                point.drew = True
            plainly_good = isinstance(output, float) and not size and self._low <= output <= self._high
            if not plainly_good and (fault := self._fault(output, size)):

                def call_again(replication: int = replication) -> bool:
                    streams.seek(key, point.index, lane, replication)
                    return bool(self._fault(function(x.copy(), value, *size, rng), size))

                where = self._where(point, decision, replication, *size)
                raise SimulatorError(
                    f"The simulator returned {fault[0]}{where}. {fault[1]}{returning_line(function, call_again)}"
                )
            outputs.append(output)
        signed = np.array(outputs[0] if self.is_batch else outputs, dtype=float)
        return signed if self.sign > 0 else -signed

    def close(self) -> None:
        """End what the simulator keeps running between calls, if it is of a kind that does."""
        getattr(self.function, "end_process", lambda: None)()

    def _fault(self, output: Any, shape: tuple[int, ...]) -> tuple[str, str] | None:
        """What is wrong with an output, and what is wanted instead."""
        wanted = f"It must return {f'an array of {shape[0]} finite numbers' if shape else 'one finite number'}."
        try:
            array = np.asarray(output)
        except (ValueError, TypeError):
            return shown(output), wanted
        if array.dtype.kind not in "fiub" or (isinstance(output, np.ma.MaskedArray) and output.mask.any()):
            return shown(output), wanted
        if array.shape != shape:
            return f"the wrong shape, {array.shape},", wanted
        if (array.dtype.kind == "b" and self._low <= 0 and self._high >= 1) or (
            self._low <= float(array.min()) and float(array.max()) <= self._high
        ):
            return None
        bad = next(value for value in array.ravel().tolist() if not self._low <= value <= self._high)
        if not np.isfinite(bad):
            return str(bad), wanted
        if self.output_range:
            return str(
                bad
            ), f"That is outside the problem's output_range {tuple(self.output_range)}; correct one of them."
        return str(bad), f"Outputs must be smaller than {LARGEST_OUTPUT:g}; rescale them."

    def _where(self, point: Point, decision: int, start: int, size: int = 1) -> str:
        which = f"replication {start + 1}" if size == 1 else f"replications {start + 1} to {start + size}"
        return f' for decision "{self.labels[decision]}" at {self.schema.describe(point.row)} ({which})'
