"""The policy's mean gain over a baseline: two replications at each fresh covariate, and none where they agree."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.certificate import Certificate, Gain
from simselect_core.errors import BudgetError, TableError
from simselect_core.findings import BaselineKind
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.ceilings import Ceilings
from simselect_training.certification.rare_events import (
    MISS_SHARE,
    limit_at_one_point,
    rare_event_assumption,
    unhonoured,
)
from simselect_training.certification.sequences import upper_bound
from simselect_training.problem.baseline import Baseline
from simselect_training.simulation.deadline import OutOfTime
from simselect_training.simulation.point import Point
from simselect_training.study import Certified, Study

LEAST_ROWS = 20  # a rule of thumb: with fewer the bound is valid, but useless
LEAST_REPLICATIONS = 2 * LEAST_ROWS
_FIRST_ROWS = 250  # on its own, the certificate starts with these, and doubles them
_MOST_ROWS = 4000  # up to these,
_CLOSE_TO_ESTIMATE = 0.2  # until the bound is within this share of the estimate,
_CLOSE_IN_DELTAS = 0.25  # or this share of delta
_MOST_ROWS_FOR_RARE_EVENTS = 500_000  # each is a point in memory


class GainSample:
    """The baseline's output less the policy's, in one replication at each of a growing number of covariates.

    `ceilings` tells what has been seen elsewhere, and is told what is seen here.
    """

    def __init__(self, study: Study, candidate: Candidate, name: str, ceilings: Ceilings, confidence: float) -> None:
        self._study = study
        self._candidate = candidate
        self._name = name
        self._ceilings = ceilings
        self._miss = MISS_SHARE * (1 - confidence)
        self._confidence = confidence
        problem = study.problem
        self._practice = problem.stated_baseline or Baseline(problem.labels, problem.values, candidate.best_fixed, None)
        self._fresh = 0
        self._chosen: Indices = np.empty(0, np.int64)
        self._baseline: Indices = np.empty(0, np.int64)
        self._losses: Floats = np.empty(0)

    def __len__(self) -> int:
        return len(self._losses)

    @property
    def rows_for_rare_events(self) -> int:
        """How many covariates it takes to honour the problem's `rarest_event`."""
        problem = self._study.problem
        if problem.rarest_event is None or problem.objective_range:
            return 0
        return min(_MOST_ROWS_FOR_RARE_EVENTS, math.ceil(math.log(self._miss) / math.log1p(-problem.rarest_event)))

    def take_in(self, points: Sequence[Point]) -> None:
        """Use independent points at which every decision has been simulated."""
        rows = np.array([point.row for point in points])
        self._record(points, *self._choices(rows))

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
        chosen, baseline = self._choices(rows)
        differs = chosen != baseline
        count = int((2 * np.cumsum(differs) <= simulator.remaining_for(self._name)).sum())
        orders = np.zeros((count, simulator.n_decisions), np.int8)
        for decisions in (chosen, baseline):
            orders[np.arange(count), decisions[:count]] = differs[:count]
        points = simulator.points(self._name, rows[:count], self._fresh)
        with suppress(OutOfTime):
            simulator.fill(points, orders, "Measuring the gain")
        unfinished = (i for i, point in enumerate(points) if differs[i] and (point.counts < orders[i]).any())
        count = next(unfinished, count)
        self._fresh += count
        self._record(points[:count], chosen[:count], baseline[:count])

    def gain(self, error: float) -> Gain:
        """The estimate, and a lower bound that is wrong with chance at most `error` at any size of the sample."""
        problem = self._study.problem
        # A loss as large as any gain seen is allowed for too: that costs little, and losses may be much the rarer.
        ceiling = float(np.abs(self._losses).max())
        for chosen in np.unique(self._chosen):
            rivals = np.unique(self._baseline[self._chosen == chosen])
            ceiling = max(ceiling, self._ceilings.table(chosen[None])[0, rivals].max())
        return Gain(
            baseline=self._practice.name,
            kind=self._kind,
            estimate=0.0 - float(self._losses.mean()),
            lower_bound=0.0 - upper_bound(self._losses, ceiling, error),
            confidence=self._confidence,
            rarest_event=None if problem.objective_range else limit_at_one_point(len(self), self._miss),
        )

    @property
    def _kind(self) -> BaselineKind:
        if self._study.problem.stated_baseline is None:
            return "best fixed"
        return "fixed" if self._practice.rule is None else "rule"

    def _choices(self, rows: Floats) -> tuple[Indices, Indices]:
        """The policy's, and the baseline's. Where the baseline's is not allowed it follows the policy, for no gain."""
        problem = self._study.problem
        chosen = self._candidate.decide(rows).chosen
        baseline = self._practice.choose(rows, problem.schema)
        is_allowed = problem.allowed_at(rows)[np.arange(len(rows)), baseline]
        return chosen, np.where(is_allowed, baseline, chosen)

    def _record(self, points: Sequence[Point], chosen: Indices, baseline: Indices) -> None:
        losses = np.zeros(len(points))
        for i in np.flatnonzero(chosen != baseline).tolist():
            losses[i] = points[i].known[baseline[i]][0] - points[i].known[chosen[i]][0]
            self._ceilings.notice(baseline[i], losses[i])
        self._chosen = np.concatenate([self._chosen, chosen])
        self._baseline = np.concatenate([self._baseline, baseline])
        self._losses = np.concatenate([self._losses, losses])


