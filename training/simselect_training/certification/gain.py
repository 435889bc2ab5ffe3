"""The policy's mean gain over a baseline: two replications at each fresh covariate, and none where they agree."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.certificates.findings import BaselineKind, Gain
from simselect_core.grids.axes import Positions
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_training.certification.bounds.sequences import upper_bound
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.fresh_runs.ceilings import EarlierRuns, LeadCeilings
from simselect_training.certification.fresh_runs.columns import Columns, EveryDecision, Slates
from simselect_training.certification.fresh_runs.pilot import (
    NO_PILOT,
    PILOT_SHARE,
    Pilot,
    pilot_of_choices,
    set_rows_aside,
)
from simselect_training.problem.baseline import Baseline
from simselect_training.simulation.point import Point
from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.study import Study

LEAST_ROWS = 20  # for the pilot and the sample together. A rule of thumb: with fewer the bound is valid, but useless
LEAST_REPLICATIONS = 2 * LEAST_ROWS
MOST_ROWS = 4000
_SHARE_FOR_PILOT = 0.5  # the most, of what the limits leave
_FIRST_ROWS = 250  # on its own, the sample starts with these, and doubles
_CLOSE_TO_ESTIMATE = 0.2  # until the bound is within this share of the estimate,
_CLOSE_IN_DELTAS = 0.25  # or this share of delta
_GROWTH_BY_HAND = 4  # in place of doubling, where each step is a round trip


class GainSample:
    """The baseline's output less the policy's, in one replication at each of a growing number of covariates.

    Its bound is wrong with chance at most `error`, at any size. `pilot` has run both decisions wherever they differ,
    and `ceilings` come from it and from the fit.
    """

    def __init__(
        self, study: Study, candidate: Candidate, name: str, pilot: Pilot, ceilings: LeadCeilings, error: float
    ) -> None:
        self._study = study
        self._candidate = candidate
        self._columns = _columns(study, candidate)
        self._name = name
        self._fresh = 0
        self._losses: Floats = np.empty(0)
        self._error = error
        self._rarest_event = None
        self.pilot_size = pilot.exposure.points
        if ends := study.problem.objective_range:
            self._ceiling = ends[1] - ends[0]
        else:
            self._ceiling = self._ceiling_from(pilot, ceilings)
            self._error = (1 - PILOT_SHARE) * error
            self._rarest_event = pilot.rarest_event(study, PILOT_SHARE * error)

    def __len__(self) -> int:
        return len(self._losses)

    def add_points(self, points: Sequence[Point]) -> None:
        """Use independent points at which both decisions have been simulated."""
        rows = np.array([point.row for point in points])
        self._record(points, *_choices(self._study, self._columns, rows))

    def grow_to(self, size: int, share_of_table: float = 1.0) -> None:
        """Add fresh covariates until there are `size`, or until a limit or that share of a table's rows is used up.

        If time runs out, only those before the first unfinished one count. The bound holds wherever the sequence ends,
        but not for a pick of the covariates that were quick.
        """
        simulator = self._study.simulator
        population = self._study.population
        stop = int(min(self._fresh + size - len(self), share_of_table * population.audit_room(self._name, 0)))
        if stop <= self._fresh:
            return
        rows = population.audit_rows(self._name, stop)[self._fresh :]
        chosen, baseline = _choices(self._study, self._columns, rows)
        is_run = self._columns.one_hot(chosen) ^ self._columns.one_hot(baseline)
        count = int((is_run.sum(axis=1).cumsum() <= simulator.remaining_for(self._name)).sum())
        points = self._columns.points(self._name, rows[:count], self._fresh)
        with suppress(OutOfTime):
            simulator.fill(points, is_run[:count].astype(np.int8), "Measuring the gain")
        count = next((i for i, point in enumerate(points) if (point.counts < is_run[i]).any()), count)
        self._fresh += count
        self._record(points[:count], chosen[:count], baseline[:count])

    def gain(self, confidence: float) -> Gain:
        """The estimate and the lower bound, as things stand."""
        return Gain(
            baseline=_practice(self._study, self._candidate).name,
            kind=self._kind,
            estimate=0.0 - float(self._losses.mean()),
            lower_bound=0.0 - upper_bound(self._losses, self._ceiling, self._error),
            confidence=confidence,
            rarest_event=self._rarest_event,
        )

    @property
    def _kind(self) -> BaselineKind:
        stated = self._study.problem.stated_baseline
        if stated is None:
            return "best fixed"
        return "fixed" if stated.rule is None else "rule"

    def _ceiling_from(self, pilot: Pilot, ceilings: LeadCeilings) -> float:
        """The pilot's largest loss, with room on top for any event that the same two decisions have shown anywhere."""
        rows = np.array([point.row for point in pilot.points])
        chosen, baseline = _choices(self._study, self._columns, rows)
        differing = np.flatnonzero(chosen != baseline).tolist()
        # A loss as large as any gain seen is allowed for too: that costs little, and losses may be much the rarer.
        differences = [_differences(pilot.points[i], baseline[i], chosen[i]) for i in differing]
        largest = float(np.abs(np.concatenate([[0], *differences])).max())
        headrooms = [ceilings.against(chosen[i]).headroom(largest)[baseline[i]] for i in differing]
        return largest + float(max(headrooms, default=self._study.problem.delta))

    def _record(self, points: Sequence[Point], chosen: Indices, baseline: Indices) -> None:
        losses = np.zeros(len(points))
        for i in np.flatnonzero(chosen != baseline).tolist():
            losses[i] = _differences(points[i], baseline[i], chosen[i])[0]
        self._losses = np.concatenate([self._losses, losses])


