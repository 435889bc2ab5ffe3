"""Softening a penalty of hundreds of delta, which no smooth surface can follow while it stays accurate beside it.

A decision that is far behind need only be known as behind. So its deficit is squashed, if repeated runs show that such
deficits recur. Where they also strike by chance they are squashed less, since they then count in a contender's mean.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.methods.auto.joint.observed import Observed
from simselect_training.problem.problem import Problem
from simselect_training.simulation.point import Point

# All were chosen by trial on `benchmarks.learning budgets`.
_USUAL_QUANTILE = 0.25  # of the deficits; it is an ordinary one even if most runs are penalised
_KEPT = 12  # deficits up to this many times the usual one, or delta, keep their size
_PENALTY = 10  # a deficit of this many times the kept size is a penalty, where a milder one is better learned as it is;
_LEAST_RECURRENCES = 5  # and this many must have been that in every one of their replications, and
_STEEPNESS = 3  # times as many as fall between the two sizes, which a smooth slope would fill
_GOOD_LEVEL_QUANTILE = 0.9  # of the rows' best outputs, which stands in for a surface before there is one

NOTE = (
    "Some decisions carry a penalty of hundreds of delta or more. The policy learned where, and not how large it is, "
    "so its estimates understate it. A rule in `allowed`, or a constraint, states such a limit better."
)


class Penalties:
    """What repeated runs have shown of large deficits, starting with those at `points`."""

    def __init__(self, problem: Problem, points: Sequence[Point]) -> None:
        self._problem = problem
        self._are_seen = False
        self._least = np.empty(0)  # for each decision that was repeated at a row, its least deficit there,
        self._most = np.empty(0)  # and its greatest
        self.watch(points)

    def watch(self, points: Sequence[Point]) -> None:
        """Note how the deficits at these points vary between replications."""
        deficits = [values for point in points for values in _repeated_deficits(point)]
        self._least = np.append(self._least, [values.min() for values in deficits])
        self._most = np.append(self._most, [values.max() for values in deficits])

    def kept_size(self, observed: Observed) -> float:
        """The deficit past which `softened` should squash; infinite until penalties have been seen to recur.

        Under constraints it always is, since a decision far behind a row's best may be the only one within the limits.
        """
        _, deficits = self._best_and_deficits(observed)
        kept = self._ordinary_size(deficits)
        self._are_seen |= self._recur(kept) and not self._problem.terms.constraints
        if not self._are_seen:
            return math.inf
        return float(np.clip(self._largest_by_chance(kept), kept, _PENALTY * kept))

    def occur_at_random(self) -> bool:
        """Whether the watched runs show penalties that some decisions always meet, and others only at times."""
        kept = self._ordinary_size(self._least)
        return self._recur(kept) and self._largest_by_chance(kept) > _PENALTY * kept

    def softened(self, observed: Observed, kept: float, expected: Floats | None) -> Observed:
        """The runs, with the objective's deficits squashed past `kept`.

        Every decision run at a row may be penalised. So the best of them is squashed too, if it is unusually far under
        the best score that was `expected` there.
        """
        best, deficits = self._best_and_deficits(observed)
        if expected is None:
            expected = np.full(len(best), np.quantile(best, _GOOD_LEVEL_QUANTILE))
        shortfalls = expected - best
        usual = float(np.quantile(np.abs(shortfalls), _USUAL_QUANTILE))
        levels = expected - _squashed(shortfalls, max(kept, _KEPT * usual))
        scores = levels[observed.groups] - _squashed(deficits, kept)
        objective = {self._problem.terms.objective: self._problem.sign * scores}
        return replace(observed, means=observed.means | objective)

    def _ordinary_size(self, deficits: Floats) -> float:
        behind = deficits[deficits > 0]
        usual = float(np.quantile(behind, _USUAL_QUANTILE)) if len(behind) else 0.0
        return _KEPT * max(self._problem.delta, usual)

    def _recur(self, kept: float) -> bool:
        n_penalised = int((self._least > _PENALTY * kept).sum())
        n_between = int((self._least > kept).sum()) - n_penalised
        return n_penalised >= max(_LEAST_RECURRENCES, _STEEPNESS * n_between)

    def _largest_by_chance(self, kept: float) -> float:
        """The largest deficit of a decision that, in another replication at that row, had an ordinary one."""
        return float(self._most[self._least < kept].max(initial=0))

    def _best_and_deficits(self, observed: Observed) -> tuple[Floats, Floats]:
        """Each group's best score, and how far each entry is under its group's."""
        scores = self._problem.sign * observed.means[self._problem.terms.objective]
        best = np.maximum.reduceat(scores, observed.starts)
        return best, best[observed.groups] - scores


def _repeated_deficits(point: Point) -> list[Floats]:
    """For each decision with several replications, how far each is under that of the best such decision."""
    outputs = [point.outputs(j) for j in np.flatnonzero(np.array(point.counts) > 1)]
    if not outputs:
        return []
    leader = max(outputs, key=np.mean)
    return [leader[: len(values)] - values[: len(leader)] for values in outputs]


def _squashed(deficits: Floats, kept: float) -> Floats:
    """Unchanged up to `kept`, from where they rise smoothly towards twice that."""
    return np.minimum(deficits, kept) + kept * (1 - kept / np.maximum(deficits, kept))
