"""Estimates, from a short trial, of what makes a rival dear to rule out: its deficit and its variance."""

import math
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.workflows.check import race
from simselect_training.workflows.check.standing import Moments, Standing
from simselect_training.workflows.check.trial import Trial

_GUESS_WEIGHT = 1  # replications that a guess at a variance counts for; it matters only to rivals with a handful
_TOP_SHARE = 0.25  # of a sample of decisions: those whose spacing suggests how much better an untried one is
TINY = 1e-300  # stands in for zero as a divisor


@dataclass(frozen=True)
class Reading:
    """How to take noisy deficits.

    Attributes
    ----------
    doubt
        A deficit of this many standard errors is shrunk by 30%, and a smaller one by more. The leader was picked for
        its luck, and a rival's race ended when it looked beaten, so deficits seem larger than they are.
    unseen_best
        Where decisions without parameters were sampled, by how much the best of all beats the sample's best, as a
        share of what an exponential tail would give. A normal tail gives about 0.7, and a bounded one about 0.2.
    """

    doubt: float
    unseen_best: float


LIKELY = Reading(doubt=1, unseen_best=0.4)
HOPEFUL = Reading(doubt=0, unseen_best=0.8)
WARY = Reading(doubt=2, unseen_best=0)


@dataclass(frozen=True)
class Rivals:
    """For each decision tried at one point: how far it trails the best, and the variance of their difference."""

    deficits: Floats
    variances: Floats


def estimate_rivals(trial: Trial, reading: Reading) -> list[Rivals]:
    """At each of the trial's points."""
    # Few runs of a rival may show none of the jumps that others have shown. The variance over all rivals allows for
    # those, unless it is the noise of hopeless rivals, which never rise as far as it implies.
    guess = min(_pooled_variance(trial.standings), race.variance_of_jumps(race.largest_jump(trial.standings)))
    estimates = []
    for standing, weights in zip(trial.standings, trial.weights):
        variances = guarded_variances(standing.leads, guess)
        deficits = shrunk(np.maximum(-standing.leads.means, 0), variances / standing.leads.counts, reading)
        if not trial.has_parameters:
            deficits = deficits + reading.unseen_best * _unseen_lead(standing, deficits, weights)
        estimates.append(Rivals(deficits, variances))
    return estimates


def guarded_variances(values: Moments, guess: float) -> Floats:
    """Each decision's variance, leaning towards `guess` while it has few values."""
    return np.maximum(values.guarded_variances(guess, _GUESS_WEIGHT), TINY)


def shrunk(distances: Floats, error_variances: Floats, reading: Reading) -> Floats:
    """Each of these estimates, none of them negative, taken towards 0 by as much as its error is of it."""
    doubted = np.hypot(distances, reading.doubt * np.sqrt(error_variances))
    return distances * (distances / np.maximum(doubted, TINY))


def _pooled_variance(standings: list[Standing]) -> float:
    squares = sum(standing.leads.squares.sum() for standing in standings)
    freedom = sum((standing.leads.counts[standing.is_rival] - 1).sum() for standing in standings)
    return float(squares / max(freedom, 1))


def _unseen_lead(standing: Standing, deficits: Floats, weights: Floats) -> float:
    """How much the best of all would lead the best of a random sample by, if means had an exponential upper tail."""
    n_top = max(1, int(_TOP_SHARE * len(deficits)))
    if len(deficits) <= n_top or standing.excesses:
        return 0.0
    ascending = np.sort(deficits)
    tail_scale = float((ascending[n_top] - ascending[:n_top]).mean())
    return tail_scale * math.log(weights.mean())
