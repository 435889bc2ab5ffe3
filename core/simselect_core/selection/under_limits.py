"""Choosing under limits, from estimated means. Training and serving both do it here, so that they cannot differ."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.constraints import AIM, Constraint
from simselect_core.policies.policy import Policy

NONE_ALLOWED = -1  # in place of a decision's position


@dataclass(frozen=True)
class Decided:
    """For each row, the chosen decision's position or NONE_ALLOWED, and whether it is expected to meet the limits."""

    chosen: Indices
    feasible: Flags


def misses(means: Floats, names: Sequence[str], constraints: Sequence[Constraint]) -> Floats:
    """By how many margins each decision misses the middle of its worst limit's margin; 0 if it misses none.

    `means` is rows by decisions by the outputs in `names`, and the result is rows by decisions.
    """
    worst = np.zeros(means.shape[:2])
    for constraint in constraints:
        worst = np.maximum(worst, constraint.excess(means[:, :, names.index(constraint.output)]) + AIM)
    return worst


def decide(scores: Floats, missed: Floats, allowed: Flags) -> Decided:
    """Of the allowed decisions that miss least, the one with the best score. All three are rows by decisions."""
    missed = np.where(allowed, missed, np.inf)
    least = missed.min(axis=1, keepdims=True)
    chosen = np.where(missed == least, scores, -np.inf).argmax(axis=1)
    return Decided(np.where(allowed.any(axis=1), chosen, NONE_ALLOWED), least[:, 0] == 0)


def decide_rows(
    policy: Policy,
    sign: float,
    estimated: Sequence[str],
    constraints: Sequence[Constraint],
    allowed_at: Callable[[Floats], Flags],
    rows: Floats,
) -> Decided:
    """Decide for encoded rows, by a policy of the `estimated` outputs. `sign` is 1 to maximise, and -1 to minimise."""
    chosen = np.empty(len(rows), np.int64)
    feasible = np.empty(len(rows), bool)
    for part, means in policy.means_in_parts(rows):
        decided = decide(sign * means[:, :, 0], misses(means, estimated, constraints), allowed_at(rows[part]))
        chosen[part] = decided.chosen
        feasible[part] = decided.feasible
    return Decided(chosen, feasible)
