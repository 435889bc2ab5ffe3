"""A frozen policy that is to be certified, with what is already known of the simulator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from simselect_core.arrays import Array, Flags, Floats, Indices
from simselect_core.policies import Policy
from simselect_core.selection.grid_search import GridSearch
from simselect_core.selection.under_limits import NONE_ALLOWED, Decided, decide_rows, misses
from simselect_training.problem.nearby import Estimator
from simselect_training.simulation.point import Point
from simselect_training.study import Fit, Study

_ROWS_FOR_FIXED = 300  # enough to see a share of alpha, and little memory with thousands of decisions
_SETTINGS_AT_ONCE = 32  # bounds the memory of their estimates at all those rows


def _nowhere(rows: Floats) -> Flags:
    return np.zeros(len(rows), bool)


@dataclass(frozen=True)
class Candidate:
    """What a certifier is given. None of it may depend on the covariates or replications that the certifier will draw.

    Attributes
    ----------
    decide
        The policy: from encoded rows to its choices.
    best_fixed
        The one decision that seems best for all covariates together; None if no one decision is usable.
    points
        Where this very simulator has been run already. Their swings raise the certifier's ceilings. They do not
        count towards `rarest_event`, since a policy tends to pick just the decisions whose losses its fit never saw.
    estimates
        On a large grid, the policy's estimates of any settings. They pick among rivals that are too many.
    fails_at
        Where the policy has no answer although some decision is allowed, as a list of rules may. That is a failure.
    aim
        The bound for an audit to try for, where the policy is known to fall short of delta.
    """

    decide: Callable[[Floats], Decided]
    best_fixed: int | None
    points: Sequence[Point] = ()
    estimates: Estimator | None = None
    fails_at: Callable[[Floats], Flags] = _nowhere
    aim: float = 0.0

    @classmethod
    def from_fit(cls, study: Study, fit: Fit) -> "Candidate":
        """The policy of `fit`, with its runs."""
        problem = study.problem
        if problem.axes is not None:
            search = GridSearch(fit.policy, problem.axes, problem.grid_rules, fit.estimated, problem.terms.constraints)
            return cls.from_search(search, study.population.reference, study.alpha)
        if problem.terms.is_restricted:  # its rows are aimed, and have only a few decisions each
            limits = problem.terms.constraints
            decide = partial(decide_rows, fit.policy, problem.sign, fit.estimated, limits, problem.allowed_at)
            return cls(decide, _best_usable_fixed(study, fit), fit.points)

        def decide_freely(rows: Floats) -> Decided:
            return Decided(fit.policy.choose(rows), np.ones(len(rows), bool))

        if fit.policy.has_several_outputs:  # its runs may be too scattered to average
            best_fixed = _best_usable_fixed(study, fit)
        else:
            typical = _leading_draws(study, fit.points) or fit.points
            means = np.array([point.paired_means() for point in typical])
            best_fixed = best_fixed_decision(means, np.array([point.counts for point in typical]))
        if any(point.common != study.simulator.crn for point in fit.points):
            return cls(decide_freely, best_fixed)  # its differences have noise that the certifier's will not
        return cls(decide_freely, best_fixed, fit.points)

    @classmethod
    def from_search(cls, search: GridSearch, reference: Floats, alpha: float) -> "Candidate":
        """The policy of a large grid, for covariates like `reference`. Its fit ran no move of a certifier's."""
        return cls(search.decide, best_fixed_setting(search, reference, alpha), estimates=search.estimates)


def best_fixed_setting(search: GridSearch, reference: Floats, alpha: float) -> int | None:
    """As `_best_usable_fixed`, by the policy's own search with each setting judged at all of these draws."""
    rows = reference[:_ROWS_FOR_FIXED]
    decided = search.decide(rows)
    rows = rows[decided.chosen != NONE_ALLOWED]
    if not len(rows):
        return None
    may_miss = 1 - decided.feasible.sum() / len(rows) + alpha

    def costs(_: Indices, levels: Indices) -> list[Floats]:
        totals = []
        for some in np.array_split(levels[0], 1 + levels.shape[1] // _SETTINGS_AT_ONCE):
            found = search.estimates(rows, np.broadcast_to(some, (len(rows), *some.shape)))
            missed = np.quantile(found.missed, max(0, 1 - may_miss), axis=0, method="inverted_cdf")
            totals.append([found.breach.sum(axis=0), missed, -found.scores.mean(axis=0)])
        return list(np.hstack(totals)[:, None])

    levels = search.network.search(costs, 1)
    breach, missed, _ = costs(np.zeros(1, np.int64), levels[:, None])
    return None if breach.any() or missed.any() else int(search.axes.positions(levels)[0])


def best_fixed_by_estimates(policy: Policy, sign: float, rows: Floats) -> int:
    """The decision whose objective is best on average over these draws, by a policy with several outputs."""
    return int((sign * _means(policy, rows)[:, :, 0]).mean(axis=0).argmax())


def _means(policy: Policy, rows: Floats) -> Floats:
    return np.concatenate([means for _, means in policy.means_in_parts(rows[:_ROWS_FOR_FIXED])])


def best_fixed_decision(means: Floats, counts: Array) -> int:
    """The decision with the largest average of signed `means`, over the points where all were run if there are such."""
    was_run = counts > 0
    complete = was_run.all(axis=1)
    if complete.any():
        return int(means[complete].mean(axis=0).argmax())
    averages = (means * was_run).sum(axis=0) / np.maximum(was_run.sum(axis=0), 1)
    return int(np.where(was_run.any(axis=0), averages, -np.inf).argmax())


def _best_usable_fixed(study: Study, fit: Fit) -> int | None:
    """Of the decisions that are always allowed, and are expected to meet the limits nearly as often as the policy."""
    rows = study.population.reference[:_ROWS_FOR_FIXED]
    means = _means(fit.policy, rows)
    scores = study.problem.sign * means[:, :, 0]
    allowed = study.problem.allowed_at(rows)
    meets = allowed & (misses(means, fit.estimated, study.problem.terms.constraints) == 0)
    is_usable = allowed[allowed.any(axis=1)].all(axis=0)
    is_usable &= meets.mean(axis=0) >= meets.any(axis=1).mean() - study.alpha
    if not is_usable.any():
        return None
    return int(np.where(is_usable, scores.mean(axis=0), -np.inf).argmax())


def _leading_draws(study: Study, points: Sequence[Point]) -> Sequence[Point]:
    """The first of `points`, for as long as they are the population's independent draws, with every decision run."""
    size = min(len(points), len(study.population.reference))  # past that, a table's rows come round again
    size = next((i for i, point in enumerate(points[:size]) if not min(point.counts)), size)
    if not size:
        return []
    rows = np.array([point.row for point in points[:size]])
    differing = np.flatnonzero((rows != study.population.pooled_rows(size)).any(axis=1))
    return points[: differing[0] if len(differing) else size]
