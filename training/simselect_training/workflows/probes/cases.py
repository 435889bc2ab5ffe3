"""Where the probes look, and how much they may spend."""

from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.problem.drawn_settings import with_drawn_settings
from simselect_training.simulation.point import Point
from simselect_training.simulation.simulator import Simulator
from simselect_training.simulation.timing import clock
from simselect_training.study import Study

LABEL = "Probing the simulator"
_ROWS_AT_ONCE = 256  # that are searched for an allowed decision; a rule of thumb, and usually the first are enough


@dataclass(frozen=True)
class Case:
    """One decision at one point."""

    point: Point
    decision: int


def spread_cases(study: Study, stage: str, n: int) -> list[Case]:
    """`n` cases, each at covariates of its own; or none, if no decision is allowed anywhere.

    Of the decisions allowed there, theirs are the first, the last, and then some between. On a large grid they are
    drawn at random.
    """
    if study.problem.axes is not None:
        rows, drawn = with_drawn_settings(study.problem, study.population.description, n, 1, study.rng(stage))
        cycled = np.resize(np.arange(len(rows)), n if len(rows) else 0)
        return [Case(point, 0) for point in study.simulator.points(stage, rows[cycled], slates=drawn[cycled])]
    usable = usable_rows(study, n)
    if not len(usable):
        return []
    rows = np.resize(usable, (n, usable.shape[1]))
    points = study.simulator.points(stage, rows)
    cases = []
    for turn, (point, allowed) in enumerate(zip(points, study.problem.allowed_at(rows))):
        decisions = np.flatnonzero(allowed)
        evenly_spaced = np.linspace(0, len(decisions) - 1, min(n, len(decisions))).round().astype(int).tolist()
        ends_first = [evenly_spaced[0], *evenly_spaced[:0:-1]]
        cases.append(Case(point, int(decisions[ends_first[turn % len(ends_first)]])))
    return cases


def usable_rows(study: Study, n: int) -> Floats:
    """Up to `n` rows at which some decision is allowed. They use up no row of a table."""
    description = study.population.description
    found = description[:0]
    for start in range(0, len(description), _ROWS_AT_ONCE):
        rows = description[start : start + _ROWS_AT_ONCE]
        found = np.concatenate([found, rows[study.problem.allowed_at(rows).any(axis=1)]])
        if len(found) >= n:
            break
    return found[:n]


class Allowance:
    """A share of what the cap and the time limit leave beyond `reserve` replications, counted from now."""

    def __init__(self, simulator: Simulator, share: float, reserve: int) -> None:
        self._simulator = simulator
        self._last = simulator.total + share * max(0, simulator.remaining_under_cap - reserve)
        with simulator.deadline.reserving(reserve):
            self._stop = clock.now() + share * simulator.deadline.seconds_left

    def covers(self, replications: int) -> bool:
        """Whether that many more may be spent. A probe makes them one at a time, however many workers there are."""
        would_end = clock.now() + replications * self._simulator.deadline.pace.call_seconds
        return self._simulator.total + replications <= self._last and would_end <= self._stop
