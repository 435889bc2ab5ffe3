"""How a check shares its time among its parts, and what to say of those that had too little."""

import math

import numpy as np

from simselect_training.problem.problem import Problem
from simselect_training.workflows.check import race, worth
from simselect_training.workflows.check import trial as trials
from simselect_training.workflows.check.checkup import Forecast
from simselect_training.workflows.check.timer import Timer
from simselect_training.workflows.check.trial import Trial

SHORTLIST_SHARE = 0.3  # of the time, on a grid that is too large to list. The rest is shared out as below.
# The share of the time by which each part ends. What one leaves goes to the next. All are rules of thumb.
PROBES_END = 0.6  # a sound simulator's take far less
TRIAL_END = 0.75
WORTH_END = 0.93
UNUSED_DECISIONS_END = 0.96
REPLAY_END = 1.0

_PROBING = 15  # replications that the opening calls and the probes of a sound simulator take,
_PROBING_OF_BATCHES = 100  # and with a first look at a suspect batch
_ROUGH = 2  # a forecast is called rough if its range reaches this factor from it
_SAFETY = 1.25  # on the seconds suggested, since the next run's replications may be slower
_POINTS_FOR_SHARPNESS = 24  # whose races, run to the end, usually bring a forecast within that factor
_DOUBLING_OVERSHOOT = 1.5  # counts only double, so they pass what is wanted by about this
_DIGITS = 2  # of the seconds suggested


class Shortfalls:
    """Sentences on what is missing from a check."""

    def __init__(self, problem: Problem, trial: Trial, timer: Timer) -> None:
        self._problem = problem
        self._trial = trial
        self._timer = timer
        self._probing = _PROBING if problem.simulate_batch is None else _PROBING_OF_BATCHES

    def of_probes(self, subjects: list[str]) -> str:
        """For the probes that were skipped or cut short."""
        remedy = self._remedy(self._probing / PROBES_END)
        return f"There was too little time to probe fully for {', or for '.join(subjects)}. {remedy}"

    def of_trial(self) -> str:
        """For a trial too small to give any figure."""
        return (
            "There was too little time to measure the outputs' scale, the gain from common random numbers or the worth "
            "of choosing by covariate, to forecast the cost, or to look for constant outputs and unused parameters. "
            f"{self._remedy(max(self._for_trial, self._for_worth))}"
        )

    def of_worth(self) -> str:
        """For the worth alone."""
        remedy = self._remedy(self._for_worth)
        return f"There was too little time to measure the worth of choosing by covariate. {remedy}"

    def of_forecast(self, forecast: Forecast) -> list[str]:
        """For a forecast whose range is wide, if it is."""
        if forecast.high <= _ROUGH * forecast.replications and forecast.replications <= _ROUGH * forecast.low:
            return []
        rough = "The forecast is rough: too few covariates were tried, or close decisions were not told apart."
        if not self._trial.ran_out_of_time:
            return [rough]
        seconds = self._seconds(self._for_sharpness)
        return [f"{rough} --seconds {seconds} should narrow it."]

    @property
    def _for_trial(self) -> float:
        return (self._probing + trials.least_replications(len(self._problem.labels))) / TRIAL_END

    @property
    def _for_worth(self) -> float:
        is_sampled = trials.may_sample(len(self._problem.labels))
        return worth.least_replications(is_sampled) / (WORTH_END - TRIAL_END)

    @property
    def _for_sharpness(self) -> float:
        trial = self._trial
        jump = race.largest_jump(trial.summaries)
        costs = []
        for summary, weights in zip(trial.summaries, trial.weights):
            wanted = _DOUBLING_OVERSHOOT * race.counts_wanted(summary, self._problem.delta, jump)
            costs.append(weights[summary.decisions] @ np.clip(wanted, trials.FIRST_SIZE, trials.LONGEST_RACE))
        return (self._probing + _POINTS_FOR_SHARPNESS * float(np.mean(costs))) / TRIAL_END

    def _remedy(self, replications: float) -> str:
        return f"That takes about --seconds {self._seconds(replications)}."

    def _seconds(self, replications: float) -> int:
        """The time for that many, rounded up; and at least twice what was too little."""
        seconds = max(_SAFETY * replications * self._timer.pace, 2 * self._timer.seconds)
        unit = 10 ** max(0, math.floor(math.log10(seconds)) + 1 - _DIGITS)
        return unit * math.ceil(seconds / unit)
