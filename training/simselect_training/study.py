"""What methods and certifiers work with, and what they hand back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simselect_core.arrays import Flags, Floats
from simselect_core.certificates.certificate import Certificate
from simselect_core.grids.axes import Positions
from simselect_core.policies import Policy
from simselect_training.problem.problem import Problem
from simselect_training.sampling.population import Population
from simselect_training.simulation.engine.streams import generator
from simselect_training.simulation.point import Point
from simselect_training.simulation.simulator import Simulator


@dataclass(frozen=True)
class Study:
    """One run: all that a method's `fit` is given.

    Attributes
    ----------
    problem : Problem
        The decisions, `delta` and the rest of what the user stated.
    population : Population
        The source of covariate rows.
    simulator : Simulator
        The source of outputs. Never call the problem's own functions for them.
    seed : int
        The run's seed.
    alpha : float
        The share of covariates that the certificate may miss.
    is_for_nearby : bool
        Whether the certificate will compare a choice with nearby settings only, which a fit may plan for.
    reused : sequence of Point
        Runs of earlier trainings, for a method that `reuses_runs`. They must not be among its `Fit.points`.
    is_reuse_verified : bool
        Whether the simulator gave a sample of those again exactly. If not, it may have changed a little.

    Examples
    --------
    >>> points = study.simulator.points("design", study.population.fit_rows(50))
    >>> study.simulator.fill(points, 10, "Simulating")
    """

    problem: Problem
    population: Population
    simulator: Simulator
    seed: int
    alpha: float
    is_for_nearby: bool = False
    reused: Sequence[Point] = ()
    is_reuse_verified: bool = True

    def rng(self, purpose: str) -> np.random.Generator:
        """A generator for a method's own randomness.

        Parameters
        ----------
        purpose : str
            A name for the stream. Different names give independent streams.

        Returns
        -------
        numpy.random.Generator
            At the start of the stream that the seed and `purpose` fix, so a second call repeats the first one's draws.
        """
        return generator(self.seed, purpose)


@dataclass(frozen=True)
class AuditedRows:
    """An audit's estimates at its covariates, which are no bounds.

    Attributes
    ----------
    rows : ndarray of shape (rows, covariates)
        Encoded.
    is_wrong : ndarray of bool
        Whether the answer clearly misses a limit, or fails in some other way that has no gap.
    gaps : ndarray
        The lead of the rival that did best, or 0; nan if no rival was run.
    better : ndarray
        That rival's position.
    """

    rows: Floats
    is_wrong: Flags
    gaps: Floats
    better: Positions


@dataclass(frozen=True)
class Certified:
    """A certificate, with the evidence behind it.

    Attributes
    ----------
    certificate : Certificate
        The guarantee.
    rows : ndarray of shape (rows, covariates)
        The encoded covariates where it looked; empty if it looked at none.
    gaps : ndarray of shape (rows,)
        The score, or the bound on the gap, at each.
    points : sequence of Point
        Where an audit simulated.
    audited : AuditedRows, optional
        What it saw there.
    """

    certificate: Certificate
    rows: Floats = field(default_factory=lambda: np.empty((0, 0)))
    gaps: Floats = field(default_factory=lambda: np.empty(0))
    points: Sequence[Point] = ()
    audited: AuditedRows | None = None

    def with_warnings(self, *warnings: str) -> "Certified":
        """The same, with these on its certificate."""
        return replace(self, certificate=self.certificate.with_warnings(*warnings))


@dataclass(frozen=True)
class Fit:
    """What a method's `fit` returns.

    Attributes
    ----------
    policy : Policy
        The map from covariates to decisions.
    points : sequence of Point
        The design: the points that the policy was fitted on.
    certify : callable, optional
        `certify()` makes the method's own certificate, as a `Certified`. None where its conditions are not met.
    findings : dict, optional
        JSON data for the model's provenance.
    budget : float, optional
        What a fixed-budget method was given, or chose. It lets the method take part in `target_gap` rounds.
    state : object, optional
        The method's own, for `Method.doubled` to go on from.
    estimated : tuple of str, optional
        The outputs whose means the policy's rule estimates, the objective first: those of a `MultiOutputRule`, or the
        objective alone if another rule's scores are its signed means.
    notes : sequence of str, optional
        What a user should know of the fit, for the model's provenance.
    """

    policy: Policy
    points: Sequence[Point]
    certify: Callable[[], Certified] | None = None
    findings: dict[str, Any] = field(default_factory=dict)
    budget: float | None = None
    state: Any = None
    estimated: tuple[str, ...] = ()
    notes: Sequence[str] = ()