def has_baseline(study: Study, candidate: Candidate) -> bool:
    """Whether there is anything to measure a gain against."""
    return study.problem.stated_baseline is not None or candidate.best_fixed is not None


def measure_gain(study: Study, candidate: Candidate, name: str, error: float) -> GainSample:
    """The gain on its own, from as many covariates as bring its bound close to its estimate."""
    problem = study.problem
    study.population.audit_room(name, LEAST_ROWS)
    study.simulator.require(LEAST_REPLICATIONS, "a gain", name, f"{name} pilot")
    columns = _columns(study, candidate)
    pilot = NO_PILOT if problem.objective_range else _run_pilot(study, columns, name, PILOT_SHARE * error)
    ceilings = LeadCeilings(problem, EarlierRuns(pilot.points, columns.earlier_points, columns.width), problem.delta)
    sample = GainSample(study, candidate, name, pilot, ceilings, error)
    size = _FIRST_ROWS
    sample.grow_to(size)
    if not len(sample):
        raise study.simulator.deadline.passed("The gain's pilot took all of it.")
    most = max(MOST_ROWS, pilot.exposure.total)
    while len(sample) == size < most:
        gain = sample.gain(1 - error)
        if gain.estimate - gain.lower_bound <= max(
            _CLOSE_TO_ESTIMATE * abs(gain.estimate), _CLOSE_IN_DELTAS * problem.delta
        ):
            break
        size = 2 * size if study.simulator.trip is None else min(_GROWTH_BY_HAND * size, most)
        sample.grow_to(size)
    return sample


def _run_pilot(study: Study, columns: Columns, name: str, miss: float) -> Pilot:
    stage = f"{name} pilot"
    rows = set_rows_aside(study, name, miss, LEAST_ROWS // 2)
    chosen, baseline = _choices(study, columns, rows)
    is_run = columns.one_hot(chosen) ^ columns.one_hot(baseline)
    affordable = _SHARE_FOR_PILOT * max(LEAST_REPLICATIONS, study.simulator.remaining_for(name, stage))
    return pilot_of_choices(study, columns, stage, rows, is_run, miss, affordable)


def _practice(study: Study, candidate: Candidate) -> Baseline:
    problem = study.problem
    return problem.stated_baseline or Baseline(problem.labels, problem.values, candidate.best_fixed, None)


def _pairs(study: Study, candidate: Candidate, rows: Floats, chosen: Positions) -> Positions:
    """Each choice, and the baseline's. Where the baseline's is not allowed it follows the policy, for no gain."""
    problem = study.problem
    baseline = _practice(study, candidate).choose(rows, problem.schema)
    is_compared = problem.allows(rows, baseline[:, None])[:, 0] & (chosen != NONE_ALLOWED)
    return np.column_stack([chosen, np.where(is_compared, baseline, chosen)])


def _columns(study: Study, candidate: Candidate) -> Columns:
    if study.problem.axes is None:
        return EveryDecision(study, candidate)
    return Slates(study, candidate, 2, partial(_pairs, study, candidate))


def _choices(study: Study, columns: Columns, rows: Floats) -> tuple[Indices, Indices]:
    """The columns of the policy's decisions and of the baseline's, which are the same where the two agree."""
    slates = columns.slates(rows)
    if slates is None:
        chosen, baseline = _pairs(study, columns.candidate, rows, columns.decide(rows).chosen).T
        return chosen, baseline
    return np.zeros(len(rows), np.int64), (slates[:, 0] != slates[:, 1]).astype(np.int64)


def _differences(point: Point, baseline: int, chosen: int) -> Floats:
    """The policy's loss in each replication that the two decisions share."""
    shared = min(point.counts[baseline], point.counts[chosen])
    return point.outputs(baseline)[:shared] - point.outputs(chosen)[:shared]
