"""An audit's fresh covariates, and the replications made at them."""

import math

import numpy as np

from simselect_core.arrays import Flags, Indices
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.pairs import Pairs
from simselect_training.certification.rare_events import Exposure, exposure_to_detect, is_bounded
from simselect_training.simulation.deadline import OutOfTime
from simselect_training.simulation.sampler import LARGEST_BATCH
from simselect_training.study import Study

_LABEL = "Audit"
_LOOK_GROWTH = 2**0.25  # a rival overshoots what it needs by 9% on average; finer looks mean more, smaller batches
_LAST_LOOK = 2**23  # replications of one decision at one point
_MOST_SCOUTING_POINTS = 2000  # for rare events; past this, more replications at each detect them nearly as cheaply
_SCOUTING_SHARE_OF_TABLE = 0.25  # of its unused rows, so that later audits have some
_SCOUTING_SHARE_OF_CAP = 0.75  # the rest is kept for lowering the bound
_SCOUTING_SHARE_OF_TIME = 0.5  # less, since the time is only estimated, and a look that is cut short gives no bound
# Unasked, an audit looks for events of this probability, as a share of alpha. With less, noise confined to the
# covariates where the policy fails is too easily missed; more would be most of a quiet simulator's audit.
_USUAL_LIMIT = 0.4
# An event that the user names may be at its least favourable, so the search is for one somewhat rarer. It then goes
# unseen in 1% of audits, and not 2.5%.
_SAFETY_FACTOR = 0.8


def _looks() -> list[int]:
    looks = [1]
    while looks[-1] < _LAST_LOOK:
        step = max(1, round(looks[-1] * (_LOOK_GROWTH - 1)))
        looks.append(looks[-1] + min(step, LARGEST_BATCH))
    return looks


# The only sample sizes that an audit asks for. Decisions share a batch simulator's random numbers only if their
# batches end alike.
LOOKS = np.array(_looks())


def look_at_least(sizes: np.ndarray) -> Indices:
    """The first look that is not under each size, or else the last."""
    return LOOKS[np.minimum(np.searchsorted(LOOKS, sizes), len(LOOKS) - 1)]


class AuditPoints:
    """The points of the audit `name`. At each, every allowed decision has at least `first_look` replications.

    `counts` is points by decisions: the replications that each has had. `stage` names their streams.
    """

    def __init__(self, study: Study, candidate: Candidate, name: str) -> None:
        self._study = study
        self._candidate = candidate
        self._name = name
        # An earlier release's checkpoint may hold this audit in other batches, which would not line up with these.
        self.stage = f"{name} in fine batches" if study.problem.simulate_batch else name
        self.pairs = Pairs(study.simulator.n_decisions)
        self.counts: Indices = np.empty((0, study.simulator.n_decisions), np.int64)
        self.first_look = 1

    def __len__(self) -> int:
        return len(self.pairs.points)

    def open_first(self, size: int, room: float, miss: float) -> None:
        """Open `size` points, or as many more, with as many replications, as the search for rare events takes."""
        wanted = self._exposure_wanted(size, room, miss)
        simulator = self._study.simulator
        share = _SCOUTING_SHARE_OF_TIME if simulator.is_short_of_time else _SCOUTING_SHARE_OF_CAP
        affordable = share * simulator.remaining_for(self.stage) / simulator.n_decisions
        if wanted.points * wanted.replications > affordable:
            replications = max(1, int(LOOKS[affordable / wanted.points >= LOOKS].max(initial=1)))
            wanted = Exposure(max(size, min(wanted.points, int(affordable))), replications)
        self.first_look = wanted.replications
        self.open(wanted.points)

    def cost_to_open(self, size: int) -> int:
        """The replications that `open(size)` takes."""
        return max(0, size - len(self)) * self.first_look * self._study.simulator.n_decisions

    def open(self, size: int) -> None:
        """Have `size` points at least. If that raises OutOfTime none is added: the quick ones are no random sample."""
        start = len(self)
        if size <= start:
            return
        rows = self._study.population.audit_rows(self._name, size)[start:]
        points = self._study.simulator.points(self.stage, rows, start)
        problem = self._study.problem
        if len(problem.labels) > 2 or problem.terms.constraints:  # or else the one rival keeps in step anyway
            for point in points:
                point.edges = LOOKS[self.first_look <= LOOKS].tolist()
        decided = self._candidate.decide(rows)
        allowed = problem.allowed_at(rows)
        counts = self.first_look * allowed.astype(np.int64)
        self._study.simulator.fill(points, counts, _LABEL)
        self.pairs.add(points, decided, allowed)
        self.counts = np.concatenate([self.counts, counts])
        self.pairs.count(self.counts)

    def with_chosen(self, positions: Indices, counts: np.ndarray, paired: Flags) -> np.ndarray:
        """`counts` at these points, with the chosen decision's raised to the largest of the `paired` rivals'."""
        largest = np.where(paired, counts, 0).max(axis=1, keepdims=True)
        return np.where(self.pairs.is_chosen[positions], np.maximum(counts, largest), counts)

    def costs(self, positions: Indices, counts: int | Indices) -> Indices:
        """What `extend(positions, counts)` takes at each of those points."""
        return (self._wanted(positions, counts) - self.counts[positions]).sum(axis=1)

    def extend(self, positions: Indices, counts: int | Indices) -> bool:
        """At these points, bring each allowed decision up to its count, and say whether there was time for all of it.

        If not, each keeps the replications that it got. Its bound holds at any count, however that was arrived at.
        """
        wanted = self._wanted(positions, counts)
        points = [self.pairs.points[i] for i in positions.tolist()]
        reached = wanted
        try:
            self._study.simulator.fill(points, wanted, _LABEL)
        except OutOfTime:
            reached = np.minimum(wanted, [point.counts for point in points])
        self.counts[positions] = reached
        self.pairs.count(self.counts)
        return np.array_equal(reached, wanted)

    def exposures(self, first_stage: int) -> list[Exposure]:
        """What these points count for in `rarest_event`. The first stage's may all have had more than the rest."""
        counts = self.counts[:first_stage][self.pairs.allowed[:first_stage]]
        least = int(counts.min()) if counts.size else self.first_look
        return [Exposure(first_stage, least), Exposure(len(self) - first_stage, self.first_look)]

    def _wanted(self, positions: Indices, counts: int | Indices) -> Indices:
        return np.maximum(self.counts[positions], counts * self.pairs.allowed[positions])

    def _exposure_wanted(self, size: int, room: float, miss: float) -> Exposure:
        problem = self._study.problem
        alpha = self._study.alpha
        earlier = self._candidate.exposures
        if is_bounded(problem):
            return Exposure(size, 1)
        probability = _USUAL_LIMIT * alpha
        if problem.rarest_event is not None:
            probability = min(probability, _SAFETY_FACTOR * problem.rarest_event)
        most = max(size, math.floor(min(_MOST_SCOUTING_POINTS, _SCOUTING_SHARE_OF_TABLE * room)))
        return exposure_to_detect(probability, earlier, range(size, most + 1), LOOKS.tolist(), alpha, miss)
