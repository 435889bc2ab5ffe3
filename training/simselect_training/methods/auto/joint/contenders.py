"""Which listed decisions are worth simulating at a row, going by the surfaces so far."""

from collections.abc import Sequence

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.policies.network import Network
from simselect_core.selection.under_limits import decide, misses
from simselect_training.methods.auto.joint.export import as_network
from simselect_training.methods.auto.joint.observed import Observed
from simselect_training.methods.auto.joint.surfaces import ResponseSurface
from simselect_training.problem.problem import Problem

# All were chosen by trial on `benchmarks.learning`.
_SHAKE_IN_DELTAS = 2  # so that a decision a few deltas behind is still tried: slopes show best over a wide step
_BLIND_SHARE = 0.05  # of the rows on offer get decisions drawn blindly, in case the surfaces are wrong
_LEADER_ALONE = 1e-9  # the doubt that is given to a leader, so that there is something to draw if it has no rival
_LEAST_ERROR = 0.35  # of the fit's usual error is added to a row's own, since perceptrons can agree and be wrong
_NUMBERS_AT_ONCE = 2**19  # 4 MiB of working memory


def pick_contenders(
    problem: Problem,
    surfaces: Sequence[ResponseSurface],
    observed: Observed,
    features: Floats,
    allowed: Flags,
    count: int,
    rng: np.random.Generator,
) -> tuple[Flags, Flags]:
    """At each row, the `count` decisions that lead when the estimates are shaken; and whether that changes the choice.

    They are shaken by a few tolerances, and by as much as the perceptrons disagree.
    """
    networks = _members(problem, surfaces, observed)
    tolerances = np.array([surface.tolerance for surface in surfaces])
    if not problem.terms.constraints:
        tolerances = _SHAKE_IN_DELTAS * tolerances
    picked = np.zeros(allowed.shape, bool)
    is_close = np.zeros(len(features), bool)
    for part in _parts(len(features), networks[0]):
        means, disagreement = _opinions(problem, networks, features[part], allowed[part])
        shaken = means + rng.standard_normal(means.shape) * np.hypot(tolerances, disagreement)
        scores, missed = _standing(problem, shaken)
        merit = np.lexsort((scores, -missed), axis=1).argsort(axis=1).astype(float)
        is_blind = rng.random(len(means)) < _BLIND_SHARE
        merit[is_blind] = rng.random((int(is_blind.sum()), merit.shape[1]))
        picked[part] = best_few(merit, allowed[part], count)
        is_close[part] = is_blind | (_chosen(problem, shaken, allowed[part]) != _chosen(problem, means, allowed[part]))
    return picked, is_close


def pick_duels(
    problem: Problem,
    surfaces: Sequence[ResponseSurface],
    observed: Observed,
    features: Floats,
    allowed: Flags,
    size: int,
    rng: np.random.Generator,
) -> tuple[Indices, Flags]:
    """Where the rows are a few contexts that recur: `size` draws of a row's position, with its leader and one rival.

    A rival is drawn in proportion to 1 / (1 + z²)², where z is its deficit over the error in that. This follows the
    chance that it is really the best, with a tail that is heavy enough to put a wrong estimate right.
    """
    contexts, firsts, repeats = np.unique(features, axis=0, return_index=True, return_counts=True)
    means, disagreement = _opinions(problem, _members(problem, surfaces, observed), contexts, allowed[firsts])
    scores = np.where(allowed[firsts], problem.sign * means[:, :, 0], -np.inf)
    leaders = scores.argmax(axis=1)
    usual_error = surfaces[0].usual_error(int(observed.replications.sum()))
    errors = np.hypot(disagreement[:, :, 0], _LEAST_ERROR * usual_error)
    doubts = 1 / (1 + ((scores.max(axis=1, keepdims=True) - scores) / errors) ** 2) ** 2
    doubts[np.arange(len(contexts)), leaders] = _LEADER_ALONE
    chances = repeats[:, None] * doubts
    drawn, rivals = np.unravel_index(rng.choice(chances.size, size, p=chances.ravel() / chances.sum()), chances.shape)
    picked = np.zeros((size, scores.shape[1]), bool)
    picked[np.arange(size), leaders[drawn]] = True
    picked[np.arange(size), rivals] = True
    return firsts[drawn], picked


def best_few(merit: Floats, allowed: Flags, count: int) -> Flags:
    """At each row, the `count` allowed decisions of most merit."""
    ranks = np.where(allowed, -merit, np.inf).argsort(axis=1, kind="stable").argsort(axis=1)
    return allowed & (ranks < count)


def estimated_scores(network: Network, features: Floats) -> Floats:
    """Rows by decisions, in bounded memory."""
    return np.concatenate([network.scores(features[part]) for part in _parts(len(features), network)])


def estimates_at_entries(problem: Problem, network: Network, observed: Observed) -> tuple[Floats, Floats]:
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


def _members(problem: Problem, surfaces: Sequence[ResponseSurface], observed: Observed) -> list[Network]:
    return [as_network(surfaces, observed, problem.sign, only) for only in range(len(surfaces[0].members))]


def _opinions(problem: Problem, members: list[Network], features: Floats, allowed: Flags) -> tuple[Floats, Floats]:
    """The members' mean estimates, and the usual difference between two members: rows by decisions by outputs.

    For the objective that is of deficits from the leader, since doubt about the level of a row changes no choice.
    """
    opinions = np.array([member.means(features) for member in members])
    means = opinions.mean(axis=0)
    leaders = _chosen(problem, means, allowed)
    opinions[..., 0] -= opinions[:, np.arange(len(means)), leaders, 0][..., None]
    return means, np.sqrt(2 * opinions.var(axis=0, ddof=1))


def _standing(problem: Problem, means: Floats) -> tuple[Floats, Floats]:
    """The scores and the misses that go with these estimates."""
    return problem.sign * means[:, :, 0], misses(means, problem.terms.required_outputs, problem.terms.constraints)


def _chosen(problem: Problem, means: Floats, allowed: Flags) -> Indices:
    return decide(*_standing(problem, means), allowed).chosen


def _parts(n_rows: int, network: Network) -> list[slice]:
    step = max(1, _NUMBERS_AT_ONCE // network.width)
    return [slice(start, start + step) for start in range(0, n_rows, step)]
