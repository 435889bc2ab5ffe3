"""Where jobs run: in this process, or spread over worker processes."""

import logging
import time
from abc import abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from simselect_core.errors import Error
from simselect_training.simulation.calls.call import UnfinishedCall
from simselect_training.simulation.calls.record import InFlight
from simselect_training.simulation.engine.engine import Engine
from simselect_training.simulation.requests import Runner, RunRequest, fill
from simselect_training.simulation.sampler import NO_TIME_LIMIT, Halt, Job, TimeLimit
from simselect_training.simulation.timing import clock
from simselect_training.simulation.timing.deadline import Deadline
from simselect_training.simulation.workers import remote_calls

# A chunk is the jobs that go to a worker together. These numbers are rules of thumb.
_CHUNK_SECONDS = 0.25  # long enough to hide the cost of sending, short enough that a crash loses little
_CHUNKS_PER_WORKER = 2  # one in hand and one waiting, so that no worker idles
_CHUNK_GROWTH = 4  # the most that one chunk's timing may multiply the size by, since a few quick jobs prove little
_SHORTEST_SECONDS = 1e-6  # stands in for a time that the clock gave as zero
_POLL_SECONDS = 0.125  # the longest wait for a reply: the workers may change, and on Windows Ctrl-C ends no wait
# Dask gives a chunk up when four workers have died with it, as happens when many end together. One that is given up
# this often, with no reply between, is taken to be what kills them.
_MOST_DEATHS = 3
# A chunk that is taken back when the last worker goes starts Dask's count again, so those times are counted here.
# One more than Dask allows, since a worker that ends in good order counts too.
_MOST_OUTAGES = 5
_CRASHED = (
    "A worker process died while it ran the simulator: a crash in compiled code, a call of os._exit, or too little "
    "memory. `simselect check` may show which."
)
_ABANDONED = (
    "At the time limit a worker had not answered, and its work was given up. If the simulator hangs in some "
    "replications, their decisions have no mean to bound."
)
log = logging.getLogger("simselect")

Reply = futures.Future[tuple[list[Job], float]]


class Lost(Exception):
    """What a reply holds if its chunk must be sent again. `death` is the error, if workers died with it."""

    def __init__(self, death: Exception | None) -> None:
        self.death = death


@dataclass(frozen=True)
class Backlog:
    """How many of a step's jobs are `unsent` and `sent`, and about how long one takes."""

    unsent: int = 0
    sent: int = 0
    job_seconds: float = 0.0


class Workers(Runner):
    """Somewhere to call the simulator, through `engine`."""

    def __init__(self, engine: Engine, deadline: Deadline) -> None:
        super().__init__(deadline)
        self.engine = engine

    def fulfil(self, requests: list[RunRequest]) -> Generator[Job, None, None]:
        return self.perform(fill, [request.as_job() for request in requests])

    def close(self) -> None:
        """End whatever was started for this run."""
        self.engine.close()

    def _note_ended(self, warning: str) -> None:
        """Of a call that the time limit ended, if the `warning` is not empty."""
        if warning:
            log.warning(warning)
            self.ended_calls.append(warning)

    @property
    def _is_time_up(self) -> bool:
        return self.deadline.is_set and not self.deadline.seconds_left


class InProcess(Workers):
    """Runs jobs one after another, in this process."""

    def perform(self, task: Callable[..., Any], jobs: list[Job]) -> Generator[Job, None, None]:
        deadline = self.deadline
        for job in jobs:
            while True:
                if self._is_time_up:
                    raise deadline.passed()
                limit = NO_TIME_LIMIT
                if deadline.is_set:
                    limit = TimeLimit(deadline.stop, deadline.pace.call_seconds, deadline.overtime)
                self._note_ended(job.perform(self.engine, task, limit).ended_call)
                yield job
                if job.halt is not Halt.PAUSE:
                    break


