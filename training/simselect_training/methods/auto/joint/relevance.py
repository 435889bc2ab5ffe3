"""How much each run counts in a fit, going by the surfaces so far."""

from collections.abc import Sequence

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.constraints import AIM
from simselect_training.methods.auto.joint.observed import Observed
from simselect_training.methods.auto.joint.space import DecisionSpace
from simselect_training.methods.auto.joint.surfaces import ResponseSurface
from simselect_training.problem.problem import Problem

# Chosen by trial on `benchmarks.learning`.
_REACH = 3  # in margins or deltas, or in the usual distance if larger: runs this far from mattering count for half


def relevance(
    problem: Problem, space: DecisionSpace, surfaces: Sequence[ResponseSurface], observed: Observed
) -> Floats:
    """Entries by surfaces: how much each counts. One far from the best, or from a limit, is often wild too."""
    terms = problem.terms
    names = terms.required_outputs
    if surfaces[0].spread:
        values, best = space.estimates(surfaces, observed)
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


def _best_seen(problem: Problem, observed: Observed) -> Floats:
    """A rough stand-in for the chosen decision's objective at each entry's row."""
    values = observed.means[problem.terms.objective]
    if problem.terms.constraints:
        return np.full(len(values), np.median(values))
    return problem.sign * np.maximum.reduceat(problem.sign * values, observed.starts)[observed.groups]
