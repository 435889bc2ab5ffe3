"""The probes that `train` runs, and a replay of the trial's first calls, as far as the time allows."""

from collections.abc import Callable

import numpy as np

from simselect_training.simulation.point import Point
from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.study import Study
from simselect_training.workflows.check.timer import Order, Timer
from simselect_training.workflows.check.trial import FIRST_SIZE, Trial
from simselect_training.workflows.execution import required_outputs
from simselect_training.workflows.probes import findings
from simselect_training.workflows.probes.batches import DependentBatches
from simselect_training.workflows.probes.cases import Allowance
from simselect_training.workflows.probes.probe import first_findings, later_findings

_REPLAYED_POINTS = 2  # a rule of thumb: state that is kept seldom depends on the covariates
_SUBJECTS = {
    findings.NO_ROOM_FOR_REPEATS: "fixed seeds and state kept between calls",
    findings.NO_ROOM_FOR_BATCHES: "dependence within a batch",
}


class Probing:
    """What the probes find around a trial."""

    def __init__(self, study: Study, timer: Timer) -> None:
        self._study = study
        self._timer = timer
        self._found: list[str] = []
        self._is_replayed = True

    @property
    def faults(self) -> list[str]:
        """Each with its remedy."""
        faults = [finding for finding in self._found if finding not in _SUBJECTS]
        return faults if self._is_replayed or self._blames_repeats else [*faults, findings.KEEPS_STATE]

    @property
    def unfinished(self) -> list[str]:
        """What there was too little time to look for."""
        return [_SUBJECTS[finding] for finding in self._found if finding in _SUBJECTS]

    @property
    def is_repeatable(self) -> bool:
        """Whether every call that was made again gave the same outputs."""
        return self._is_replayed and not self._blames_repeats

    def before_trial(self, stop: float) -> None:
        """Probe until then."""
        self._run(stop, lambda allowance: first_findings(self._study, allowance, allowance))

    def after_trial(self, trial: Trial, stop: float) -> None:
        """Make the trial's first calls again in another order, and probe with the help of its runs, until then."""
        for point, panel in zip(trial.points[:_REPLAYED_POINTS], trial.panels):
            self.replay(point, [(decision, FIRST_SIZE) for decision in reversed(panel)], stop)
        self._run(stop, lambda allowance: later_findings(self._study, trial.points, self._found, allowance))

    def replay(self, point: Point, orders: list[Order], stop: float = np.inf) -> None:
        """Carry out again some orders that `point` has had."""
        copy = point.blank()
        copy.batch_ends = list(point.batch_ends)  # or a batch simulator would be called with other sizes
        self._timer.fill(copy, orders, stop)
        outputs = required_outputs(self._study.problem)
        for decision in np.flatnonzero(copy.counts).tolist():
            before = outputs.known_at(point, decision)[:, : copy.counts[decision]]
            self._is_replayed &= outputs.are_same(outputs.known_at(copy, decision), before)

    @property
    def _blames_repeats(self) -> bool:
        return findings.KEEPS_STATE in self._found or findings.UNSEEDED in self._found

    def _run(self, stop: float, find: Callable[[Allowance], list[str]]) -> None:
        with self._timer.until(stop):
            allowance = Allowance(self._study.simulator, share=1, reserve=0)
        try:
            found = find(allowance)
        except DependentBatches as refusal:
            found = [str(refusal)]
        except OutOfTime:
            found = [findings.NO_ROOM_FOR_REPEATS]
        self._found = list(dict.fromkeys(self._found + found))
