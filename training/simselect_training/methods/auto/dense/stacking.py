"""Each family's share of the blend: the weighted average of their held-out predictions that errs least.

Only errors that could change a choice count. So a decision counts for less the further it is behind the best one at a
row, and an error that the contenders there have in common does not count at all.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from simselect_core.arrays import Flags, Floats
from simselect_training.methods.auto.dense.data import Data

# All were chosen by trial.
_CONTENDING_LEADS = 2  # a decision that is so many usual leads behind the best counts 1/e as much
_ADDED_IMPORTANCE = 0.01  # so that no decision is ignored: it may only seem to be far behind
_LEAST_SHARE = 0.1  # a family with less is left out, which keeps the model small


@dataclass(frozen=True)
class Stack:
    """The families' shares, which sum to 1, and the blend's weighted squared error at each row that chose them."""

    shares: dict[str, float]
    squared_errors: Floats


def contention(predictions: Floats, delta: float) -> Floats:
    """Rows by decisions: the importance of an error there, about 1 for the best decision and less for those behind.

    The scale is the best decision's usual lead over the runner-up, or `delta` if that is larger.
    """
    gaps = predictions.max(axis=1, keepdims=True) - predictions
    leads = np.partition(gaps, 1, axis=1)[:, 1]
    usual_lead = max(delta, float(np.median(leads)))
    return np.exp(-gaps / (_CONTENDING_LEADS * usual_lead)) + _ADDED_IMPORTANCE


def stack(held_out: dict[str, Floats], data: Data, importance: Floats, rows: Flags) -> Stack:
    """The shares of the families in `held_out` that best predict the contenders' differences at the flagged `rows`."""
    importance = importance[rows]
    contrasts = data.contrasts[rows]
    root_weights = np.sqrt(importance * data.weights[rows, None] / importance.mean())
    columns = []
    for predictions in held_out.values():
        family_errors = predictions[rows] - contrasts
        family_errors -= np.average(family_errors, axis=1, weights=importance, keepdims=True)
        columns.append((family_errors * root_weights).ravel())
    errors = np.column_stack(columns)
    shares = _best_shares(errors)
    blend_errors = (errors @ shares).reshape(importance.shape)
    return Stack(dict(zip(held_out, shares.tolist())), (blend_errors**2).mean(axis=1))


def _best_shares(errors: Floats) -> Floats:
    """The shares, none negative and summing to 1, that make `errors @ shares` shortest; then small ones are dropped.

    Non-negative least squares asks for errors of 0 and, in one more equation, for a sum of 1. It settles for a smaller
    sum, but the best proportions are the same whatever the sum, so dividing by it gives the constrained answer.
    """
    n_errors, n_families = errors.shape
    scale = np.linalg.norm(errors, axis=0).min() or 1.0
    equations = np.vstack([errors / scale, np.ones(n_families)])
    targets = np.append(np.zeros(n_errors), 1)
    shares, _ = nnls(equations, targets)
    shares[shares < _LEAST_SHARE * shares.sum()] = 0
    return shares / shares.sum()