class Pool(Workers):
    """Sends jobs to an executor in chunks, sized by how long earlier jobs took and by the workers that there are."""

    def __init__(self, engine: Engine, deadline: Deadline) -> None:
        super().__init__(engine, deadline)
        self._packed_engine = remote_calls.pack(engine)

    @abstractmethod
    def size(self) -> int:
        """How many chunks can be worked on at this moment. It is asked often. At 0, those sent are taken back."""

    @abstractmethod
    def submit(self, function: Callable[..., Any], packed_engine: bytes, task: bytes, jobs: list[Job]) -> Reply:
        """Have a worker call `function` with the other arguments."""

    def attend(self, backlog: Backlog, size: int) -> None:
        """Take note of the work in hand, at each poll of a step and at its end."""

    def withdraw(self, reply: Reply) -> None:
        """Give up a chunk whose reply is not wanted."""

    def calls_in_flight(self) -> list[InFlight]:
        """Those that the workers are making, if they can be seen from here."""
        return []

    def explain_death(self, error: Exception) -> str:
        """If `error` means that a worker has died, the message that names its call, if that is known."""
        return ""

    @property
    def is_reachable(self) -> bool:
        """Whether a `size` of 0 means that the workers are gone, and not just out of touch."""
        return True

    @property
    def obstacle(self) -> str:
        """A sentence on why no work is being done, if that is known."""
        return ""

    def perform(self, task: Callable[..., Any], jobs: list[Job]) -> Generator[Job, None, None]:
        packed_task = remote_calls.pack(task)
        step = _Step(jobs, self.deadline.pace.call_seconds)
        try:
            while step.unsent or step.sent:
                with self._failures_as_crashes():
                    done = self._poll(packed_task, step)
                for job in done:
                    self._note_ended(job.ended_call)
                yield from done
                step.unsent.extendleft(job for job in done if job.halt is Halt.PAUSE)
        finally:
            for reply in step.sent:
                self.withdraw(reply)
            self.attend(Backlog(), size=0)

    def _poll(self, task: bytes, step: "_Step") -> list[Job]:
        """Send what the workers have room for, and return the jobs of one reply, if any comes soon."""
        size = self.size()
        if size:
            self.deadline.pace.workers = size
            self._send_chunks(task, step, size)
        else:
            self._take_chunks_back(step)
        self.attend(step.backlog, size)
        if step.sent:
            return self._next_reply(step)
        if self._is_time_up:
            raise self.deadline.passed(self.obstacle)
        self._wait_for_workers()
        return []

    def _send_chunks(self, task: bytes, step: "_Step", size: int) -> None:
        deadline = self.deadline
        call_seconds = deadline.pace.call_seconds
        # A chunk that waited behind a slow one would start with an old idea of the time left.
        are_quick = step.chunk_size > 0 and call_seconds < _CHUNK_SECONDS
        may_queue = are_quick or not deadline.is_set
        most_sent = _CHUNKS_PER_WORKER * size if may_queue else size
        while step.unsent and len(step.sent) < most_sent and not self._is_time_up:
            even_share = len(step.unsent) // most_sent  # so that the workers finish together
            count = max(1, min(step.chunk_size, even_share))
            jobs = [step.unsent.popleft() for _ in range(count)]
            work = partial(
                remote_calls.perform,
                seconds_left=deadline.seconds_left,
                call_seconds=call_seconds,
                overtime=deadline.overtime,
            )
            step.sent[self.submit(work, self._packed_engine, task, jobs)] = jobs

    def _take_chunks_back(self, step: "_Step") -> None:
        """They would start with an old idea of the time left, if at all. They keep their order."""
        unanswered = [reply for reply in step.sent if not reply.done()]
        if unanswered and self.is_reachable:
            step.count_outage(unanswered[0])  # the others may only have been waiting behind it
        for reply in reversed(unanswered):
            self.withdraw(reply)
            step.take_back(reply)

    def _next_reply(self, step: "_Step") -> list[Job]:
        """A call that its worker could not end, at the deadline or at its timeout, is abandoned."""
        reply_timeout = self.deadline.reply_timeout
        seconds = _POLL_SECONDS if reply_timeout is None else min(reply_timeout, _POLL_SECONDS)
        completed, _ = futures.wait(step.sent, seconds, futures.FIRST_COMPLETED)
        if completed:
            return step.receive(completed.pop())
        in_flight = self.calls_in_flight()
        if stuck := next((each for each in in_flight if each.is_stuck and each.has_timed_out), None):
            raise UnfinishedCall(stuck.overdue_message)
        if seconds == reply_timeout:
            for each in in_flight:
                self._note_ended(each.overdue_message)
            if not in_flight and not self.obstacle and _ABANDONED not in self.ended_calls:
                self._note_ended(_ABANDONED)
            raise self.deadline.passed(self.obstacle)
        return []

    @contextmanager
    def _failures_as_crashes(self) -> Iterator[None]:
        try:
            yield
        except Error:
            raise
        except Exception as error:
            unnamed = f"{_CRASHED} ({type(error).__name__}: {str(error).splitlines()[:1]})"
            raise UnfinishedCall(self.explain_death(error) or unnamed) from error

    def _wait_for_workers(self) -> None:
        started_at = clock.now()
        time.sleep(min(_POLL_SECONDS, self.deadline.seconds_left))
        self.deadline.pace.exclude_time(clock.now() - started_at)


class _Step:
    """The jobs of one `perform` that are not over. Until one has been timed, each is taken to last `job_seconds`."""

    def __init__(self, jobs: list[Job], job_seconds: float) -> None:
        self.unsent = deque(jobs)
        self.sent: dict[Reply, list[Job]] = {}
        self.chunk_size = 0
        self._job_seconds = job_seconds
        self._deaths: Counter[int] = Counter()  # by the position of a chunk's first job
        self._outages: Counter[int] = Counter()  # likewise

    @property
    def backlog(self) -> Backlog:
        return Backlog(len(self.unsent), sum(map(len, self.sent.values())), self._job_seconds)

    def take_back(self, reply: Reply) -> None:
        """Put a chunk's jobs first in line. Workers get copies, so these are as they were before it was sent."""
        self.unsent.extendleft(reversed(self.sent.pop(reply)))

    def count_outage(self, reply: Reply) -> None:
        """Record that the last worker went while this chunk was in hand, and fail if that keeps happening."""
        position = self.sent[reply][0].position
        self._outages[position] += 1
        if self._outages[position] >= _MOST_OUTAGES:
            raise UnfinishedCall(f"{_CRASHED} (Every worker ended {_MOST_OUTAGES} times during the same job.)")

    def receive(self, reply: Reply) -> list[Job]:
        """The jobs in a completed reply; none if they were lost, and must be sent again."""
        position = self.sent[reply][0].position
        try:
            done, seconds = reply.result()
        except futures.CancelledError:
            self.take_back(reply)
            return []
        except Lost as loss:
            self._deaths[position] += loss.death is not None
            if loss.death is not None and self._deaths[position] >= _MOST_DEATHS:
                raise loss.death from None
            self.take_back(reply)
            return []
        del self.sent[reply]
        del self._deaths[position]
        del self._outages[position]
        self._job_seconds = max(seconds, _SHORTEST_SECONDS) / len(done)
        self.chunk_size = min(_CHUNK_GROWTH * len(done), int(_CHUNK_SECONDS / self._job_seconds))
        return done
