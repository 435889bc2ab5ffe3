"""Which decisions are worth simulating at a row, and how much each run counts, going by the surfaces so far."""

from collections.abc import Sequence

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.choosing import decide, misses
from simselect_core.constraints import AIM
from simselect_core.policies.network import Network
from simselect_training.methods.auto.joint.export import as_network
from simselect_training.methods.auto.joint.observed import Observed
from simselect_training.methods.auto.joint.surfaces import Surface
from simselect_training.problem.problem import Problem

# All were chosen by trial on `benchmarks.learning`.
_SHAKE_IN_DELTAS = 2  # so that a decision a few deltas behind is still tried: slopes show best over a wide step
_BLIND_SHARE = 0.05  # of the rows on offer get decisions drawn blindly, in case the surfaces are wrong
_REACH = 3  # in margins or deltas, or in the usual distance if larger: runs this far from mattering count for half
_NUMBERS_AT_ONCE = 2**19  # 4 MiB of working memory


def pick_contenders(
    problem: Problem,
    surfaces: Sequence[Surface],
    observed: Observed,
    features: Floats,
    allowed: Flags,
    count: int,
    rng: np.random.Generator,
) -> tuple[Flags, Flags]:
    """At each row, the `count` decisions that lead when the estimates are shaken; and whether it is a close call.

    Estimates are shaken by a few tolerances, and by as much as the perceptrons disagree.
    """
    networks = [as_network(surfaces, observed, problem.sign, only) for only in range(len(surfaces[0].members))]
    tolerances = np.array([surface.tolerance for surface in surfaces])
    if not problem.terms.constraints:
        tolerances = _SHAKE_IN_DELTAS * tolerances
    picked = np.zeros(allowed.shape, bool)
    is_close = np.zeros(len(features), bool)
    for part in _parts(len(features), networks[0]):
        opinions = np.array([network.means(features[part]) for network in networks])
        means = opinions.mean(axis=0)
        disagreement = np.sqrt(2 * _centred(problem, opinions, means, allowed[part]).var(axis=0, ddof=1))
        shaken = means + rng.standard_normal(means.shape) * np.hypot(tolerances, disagreement)
        scores, missed = _standing(problem, shaken)
        merit = np.lexsort((scores, -missed), axis=1).argsort(axis=1).astype(float)
        is_blind = rng.random(len(means)) < _BLIND_SHARE
        merit[is_blind] = rng.random((int(is_blind.sum()), merit.shape[1]))
        picked[part] = best_few(merit, allowed[part], count)
        is_close[part] = is_blind | (_chosen(problem, shaken, allowed[part]) != _chosen(problem, means, allowed[part]))
    return picked, is_close


def best_few(merit: Floats, allowed: Flags, count: int) -> Flags:
    """At each row, the `count` allowed decisions of most merit."""
    ranks = np.where(allowed, -merit, np.inf).argsort(axis=1, kind="stable").argsort(axis=1)
    return allowed & (ranks < count)


def relevance(problem: Problem, surfaces: Sequence[Surface], observed: Observed) -> Floats:
    """Entries by surfaces: how much each counts. One far from the best, or from a limit, is often wild too."""
    terms = problem.terms
    names = terms.required_outputs
    if surfaces[0].spread:
        values, best = _estimates(problem, as_network(surfaces, observed, problem.sign), observed)
    else:  # the runs themselves must do; that biases only this first fit
        values = np.column_stack([observed.means[name] for name in names])
        best = _best_seen(problem, observed)
    distances = np.full(values.shape, np.inf)
    distances[:, 0] = np.abs(values[:, 0] - best)
    for constraint in terms.constraints:
        k = names.index(constraint.output)
        from_aim = constraint.margin * np.abs(constraint.excess(values[:, k]) + AIM)
        distances[:, k] = np.minimum(distances[:, k], from_aim)
    tolerances = np.array([surface.tolerance for surface in surfaces])
    reaches = _REACH * np.maximum(tolerances, np.median(distances, axis=0))
    return 1 / (1 + (distances / reaches) ** 2)


def estimated_scores(network: Network, features: Floats) -> Floats:
    """Rows by decisions, in bounded memory."""
    return np.concatenate([network.scores(features[part]) for part in _parts(len(features), network)])


def _estimates(problem: Problem, network: Network, observed: Observed) -> tuple[Floats, Floats]:
    """Each entry's estimated outputs, and the objective of the decision that would be chosen at its row."""
    features = observed.features[observed.starts]
    values = np.empty((len(observed.groups), network.loadings.shape[1]))
    best = np.empty(len(features))
    for part in _parts(len(features), network):
        means = network.means(features[part])
        chosen = _chosen(problem, means, problem.allowed_at(observed.rows[part]))
        best[part] = means[np.arange(len(means)), chosen, 0]
        entries = slice(*np.searchsorted(observed.groups, [part.start, part.stop]))
        values[entries] = means[observed.groups[entries] - part.start, observed.decisions[entries]]
    return values, best[observed.groups]


def _centred(problem: Problem, opinions: Floats, means: Floats, allowed: Flags) -> Floats:
    """Each member's objective less its own for the leader: doubt about the level of a row changes no choice."""
    leaders = _chosen(problem, means, allowed)
    centred = opinions.copy()
    centred[..., 0] -= opinions[:, np.arange(len(means)), leaders, 0][..., None]
    return centred


def _best_seen(problem: Problem, observed: Observed) -> Floats:
    """A rough stand-in for the chosen decision's objective at each entry's row."""
    values = observed.means[problem.terms.objective]
    if problem.terms.constraints:
        return np.full(len(values), np.median(values))
    return problem.sign * np.maximum.reduceat(problem.sign * values, observed.starts)[observed.groups]


def _standing(problem: Problem, means: Floats) -> tuple[Floats, Floats]:
    """The scores and the misses that go with these estimates."""
    return problem.sign * means[:, :, 0], misses(means, problem.terms.required_outputs, problem.terms.constraints)


def _chosen(problem: Problem, means: Floats, allowed: Flags) -> Indices:
    return decide(*_standing(problem, means), allowed).chosen


def _parts(n_rows: int, network: Network) -> list[slice]:
    step = max(1, _NUMBERS_AT_ONCE // network.width)
    return [slice(start, start + step) for start in range(0, n_rows, step)]
