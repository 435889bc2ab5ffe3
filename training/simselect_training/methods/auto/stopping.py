"""When a fit has had enough: once more runs would cost more than they save the audit.

An audit costs at least four times its reference cost for a good policy, and many times more as the policy's worst gaps
near the goal. On `benchmarks.learning balance` the total is least when the fit has had a little over the reference
cost, and its last stage changed hardly any choice by half the goal. Less will do for a surface that is accurate sooner:
it learns from all decisions at once, while an audit pays for each.
"""

import math

import numpy as np

from simselect_core.grids.axes import Positions
from simselect_training.certification.audit.cost import AUDIT_OVER_REFERENCE, reference_cost
from simselect_training.methods.auto.learner import Deficits, Learner
from simselect_training.problem.nearby import Neighbourhood
from simselect_training.procedures.first_stage import POOLED_FOR_CONSTANT_OUTPUTS
from simselect_training.study import Study

# All were chosen by trial on that benchmark. Too short a fit costs far more than too long a one.
_LEAST_FIT = 1.2  # times the reference cost: two fits that have both seen too little agree on a fixed decision
_LEAST_ACCURATE_FIT = 0.25  # times the same, for a surface whose own error is small beside the goal
_SAFETY = 0.75  # times the goal, for that error: it is a usual one, and an audit finds the worst
_MOST_FIT = 40  # times the same; a policy that is still changing then is left for the audit to judge
_NEAR_ENOUGH = 1.15  # a fit within this factor of what it seems to need is not worth another stage
_GROWTH = (1.5, 2.5)  # the least and the most that a stage multiplies the runs by, on the way to that need
_GROWTH_BY_HAND = (1.5, 5)  # the same, where each stage is a round trip
_GROWTH_PAST_NEED = 1.7
_LARGE_CHANGE = 0.5  # of the goal
_CHANGED_SHARE = 0.2  # of alpha: the most covariates at which the last stage may have made a large change
_STAGES_UNDER_LIMITS = (3, 8)  # the least and the most; the need may be for accuracy that the surfaces cannot have
_CELLS = 400_000  # rows times decisions at which choices are compared, with rows in this range:
_ROWS = (400, 2000)


class Stopping:
    """Watches a fit's stages, on the way to a bound of `goal`."""

    def __init__(self, study: Study, goal: float) -> None:
        self._study = study
        self._goal = goal
        n_listed = study.simulator.n_decisions
        n_rows = int(np.clip(_CELLS // n_listed, *_ROWS)) if n_listed else _ROWS[0]
        self._rows = study.population.reference[:n_rows]
        self._neighbourhood = Neighbourhood(study.problem) if n_listed and study.is_for_nearby else None
        self._stages = 0
        self._last_choices: Positions | None = None
        self._last_size = 0
        self.reference_cost = 0.0  # as the last stage saw it

    def next_stage(self, learner: Learner, reused: float = 0) -> int:
        """The replications that the next stage deserves, or 0. Progress is told what the whole run may yet take.

        The learner has also had runs that are worth `reused` of its own.
        """
        self._stages += 1
        deficits = None if self._study.problem.terms.constraints else self._deficits(learner)
        if deficits is None or not len(deficits.of_rivals):
            needed = learner.replications_for_accuracy(self._goal)
            is_settled = self._stages >= _STAGES_UNDER_LIMITS[0]
            if self._stages >= _STAGES_UNDER_LIMITS[1]:
                return 0
            audit = needed  # a rule of thumb, for progress alone
        else:
            self.reference_cost = reference_cost(deficits.of_rivals, learner.difference_variance, self._goal)
            needed = self._least_size(learner)
            is_settled = self._is_settled(deficits, learner.size) or learner.size > _MOST_FIT * self.reference_cost
            audit = AUDIT_OVER_REFERENCE * self.reference_cost

        is_short = needed > _NEAR_ENOUGH * (learner.size + reused)
        needed -= reused
        if is_short:
            limits = _GROWTH if self._study.simulator.trip is None else _GROWTH_BY_HAND
            growth = float(np.clip(needed / learner.size, *limits))
        else:
            growth = 1 if is_settled else _GROWTH_PAST_NEED
        planned = math.ceil((growth - 1) * learner.size)
        self._study.simulator.progress.expect(max(planned, needed - learner.size) + audit)
        return planned

    def _deficits(self, learner: Learner) -> Deficits:
        """A large grid's are of nearby rivals already."""
        deficits = learner.deficits(self._rows, self._last_choices)
        if self._neighbourhood is None:
            return deficits
        return deficits.nearby(self._neighbourhood, self._rows, self._last_choices)

    def _least_size(self, learner: Learner) -> float:
        """Before which the fit does not stop, however settled its choices seem."""
        usual = _LEAST_FIT * self.reference_cost
        if learner.has_constant_output:  # its events may be rare
            return max(usual, POOLED_FOR_CONSTANT_OUTPUTS)
        if not learner.is_nonlinear:
            return usual
        for_accuracy = learner.replications_for_accuracy(_SAFETY * self._goal)
        return float(np.clip(for_accuracy, _LEAST_ACCURATE_FIT * self.reference_cost, usual))

    def _is_settled(self, deficits: Deficits, size: int) -> bool:
        """Whether the choices of the stage before still look good."""
        before = self._last_size
        self._last_choices = deficits.chosen
        self._last_size = size
        if deficits.of_earlier is None:
            return False
        changes = deficits.of_earlier / math.sqrt(size / before - 1)  # to the scale of the present fit's own error
        return bool((changes > _LARGE_CHANGE * self._goal).mean() <= _CHANGED_SHARE * self._study.alpha)
