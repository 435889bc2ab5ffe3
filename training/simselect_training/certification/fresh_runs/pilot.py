"""The pilot: runs at covariates of their own, made after the policy is frozen, whose swings fix the ceilings."""

import math
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.grids.axes import Positions
from simselect_training.certification.bounds.rare_events import PilotSize, pilot_limit, pilot_to_detect
from simselect_training.certification.fresh_runs.columns import Columns
from simselect_training.certification.fresh_runs.swings import Observations, counts_at
from simselect_training.problem.problem import Problem
from simselect_training.procedures.first_stage import POOLED_FOR_CONSTANT_OUTPUTS, constant_warning
from simselect_training.simulation.point import Point
from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.study import Study

# Of a claim's error, the share for a pilot that misses an event at the stated limit. The rest is for the bets. More
# would shorten the pilot and lengthen the bets; the total hardly changes between a quarter and a half.
PILOT_SHARE = 1 / 3
# Unasked, a pilot looks for events of this probability, as a share of alpha. Rarer ones would make it most of the cost.
_USUAL_EVENT = 0.8
_MOST_POINTS = 2000  # past this, more replications at each detect an event nearly as cheaply
_SHARE_OF_TABLE = 0.5  # the most that a pilot takes of its unused rows
_SHARE_FOR_ONE_STEP = 0.5  # of what the limits leave, while waiting for an output to vary
_LABEL = "Pilot"


@dataclass(frozen=True)
class Pilot:
    """Its `points`, of which `exposure` counts towards the rarest event that it can speak for."""

    points: list[Point]
    exposure: PilotSize

    def rarest_event(self, study: Study, miss: float) -> float:
        """The rarest event that it leaves out of a ceiling with chance at most `miss`."""
        return pilot_limit(self.exposure, study.alpha, miss)


NO_PILOT = Pilot([], PilotSize(0, 0))


def wanted_size(problem: Problem, alpha: float, miss: float, most_points: float = math.inf) -> PilotSize:
    """The pilot that misses the problem's rarest event, or a usual one, with chance `miss`; or the best to be had."""
    probability = min(_USUAL_EVENT * alpha, problem.rarest_event or 1)
    return pilot_to_detect(probability, int(np.clip(most_points, 1, _MOST_POINTS)), alpha, miss)


def set_rows_aside(study: Study, name: str, miss: float, needed_after: int) -> Floats:
    """The covariates for the pilot of the certificate `name`. A table keeps `needed_after` rows, and may spare none."""
    room = study.population.audit_room(f"{name} pilot", needed_after)
    most = min(_SHARE_OF_TABLE * room, room - needed_after)
    size = min(wanted_size(study.problem, study.alpha, miss, most).points, most)
    return study.population.pilot_rows(f"{name} pilot", int(size))


def within(exposure: PilotSize, affordable: float) -> PilotSize:
    """`exposure`, cut to that many replications in all: to fewer at each covariate, and then to fewer covariates."""
    if exposure.total <= affordable:
        return exposure
    replications = max(2, 2 * int(affordable / exposure.points / 2))
    return PilotSize(min(exposure.points, int(affordable / replications)), replications)


def run_pilot(study: Study, points: list[Point], counts: Indices, exposure: PilotSize) -> Pilot:
    """Make these `counts` of runs, points by decisions. Any beyond the `exposure` only raise the ceilings.

    A time limit raises OutOfTime, since the points that were quick to simulate are no random sample.
    """
    study.simulator.fill(points, counts, _LABEL)
    return Pilot(points, exposure)


def pilot_of_choices(
    study: Study, columns: Columns, stage: str, rows: Floats, is_run: Flags, miss: float, affordable: float
) -> Pilot:
    """A pilot for a claim about the policy's choices, of at most `affordable` replications however many there are.

    Half of them are spread evenly over the covariates, and those count. The other half are spread evenly over the
    decisions that are chosen, so that the events of one that is seldom chosen have a fair chance to be seen too.
    """
    runs_at_a_row = max(1, is_run.sum(axis=1).max(initial=0))
    exposure = within(wanted_size(study.problem, study.alpha, miss, len(rows)), affordable / runs_at_a_row / 2)
    size = min(exposure.points, len(rows))
    counts = np.full(size, exposure.replications)
    active = np.flatnonzero(is_run[:size].any(axis=1))
    counts[active] += spread_over_choices(columns.candidate.decide(rows).chosen[active], size * exposure.replications)
    points = columns.points(stage, rows[:size])
    return run_pilot(study, points, counts[:, None] * is_run[:size], PilotSize(size, exposure.replications))


def spread_over_choices(chosen: Positions, replications: int) -> Indices:
    """That many at most, shared among some points so that each decision that is `chosen` at any gets as many."""
    _, choices, times_chosen = np.unique(chosen, return_inverse=True, return_counts=True)
    return replications // (len(times_chosen) * times_chosen[choices])


def until_varied(study: Study, pilot: Pilot) -> tuple[Pilot, list[str]]:
    """Double a pilot in which no output has varied, since its events may be rare. There is a warning if none does."""
    simulator = study.simulator
    if not pilot.points or _has_varied(study, pilot):
        return pilot, []
    if not any(point.used_rng for point in pilot.points):
        return pilot, [constant_warning(used_rng=False, replications=pilot.exposure.total)]
    if study.problem.rarest_event is not None:  # the user has said how far to look
        return pilot, []
    # Under limits, what is left to spend depends on the check of the limits. No ceiling may depend on those runs.
    most = 0 if study.problem.terms.constraints else POOLED_FOR_CONSTANT_OUTPUTS
    while (pooled := len(pilot.points) * pilot.exposure.replications) < most:
        counts = _counts(pilot)
        if counts.sum() > _SHARE_FOR_ONE_STEP * simulator.remaining:
            break
        try:
            simulator.fill(pilot.points, 2 * counts, _LABEL)
        except OutOfTime:
            break
        pilot = Pilot(pilot.points, PilotSize(pilot.exposure.points, 2 * pilot.exposure.replications))
        if _has_varied(study, pilot):
            return pilot, []
    return pilot, [constant_warning(used_rng=True, replications=pooled)]


def _counts(pilot: Pilot) -> Indices:
    return counts_at(pilot.points, len(pilot.points[0].counts))


def _has_varied(study: Study, pilot: Pilot) -> bool:
    counts = _counts(pilot)
    names = [None, *(constraint.output for constraint in study.problem.terms.constraints)]
    return any(Observations(pilot.points, counts, name).has_varied for name in names)
