"""The limits alone: bounds on the share of `feasible` answers that truly meet them. Only the choice is simulated.

At each fresh covariate that is answered `feasible`, bets are placed both ways on the choice's limited outputs. Points
that are not shown to meet every limit bound the share from below, and those not shown to miss one bound it from above.
A point with too few replications, or none, is shown neither way, so the bounds hold whenever the work stops.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.certificates.findings import LimitsKept
from simselect_core.text.figures import estimated
from simselect_training.certification.bounds.shares import points_needed, share_upper_bound
from simselect_training.certification.fresh_runs import pilot
from simselect_training.certification.fresh_runs.ceilings import EarlierRuns, claim_ceiling, widest
from simselect_training.certification.fresh_runs.claims import GOAL, Claim
from simselect_training.certification.fresh_runs.columns import Columns
from simselect_training.certification.fresh_runs.mean_bounds import MeanBounds
from simselect_training.certification.fresh_runs.points import fresh_points, next_look, next_looks_by_hand, stage_of
from simselect_training.simulation.point import Point
from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.study import AuditedRows, Study

LEAST_ROWS = 20  # a rule of thumb: with fewer the bounds are valid, but useless
LEAST_REPLICATIONS = 60  # likewise

_GAMMA = 0.5  # the chance that a point which misses a limit is shown to meet it. Less is dearer; more loosens `low`
_GAMMA_OF_MISS = 0.02  # and the reverse. It is small because a miss is named to the user, and is mostly cheap to show
_SHARE_FOR_LOW = 0.85  # of the bets' error; the rest is for `high`, on which no promise rests
# The stages, each with its share of that error. The main one is just large enough to certify 1 - alpha. Those before it
# are these fractions of it, for small budgets. Those after it can certify with this many points unverified.
_EARLY_STAGES = ((1 / 8, 0.05), (1 / 4, 0.05), (1 / 2, 0.05))
_FULL_STAGES = ((0, 0.6), (1, 0.1), (3, 0.08), (9, 0.07))
# The rest affect cost, and never validity.
# A point may take this many times what a safe choice does. One at half the margin takes four times, or far more if
# unlucky. The last few points get longer, since the alternative is another stage.
_PATIENCE = 24
_PATIENCE_WITH_LAST = 96
_PROMISING_SHARE = 0.4  # of alpha: with more points than this unverified, no later stage is likely to certify
_SHARE_FOR_PILOT = 1 / 3  # the most, of what the limits leave
_RUNS_TO_SKIP_EARLY = 30  # for each point of the main stage: about what it takes, so a lower cap needs the early stages
_MOST_ROWS_SCANNED = 20_000  # for feasible answers
_LABEL = "Limits"


@dataclass(frozen=True)
class _Stage:
    size: int
    share_of_error: float


class LimitsCheck:
    """The check of the limits of the policy of `columns`, wrong with chance at most `error`. Making one runs its pilot.

    It has the rows and streams of the audit `name`, so the runs of either serve both. That audit's `pilot_rows` may be
    given, where a table has set them aside already. A pilot that time cuts short raises OutOfTime.

    Attributes
    ----------
    points : list of Point
        The fresh points that are answered `feasible`.
    ran_out : bool
        Whether the replications or the time ended the check.
    """

    def __init__(
        self, study: Study, columns: Columns, name: str, error: float, pilot_rows: Floats | None = None
    ) -> None:
        self._study = study
        self._columns = columns
        self.name = name
        self.error = error
        self.points: list[Point] = []
        self.ran_out = False
        self._chosen: Indices = np.empty(0, np.int64)
        self._is_exhausted = False  # whether there are no more feasible rows to be had

        problem = study.problem
        constraints = problem.terms.constraints
        n_ceilings = 2 * sum(problem.range_of(constraint.output) is None for constraint in constraints)
        self._error_of_bets = (1 - pilot.PILOT_SHARE) * error if n_ceilings else error
        self._miss = pilot.PILOT_SHARE * error / max(n_ceilings, 1)
        self.pilot = self._run_pilot(pilot_rows) if n_ceilings else pilot.NO_PILOT
        self._stages = _plan_stages(study.alpha, _SHARE_FOR_LOW * self._error_of_bets)

        earlier = EarlierRuns(self.pilot.points, columns.earlier_points, columns.width)
        earlier.counts *= self._vouched_at(earlier.points)

        def bounds(claim: Claim, error: float) -> MeanBounds:
            return MeanBounds.of_claim(claim, widest(claim_ceiling(problem, claim, earlier)), error)

        self._meets = [bounds(Claim.meets(constraint), _GAMMA) for constraint in constraints]
        self._misses = [
            bounds(Claim.misses(constraint), _GAMMA_OF_MISS / len(constraints)) for constraint in constraints
        ]
        self._steps = self._all_steps()

    def settle(self) -> None:
        """Simulate until the limits are certified, or are not likely to be, or a limit on the run is reached."""
        while self.step():
            pass

    def step(self) -> bool:
        """Take one step of that, and say whether there was one to take."""
        return next(self._steps, False)

    def kept(self, confidence: float) -> LimitsKept:
        """The bounds as things stand, with any replications that an audit has added at these points."""
        self._update()
        study = self._study
        decided = self._columns.decide(study.population.description)
        return LimitsKept(
            low=1 - self._most_lacking(self._is_met, _GAMMA, _SHARE_FOR_LOW),
            high=self._most_lacking(self._is_missed, _GAMMA_OF_MISS, 1 - _SHARE_FOR_LOW),
            infeasible=float((~decided.feasible & (decided.chosen >= 0)).mean()),
            confidence=confidence,
            required=1 - study.alpha,
            rarest_event=None if self.pilot is pilot.NO_PILOT else self.pilot.rarest_event(study, self._miss),
        )

    def estimates(self) -> AuditedRows:
        """At every point so far. No rival was run."""
        rows = np.array([point.row for point in self.points]).reshape(-1, len(self._study.problem.schema))
        return AuditedRows(rows, self._is_missed, np.full(len(rows), np.nan), np.zeros(len(rows), np.int64))

    def faults(self) -> list[str]:
        """For each limit that is shown to be missed somewhere, what was seen of it."""
        faults = []
        for constraint, bounds in zip(self._study.problem.terms.constraints, self._misses):
            if n_missed := bounds.is_at_goal.sum():
                faults.append(
                    f"The policy clearly misses the limit {constraint} at {n_missed:,} of "
                    f"{self._n_run:,} sampled covariates. {self._average(constraint.output)}"
                )
        return faults

    def doubts(self) -> list[str]:
        """What was left unsettled, if anything, and why."""
        n_open = int((~self._is_met & ~self._is_missed).sum())
        constraints = self._study.problem.terms.constraints
        averages = [self._average(constraint.output) for constraint in constraints if self._n_run and not self.faults()]
        if self.ran_out:
            lacking = "time" if self._study.simulator.is_short_of_time else "replications"
            reason = f"The check of the limits ran out of {lacking}: raise {self._study.simulator.limit} to go further."
        elif n_open:
            where = f"At {n_open:,} of {len(self.points):,} sampled covariates"
            reason = f"{where}, a mean is too near its limit, or too noisy, to tell."
        elif self._is_exhausted or not self.points:
            reason = f"Only {len(self.points):,} fresh covariates with a feasible answer could be sampled."
        else:
            return []
        return [" ".join([reason, *averages])]

    @property
    def overshoots(self) -> dict[str | None, float]:
        """For each limited output: a rise or fall far beyond its ceilings, or 0."""
        overshoots: dict[str | None, float] = {}
        for constraint, meets in zip(self._study.problem.terms.constraints, self._meets):
            overshoots[constraint.output] = max(
                constraint.margin * meets.overshoot, overshoots.get(constraint.output, 0)
            )
        return overshoots

    @property
    def _is_met(self) -> Flags:
        return np.all([bounds.is_at_goal.any(axis=1) for bounds in self._meets], axis=0)

    @property
    def _is_missed(self) -> Flags:
        return np.any([bounds.is_at_goal.any(axis=1) for bounds in self._misses], axis=0)

    @property
    def _is_certified(self) -> bool:
        return self._most_lacking(self._is_met, _GAMMA, _SHARE_FOR_LOW) <= self._study.alpha

    @property
    def _is_promising(self) -> bool:
        return bool((~self._is_met).sum() <= _PROMISING_SHARE * self._study.alpha * len(self.points))

    @property
    def _counts(self) -> Indices:
        """The choice's replications at each point."""
        return np.array([point.counts[j] for point, j in zip(self.points, self._chosen.tolist())], np.int64)

    @property
    def _n_run(self) -> int:
        return int(np.count_nonzero(self._counts))

    def _average(self, output: str) -> str:
        cells = zip(self.points, self._chosen.tolist())
        firsts = np.concatenate([point.named_outputs(output, j)[:1] for point, j in cells])
        average = estimated(firsts.mean())
        return f"Over {len(firsts):,} covariates together, with one run at each, {output} averaged {average}."

    def _most_lacking(self, is_shown: Flags, gamma: float, share_of_error: float) -> float:
        """The least of the stages' bounds on the share that lacks what `is_shown`."""
        errors: dict[int, float] = {}  # by size: once the rows are exhausted, all later stages are the same one
        for stage in self._stages:
            if stage.size <= len(is_shown) or self._is_exhausted:
                size = min(stage.size, len(is_shown))
                errors[size] = errors.get(size, 0) + stage.share_of_error * share_of_error * self._error_of_bets
        bounds = [
            share_upper_bound(int((~is_shown[:size]).sum()), size, gamma, error) for size, error in errors.items()
        ]
        return min(bounds, default=1.0)

    def _run_pilot(self, rows: Floats | None) -> pilot.Pilot:
        study, problem = self._study, self._study.problem
        name = f"{self.name} pilot"
        if math.isinf(study.population.audit_room(name, 0)):
            rows, _ = self._feasible_rows(name, pilot.wanted_size(problem, study.alpha, self._miss).points)
        elif rows is None:
            rows = pilot.set_rows_aside(study, self.name, self._miss, LEAST_ROWS // 2)
        rows = rows[self._columns.decide(rows).feasible]
        chosen = self._columns.decide(rows).chosen
        stage = f"{self.name} pilot of limits"
        affordable = _SHARE_FOR_PILOT * study.simulator.remaining_for(stage, stage_of(study, self.name))
        is_run = self._columns.one_hot(chosen)
        return pilot.pilot_of_choices(study, self._columns, stage, rows, is_run, self._miss, affordable)

    def _feasible_rows(self, name: str, wanted: int) -> tuple[Floats, Indices]:
        """The first rows of `name`, and the positions of `wanted` feasible answers, or of all that there are."""
        population = self._study.population
        room = min(population.audit_room(name, 0), max(_MOST_ROWS_SCANNED, 2 * wanted))
        size = int(min(wanted, room))
        while True:
            rows = population.audit_rows(name, size)
            positions = np.flatnonzero(self._columns.decide(rows).feasible)
            if len(positions) >= wanted or size >= room:
                return rows, positions[:wanted]
            size = int(min(room, math.ceil(size * wanted / max(len(positions), wanted / 4))))

    def _open(self, size: int) -> None:
        rows, positions = self._feasible_rows(self.name, size)
        self._is_exhausted = len(positions) < size
        new = positions[len(self.points) :]
        self.points += fresh_points(self._study, self._columns, self.name, rows, new)
        self._chosen = np.concatenate([self._chosen, self._columns.decide(rows).chosen[new]])
        self._update()

    def _update(self) -> None:
        counts = self._counts[:, None] * self._columns.one_hot(self._chosen)
        for bounds in self._meets + self._misses:
            bounds.update(self.points, self._chosen, counts)

    def _all_steps(self) -> Iterator[bool]:
        """Pauses after each. Runs that are made by hand begin with the main stage, which holds the early ones."""
        if self.pilot is not pilot.NO_PILOT and not self.pilot.points:  # with no ceilings, nothing can be bet on
            return
        simulator = self._study.simulator
        main_size = self._stages[len(_EARLY_STAGES)].size
        skips_early = simulator.trip is not None and simulator.remaining >= _RUNS_TO_SKIP_EARLY * main_size
        for stage in self._stages[len(_EARLY_STAGES) if skips_early else 0 :]:
            self._open(stage.size)
            while not self._is_certified and self._step():
                yield True
                self._update()  # an audit may have added runs at these points
            is_hopeless = stage.size >= main_size and not self._is_promising
            if self._is_certified or self.ran_out or self._is_exhausted or is_hopeless:
                return

    def _step(self) -> bool:
        """Give more replications to each point that may yet be shown either way, and say whether any got them."""
        simulator = self._study.simulator
        counts = self._counts
        if_safe = np.max([bounds.needs_if_good().max(axis=1) for bounds in self._meets], axis=0)
        patience = _PATIENCE_WITH_LAST if self._is_promising else _PATIENCE
        is_open = (counts == 0) | (~self._is_met & ~self._is_missed & (counts < patience * if_safe))
        to_meet = np.max([bounds.forecast(GOAL).max(axis=1) for bounds in self._meets], axis=0)
        to_miss = np.min([bounds.forecast(GOAL).max(axis=1) for bounds in self._misses], axis=0)
        forecast = np.minimum(to_meet, to_miss)
        remaining = simulator.remaining_for(stage_of(self._study, self.name))
        wanted = np.where(is_open, next_look(counts, forecast), counts)
        if simulator.trip is not None:
            forecast[counts == 0] = np.inf
            larger = np.where(is_open, next_looks_by_hand(self._study, counts, forecast, is_open), counts)
            wanted = larger if (larger - counts).sum() <= remaining else wanted
        is_affordable = np.cumsum(wanted - counts) <= remaining
        with suppress(OutOfTime):
            simulator.fill(self.points, (wanted * is_affordable)[:, None] * self._columns.one_hot(self._chosen), _LABEL)
        has_moved = bool((self._counts > counts).any())
        self.ran_out = bool(is_open.any()) and not has_moved
        return has_moved

    def _vouched_at(self, points: list[Point]) -> Flags:
        """Points by decisions: the choice, wherever it is said to be feasible."""
        rows = np.array([point.row for point in points]).reshape(-1, len(self._study.problem.schema))
        decided = self._columns.decide(rows)
        return self._columns.one_hot(decided.chosen) & decided.feasible[:, None]


def _plan_stages(alpha: float, error: float) -> list[_Stage]:
    full = [
        _Stage(points_needed(alpha, unverified, _GAMMA, share * error), share) for unverified, share in _FULL_STAGES
    ]
    early = [_Stage(math.ceil(fraction * full[0].size), share) for fraction, share in _EARLY_STAGES]
    return early + full
