"""Getting the user's code to a worker that may not have the user's files, and running jobs there."""

import io
import marshal
import pickle
import threading
import time
from types import CodeType
from typing import Any

import cloudpickle

from simselect_core.errors import ProblemError
from simselect_training.inputs.user_code import describe_failure, user_modules
from simselect_training.simulation.engine.engine import Engine
from simselect_training.simulation.sampler import Job, TimeLimit
from simselect_training.simulation.timing import clock

_one_at_a_time = threading.Lock()  # simulators may keep global state, and a Dask worker may have threads
_unpacked: dict[bytes, Engine] = {}  # in a worker: the current run's engine, by its pickle


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, CodeType):  # cloudpickle's own way drops the file name, which errors need
            return marshal.loads, (marshal.dumps(item),)
        return super().reducer_override(item)


def _dumps(item: Any) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer).dump(item)
    return buffer.getvalue()


def _dumps_with_user_code(item: Any) -> bytes:
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in user_modules() if module.__name__ not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return _dumps(item)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def pack(item: Any) -> bytes:
    """Pickle `item`, with the code itself for all that comes from the user's own modules."""
    try:
        return _dumps_with_user_code(item)
    except Exception:
        pass  # a module that holds a lock or an open file can still be imported by name, where workers have it
    try:
        return _dumps(item)
    except Exception as error:
        raise ProblemError(
            f"The simulator cannot be sent to worker processes ({error}). "
            "Create open files, locks and connections inside it, or train with one worker."
        ) from error


def perform(
    packed_engine: bytes, task: bytes, jobs: list[Job], seconds_left: float, call_seconds: float, overtime: float
) -> tuple[list[Job], float]:
    """In a worker: the jobs up to the first failure, and the seconds that they took.

    `packed_engine` is the packed engine, and `task` the packed function to run at each job's point. The time limit
    comes as `seconds_left`, since another machine has another clock.
    """
    limit = TimeLimit(clock.now() + seconds_left, call_seconds, overtime)
    with _one_at_a_time:
        try:
            if packed_engine not in _unpacked:
                _close_engines()
                _unpacked[packed_engine] = pickle.loads(packed_engine)
            function = pickle.loads(task)
        except Exception as error:
            raise ProblemError(
                f"A worker cannot load the simulator: it {describe_failure(error)}\n"
                "Install the same libraries on every worker."
            ) from None
        start = time.perf_counter()
        done = []
        for job in jobs:
            done.append(job.perform(_unpacked[packed_engine], function, limit))
            if job.error is not None:
                break
        return done, time.perf_counter() - start


def release() -> None:
    """In a worker: let go of the run's simulator, as soon as the job in hand is over."""

    def when_idle() -> None:
        with _one_at_a_time:
            _close_engines()

    threading.Thread(target=when_idle, daemon=True).start()


def _close_engines() -> None:
    while _unpacked:
        _, engine = _unpacked.popitem()
        engine.close()
