"""The runs of one checkpoint or table, put into the terms of today's problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.grids.axes import Positions
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_training.problem.problem import Problem
from simselect_training.sampling.used_rows import TableUse
from simselect_training.simulation.point import Point, Stream


class NotReusable(Exception):
    """No run of a source can serve. The message says why, and follows "since"."""


@dataclass(frozen=True)
class Streams:
    """How a source's calls can be made again.

    Attributes
    ----------
    seed
        That of its run.
    is_batch, is_by_hand
        Whether they were calls of `simulate_batch`, or an experiment's runs. Either draws in a way of its own.
    are_followed
        Whether its simulator took its random numbers from them, so that another output means another simulator.
    """

    seed: int
    is_batch: bool
    is_by_hand: bool
    are_followed: bool


@dataclass
class Source:
    """The runs found at `name`, as `points` whose slates hold the decisions that were run.

    Attributes
    ----------
    size
        How many replications it holds, whether they can serve or not.
    streams
        None if its calls cannot be made again on the same random numbers.
    table_use
        The rows of a `Table` that the runs may depend on, if that is on record.
    """

    name: str
    size: int
    streams: Streams | None = None
    table_use: TableUse | None = None
    points: list[Point] = field(default_factory=list)
    _places: dict[Point, Indices] = field(default_factory=dict)  # of each point's decisions, in the earlier point

    def add(self, problem: Problem, at: Point, positions: Positions, outputs: Mapping[str, Sequence[Floats]]) -> None:
        """Add a point with the address and covariates of `at`, and as many of some decisions as can serve.

        `outputs` are by name and then by decision, in the user's units. A decision must have every required one, and
        be allowed there: elsewhere its outputs may be wild.
        """
        required = problem.terms.required_outputs
        if any(name not in outputs for name in required):
            return
        is_run = np.array([len(values) > 0 for values in outputs[problem.terms.objective]])
        is_allowed = problem.allows(at.row[None], np.where(is_run, positions, NONE_ALLOWED)[None])[0]
        places = [
            j for j in np.flatnonzero(is_allowed) if all(np.isfinite(outputs[name][j]).all() for name in required)
        ]
        if not places:
            return
        point = Point.with_slate(at.stage, at.index, at.row, at.common, positions[places])
        point.known = [problem.sign * outputs[problem.terms.objective][j] for j in places]
        point.counts = [len(values) for values in point.known]
        if problem.has_named_outputs:
            point.named = {name: [outputs[name][j] for j in places] for name in dict.fromkeys([*required, *outputs])}
        self.points.append(point)
        self._places[point] = np.array(places)

    def stream(self, point: Point, decision: int) -> Stream | None:
        """The one that a decision at one of `points` was run on."""
        return None if self.streams is None else point.stream(self.streams.seed, int(self._places[point][decision]))


def require_outputs(problem: Problem, names: Sequence[Any]) -> None:
    """Raise NotReusable unless outputs of these `names` are all that the problem needs."""
    for name in problem.terms.required_outputs:
        if name not in names:
            raise NotReusable(f"they have no output named {name!r}")
