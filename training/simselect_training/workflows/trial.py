"""The runs that `check` makes: every allowed decision at a few covariates, for about as long as it is given."""

import time
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.errors import ProblemError, listed
from simselect_training.procedures.first_stage import departures, rounding
from simselect_training.simulation.outputs import Outputs
from simselect_training.simulation.point import Point
from simselect_training.study import Study
from simselect_training.workflows.execution import required_outputs
from simselect_training.workflows.probes.cases import usable_rows

# The sizes of the trial are rules of thumb, small so that even a slow simulator is soon done.
_POINTS = 8  # covariates at which every allowed decision is tried
_REPEATED_POINTS = 2  # those of them that are run twice on the same streams
_FIRST_SIZE = 3  # replications of each decision at each point, however long they take
_LARGEST_SIZE = _FIRST_SIZE * 2**8  # where doubling stops, even with time to spare


@dataclass(frozen=True)
class Trial:
    """What the runs gave. `outputs` has the required ones, the objective first, in the user's units."""

    points: list[Point]
    allowed: Flags  # points by decisions
    outputs: Floats  # outputs by points by decisions by replications; 0 where a decision is not allowed
    departures: Indices  # outputs by points by decisions: how many replications differ from their middle value
    uses_rng: bool
    repeatable: bool
    seconds_per_replication: float

    @property
    def size(self) -> int:
        """The replications of each allowed decision at each point."""
        return self.outputs.shape[-1]

    @property
    def is_noisy(self) -> bool:
        """Whether any required output varied between replications."""
        return bool(self.departures.any())


def run_trial(study: Study, seconds: float) -> Trial:
    """Double the replications for as long as `seconds` allows."""
    simulator = study.simulator
    rows = _rows(study)
    allowed = study.problem.allowed_at(rows)

    # These runs warm the simulator up. They are then forgotten, so that the trial makes them a second time.
    warm_up = simulator.points("check", rows[:_REPEATED_POINTS])
    simulator.fill(warm_up, _FIRST_SIZE * allowed[:_REPEATED_POINTS])
    simulator.forget("check")
    warm_up_replications = simulator.total

    points = simulator.points("check", rows)
    size = _FIRST_SIZE
    start = time.perf_counter()
    simulator.fill(points[::-1], size * allowed[::-1])  # in another order, which shows up state kept between calls
    # Doubling the size doubles the time taken so far.
    while size < _LARGEST_SIZE and 2 * (time.perf_counter() - start) < seconds:
        size *= 2
        simulator.fill(points, size * allowed)
    elapsed = time.perf_counter() - start

    required = required_outputs(study.problem)
    outputs = _table(required, points, size)
    first_time = _table(required, warm_up, _FIRST_SIZE)
    return Trial(
        points=points,
        allowed=allowed,
        outputs=outputs,
        departures=np.array([[departures(at_point, rounding(at_point)) for at_point in one] for one in outputs]),
        uses_rng=any(point.drew for point in points),
        repeatable=np.array_equal(first_time, outputs[:, :_REPEATED_POINTS, :, :_FIRST_SIZE]),
        seconds_per_replication=elapsed / (simulator.total - warm_up_replications),
    )


def _rows(study: Study) -> Floats:
    rules = study.problem.terms.allowed
    if not rules:
        return study.population.fit_rows(_POINTS)
    rows = usable_rows(study, _POINTS)
    if not len(rows):
        raise ProblemError(
            f"No decision is allowed at any of {len(study.population.description):,} draws of the covariates, so "
            f"there is nothing to simulate. Check `allowed`: {listed(map(repr, rules))}."
        )
    return rows


def _table(outputs: Outputs, points: list[Point], size: int) -> Floats:
    table = np.zeros((len(outputs.required), len(points), len(points[0].counts), size))
    for i, point in enumerate(points):
        for decision in np.flatnonzero(point.counts).tolist():
            table[:, i, decision] = outputs.known_at(point, decision)
    return table
