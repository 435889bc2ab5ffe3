"""The probes that `train` runs, and a replay of the trial's first calls, as far as the time allows."""

import math

import numpy as np

from simselect_training.study import Study
from simselect_training.workflows.check.timer import Timer
from simselect_training.workflows.check.trial import FIRST_SIZE, STAGE, Trial
from simselect_training.workflows.execution import required_outputs
from simselect_training.workflows.probes import findings
from simselect_training.workflows.probes.batches import DependentBatches, probe_batches, probe_fitted_batches
from simselect_training.workflows.probes.cases import Allowance
from simselect_training.workflows.probes.repeats import probe_repeats, probe_repeats_again

_REPLAYED_POINTS = 2  # a rule of thumb: state that is kept seldom depends on the covariates
_SUBJECTS = {
    findings.NO_ROOM_FOR_REPEATS: "fixed seeds and state kept between calls",
    findings.NO_ROOM_FOR_BATCHES: "dependence within a batch",
}


class _TimeAllowance(Allowance):
    """The replications that are expected to end by `deadline`. `refused` is the most that were asked for in vain."""

    def __init__(self, study: Study, timer: Timer, deadline: float) -> None:
        super().__init__(study.simulator, share=1, reserve=0)
        self._timer = timer
        self._deadline = deadline
        self.refused = 0

    def covers(self, replications: int) -> bool:
        is_in_time = self._timer.elapsed + replications * self._timer.overall_pace <= self._deadline
        if not is_in_time:
            self.refused = max(self.refused, replications)
        return is_in_time


class TimedProbes:
    """Runs the probes around a trial.

    Attributes
    ----------
    faults
        What they have found.
    unfinished
        What they had too little time to look for.
    replications_wanted
        At least what those before the trial take when there is time, counting from the start of the check.
    """

    def __init__(self, study: Study, timer: Timer) -> None:
        self._study = study
        self._timer = timer
        self._is_refused = False
        self.faults: list[str] = []
        self.unfinished: list[str] = []
        self.replications_wanted = 0

    def before_trial(self, share: float) -> None:
        """Probe until `share` of the time is gone."""
        for_repeats = self._allowance(share)
        self._note(probe_repeats(self._study, for_repeats))
        for_batches = self._allowance(share)
        if self._batches_are_in_question:
            try:
                self._note(probe_batches(self._study, for_batches, for_batches))
            except DependentBatches as refusal:
                self._refuse(refusal)
        self.replications_wanted = self._study.simulator.total + for_repeats.refused + for_batches.refused

    def after_trial(self, trial: Trial) -> None:
        """Probe with the help of the trial's runs, until the time is gone."""
        if findings.KEEPS_STATE not in self.faults:
            # These two calls follow only a first probe for which there was time.
            self._note(probe_repeats_again(self._study, self._allowance(math.inf)))
        if self._batches_are_in_question:
            allowance = self._allowance(1)
            try:
                self._note(probe_fitted_batches(self._study, trial.points, allowance))
            except DependentBatches as refusal:
                self._refuse(refusal)
            if self.unfinished:
                self.replications_wanted += allowance.refused

    @property
    def blames_repeats(self) -> bool:
        """Whether a fault says that a call does not repeat."""
        return findings.KEEPS_STATE in self.faults or findings.UNSEEDED in self.faults

    @property
    def _batches_are_in_question(self) -> bool:
        """A fixed seed makes batches alike too, but its own fault names the cause."""
        is_explained = findings.blames_fixed_seed(self.faults) or findings.NEGATIVE_DEPENDENCE in self.faults
        return self._study.problem.simulate_batch is not None and not is_explained and not self._is_refused

    def _allowance(self, share: float) -> _TimeAllowance:
        return _TimeAllowance(self._study, self._timer, self._timer.deadline(share))

    def _note(self, warnings: list[str]) -> None:
        for warning in warnings:
            notes = self.unfinished if warning in _SUBJECTS else self.faults
            note = _SUBJECTS.get(warning, warning)
            if note not in notes:
                notes.append(note)

    def _refuse(self, refusal: DependentBatches) -> None:
        self._is_refused = True
        self.faults.append(str(refusal))


def repeats_itself(study: Study, trial: Trial, timer: Timer, share: float) -> bool:
    """Whether the trial's first calls give the same outputs again, in another order. The very first is always made."""
    simulator = study.simulator
    originals = trial.points[:_REPLAYED_POINTS]
    simulator.forget(STAGE)
    copies = simulator.points(STAGE, np.array([point.row for point in originals]))
    for original, copy in zip(originals, copies):
        copy.edges = list(original.edges)  # or a batch simulator would be called with other sizes

    timer.fill(copies[0], [(trial.panels[0][0], 1)])
    for copy, panel in zip(copies, trial.panels):
        timer.fill(copy, [(decision, FIRST_SIZE) for decision in reversed(panel)], timer.deadline(share))

    outputs = required_outputs(study.problem)
    return all(
        np.array_equal(outputs.known_at(copy, decision), trial.outputs(position, decision)[:, : copy.counts[decision]])
        for position, copy in enumerate(copies)
        for decision in np.flatnonzero(copy.counts).tolist()
    )
