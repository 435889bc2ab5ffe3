"""What methods and certifiers work with, and what they hand back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.certificate import Certificate
from simselect_core.policies import Policy
from simselect_training.problem.problem import Problem
from simselect_training.sampling.population import Population
from simselect_training.simulation.point import Point
from simselect_training.simulation.simulator import Simulator
from simselect_training.simulation.streams import generator


@dataclass(frozen=True)
class Study:
    problem: Problem
    population: Population
    simulator: Simulator
    seed: int
    alpha: float

    def rng(self, purpose: str) -> np.random.Generator:
        return generator(self.seed, purpose)


@dataclass(frozen=True)
class Certified:
    """A certificate, with the rows where it looked and the score or bound at each."""

    certificate: Certificate
    rows: Floats = field(default_factory=lambda: np.empty((0, 0)))
    gaps: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class Fit:
    """A method's result. `certify` makes the method's own certificate, where its conditions are met."""

    policy: Policy
    points: Sequence[Point]
    certify: Callable[[], Certified] | None = None
    findings: dict[str, Any] = field(default_factory=dict)  # JSON data for the provenance
    budget: float | None = None  # what a fixed-budget method was given, or chose
    state: Any = None  # the method's own, for `doubled` to go on from
