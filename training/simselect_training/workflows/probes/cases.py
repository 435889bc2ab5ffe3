"""Where the probes look, and how much they may spend."""

from dataclasses import dataclass

import numpy as np

from simselect_training.simulation.point import Point
from simselect_training.simulation.simulator import Simulator
from simselect_training.study import Study

LABEL = "Probing the simulator"


@dataclass(frozen=True)
class Case:
    """One decision at one point."""

    point: Point
    decision: int


def spread_cases(study: Study, stage: str, n: int) -> list[Case]:
    """`n` cases, each at covariates of its own. Their decisions are the first, the last, and then some between."""
    n_decisions = study.simulator.n_decisions
    evenly_spaced = np.linspace(0, n_decisions - 1, min(n, n_decisions)).round().astype(int).tolist()
    ends_first = [evenly_spaced[0], *evenly_spaced[:0:-1]]
    decisions = np.resize(ends_first, n).tolist()
    rows = np.resize(study.population.description[:n], (n, len(study.problem.schema)))  # uses up no row of a table
    points = study.simulator.points(stage, rows)
    return [Case(point, decision) for point, decision in zip(points, decisions)]


class Allowance:
    """A share of the replications that the cap leaves beyond `reserve`, counted from now."""

    def __init__(self, simulator: Simulator, share: float, reserve: int) -> None:
        self._simulator = simulator
        self._last = simulator.total + share * max(0, simulator.remaining - reserve)

    def covers(self, replications: int) -> bool:
        """Whether that many more may be spent."""
        return self._simulator.total + replications <= self._last
