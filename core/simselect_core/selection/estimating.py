"""What each kind of policy can tell of every decision at one row, besides which to choose."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.policies.neighbours import Neighbours
from simselect_core.policies.network import Network
from simselect_core.policies.rule import Metamodel, Rule
from simselect_core.records import Evidence


class Outlook(NamedTuple):
    """The rule's own choice, which ignores restrictions, and the means: decisions by outputs, NaN where unknown."""

    preferred: int
    means: Floats


def estimator(rule: Rule, evidence: Evidence, sign: float, n_decisions: int) -> Callable[[Floats], Outlook]:
    """A function of one row of features, which evaluates the rule once. `sign` is 1 to maximise, and -1 to minimise."""
    if isinstance(rule, Network):
        return partial(_from_network, rule)
    if isinstance(rule, Metamodel):
        return partial(_from_scores, rule, sign)
    # The evidence on a very large design is thinned, and then does not line up with the database.
    if isinstance(rule, Neighbours) and evidence.means.shape == (len(rule.points), n_decisions):
        sample_means = np.where(evidence.counts > 0, evidence.means, np.nan)
        return partial(_from_nearest_point, rule, sample_means[:, :, None])
    return partial(_choice_alone, rule, np.full((n_decisions, 1), np.nan))


def _from_network(rule: Network, features: Floats) -> Outlook:
    means = rule.means(features)[0]
    return Outlook(int((rule.sign * means[:, 0]).argmax()), means)


def _from_scores(rule: Metamodel, sign: float, features: Floats) -> Outlook:
    scores = rule.scores(features)
    return Outlook(int(scores.argmax()), sign * scores.T)


def _from_nearest_point(rule: Neighbours, sample_means: Floats, features: Floats) -> Outlook:
    nearest = rule.nearest(features, rule.count)
    return Outlook(int(rule.vote(nearest)[0]), sample_means[nearest[0, 0]])


def _choice_alone(rule: Rule, unknown: Floats, features: Floats) -> Outlook:
    return Outlook(int(rule.choose(features)[0]), unknown)
