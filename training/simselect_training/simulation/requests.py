"""A request for runs, as plain data, and what fulfils one: workers that call the simulator, or a person's results."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

from simselect_core.errors import OptionError
from simselect_training.simulation.point import Point
from simselect_training.simulation.round_trip import RoundTrip
from simselect_training.simulation.sampler import Job, Sampler
from simselect_training.simulation.timing.deadline import Deadline


@dataclass(frozen=True)
class RunRequest:
    """To bring each decision at `point` up to its count of replications. `position` is the point's, in its step."""

    position: int
    point: Point
    counts: list[int]

    def as_job(self) -> Job:
        """For the task `fill`."""
        return Job(self.position, self.point, (self.counts,), allowance=math.inf, may_pause=True)


def fill(sampler: Sampler, counts: list[int]) -> None:
    """The task that fulfils a request."""
    shortest_first = sorted(enumerate(counts), key=lambda order: order[1])  # so that the rest share its batch
    sampler.extend(shortest_first)


class Runner(ABC):
    """The source of a run's outputs, until `deadline`. `ended_calls` has a warning for each call that it ended."""

    may_grow = False  # whether more workers can arrive during a run
    trip: RoundTrip | None = None  # the next one, if runs are made by hand

    def __init__(self, deadline: Deadline) -> None:
        self.deadline = deadline
        self.ended_calls: list[str] = []

    @abstractmethod
    def fulfil(self, requests: list[RunRequest]) -> Generator[Job, None, None]:
        """Yield each request's job, with the outputs in its point, at each pause and once it is over, in any order.

        Raises OutOfTime if the time is up while some are not over.
        """

    def perform(self, task: Callable[..., Any], jobs: list[Job]) -> Generator[Job, None, None]:
        """As `fulfil`, for a `task` that decides as it goes what to simulate. That takes a simulator to call."""
        raise OptionError("This method decides after each run what to run next, so it needs a simulator to call.")