def has_baseline(study: Study, candidate: Candidate) -> bool:
    """Whether there is anything to measure a gain against."""
    return study.problem.stated_baseline is not None or candidate.best_fixed is not None


def measure_gain(study: Study, candidate: Candidate, name: str, confidence: float) -> Gain:
    """The gain on its own, from as many covariates as bring its bound close to its estimate."""
    study.population.audit_room(name, LEAST_ROWS)
    study.simulator.require(LEAST_REPLICATIONS, "a gain", name)
    ceilings = Ceilings(study, name, study.problem.delta, [candidate.pairs(study)])
    sample = GainSample(study, candidate, name, ceilings, confidence)
    size = max(_FIRST_ROWS, sample.rows_for_rare_events)
    sample.grow_to(size)
    if len(sample) < LEAST_ROWS:
        raise study.simulator.deadline.passed(f"A gain needs {LEAST_ROWS} covariates, and {len(sample)} were done.")
    ceilings.catch_up()
    while True:
        gain = sample.gain(1 - confidence)
        close_enough = max(_CLOSE_TO_ESTIMATE * abs(gain.estimate), _CLOSE_IN_DELTAS * study.problem.delta)
        if gain.estimate - gain.lower_bound <= close_enough or len(sample) < size or size >= _MOST_ROWS:
            return gain
        size = min(2 * size, _MOST_ROWS)
        sample.grow_to(size)


def unhonoured_by_gain(study: Study, gain: Gain) -> list[str]:
    """A warning, if the gain had too few covariates for the problem's `rarest_event`."""
    remedy = "It takes more replications, or more rows of a table."
    return unhonoured(study.problem, gain.rarest_event, remedy, subject="The bound on the gain")


def with_gain(certified: Certified, study: Study, candidate: Candidate, name: str, confidence: float) -> Certified:
    """A method's own certificate with the gain added, or with the reason that it could not be."""
    try:
        gain = measure_gain(study, candidate, name, confidence)
    except (BudgetError, TableError) as obstacle:
        certificate = certified.certificate.with_warnings(f"The gain over the baseline was not measured. {obstacle}")
    else:
        certificate = certified.certificate.model_copy(update={"gain": gain})
        certificate = certificate.with_warnings(*unhonoured_by_gain(study, gain))
    return replace(certified, certificate=certificate)


def gain_certificate(study: Study, candidate: Candidate, name: str, confidence: float) -> Certified:
    """A certificate of the gain alone, which says nothing of the gap."""
    gain = measure_gain(study, candidate, name, confidence)
    assumptions = [
        study.population.assumption,
        "Replications are independent, and the simulator's means are the ones that matter.",
        "The gain was not measured again, nor the model picked from several, until the bound looked good.",
    ]
    if study.problem.terms.constraints:
        assumptions.append("The gain is in the objective alone. Only an audit shows that the limits are met.")
    if gain.rarest_event is not None:
        assumptions.append(rare_event_assumption(gain.rarest_event))
    certificate = Certificate(
        kind="gain",
        confidence=confidence,
        rarest_event=gain.rarest_event,
        gain=gain,
        assumptions=assumptions,
        warnings=[*study.population.doubts, *unhonoured_by_gain(study, gain)],
    )
    return Certified(certificate)
