"""A trial of two policies on new runs, where they disagree. It settles whether reused runs have misled a fit."""

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_training.certification.candidate import Candidate
from simselect_training.study import Fit, Study

MOST_RUNS = 200  # enough to show a loss of a third of the noise's deviation
_ROWS = 1000  # that are searched for disagreement
_LEAST_PAIRS = 5
_CLEARLY = 1.5  # standard errors: where the two are about as good, either verdict is harmless


def challenger_wins(study: Study, holder: Fit, challenger: Fit, most_runs: float) -> bool:
    """Whether the holder misses a limit that the challenger misses by less, or does worse within the limits."""
    problem = study.problem
    rows = study.population.reference[:_ROWS]
    answers = [Candidate.from_fit(study, fit).decide(rows) for fit in (holder, challenger)]
    pairs = np.column_stack([answer.chosen for answer in answers])
    is_compared = (pairs[:, 0] != pairs[:, 1]) & (pairs != NONE_ALLOWED).all(axis=1) & answers[0].feasible
    n_pairs = int(min(MOST_RUNS, most_runs) // 2)
    if not is_compared.any() or n_pairs < _LEAST_PAIRS:
        return False
    cycled = np.resize(np.flatnonzero(is_compared), n_pairs)
    points = study.simulator.points("duel", rows[cycled], slates=pairs[cycled])
    study.simulator.fill(points, 1, "Trying the fit without reused runs")

    is_within_limits = True
    for constraint in problem.terms.constraints:
        values = np.array([[point.named_outputs(constraint.output, j)[0] for j in (0, 1)] for point in points])
        of_holder, of_challenger = constraint.excess(values).T
        if _is_positive(of_holder) and _is_positive(of_holder - of_challenger):
            return True
        is_within_limits &= _is_positive(-of_challenger)
    leads = np.array([point.outputs(1)[0] - point.outputs(0)[0] for point in points])
    return is_within_limits and _is_positive(leads)


def _is_positive(values: Floats) -> bool:
    return bool(values.mean() > _CLEARLY * values.std(ddof=1) / np.sqrt(len(values)))
