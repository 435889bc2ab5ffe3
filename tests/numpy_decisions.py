"""Decisions that hold numpy's numbers, which release 13442a6 labelled as in `(np.int64(240), np.int64(2))`.

That release made a model, a checkpoint and a table of runs for the first kind, in fixtures/numpy-decisions. It gives
the second kind the same labels and values. Never regenerate them.
"""

from pathlib import Path

import numpy as np
from scipy import stats

import simselect

FILES = Path(__file__).parent / "fixtures" / "numpy-decisions"
PAIRS = list(zip(np.array([240, 300]), np.array([2, 3])))
KINDS = {"list": PAIRS, "mapping": {pair: pair for pair in PAIRS}}


def simulate(x, decision, rng):
    """The first pair is best below u = 0.5, and the second above."""
    return (decision[1] - 2) * (4 * x["u"] - 2) + 0.1 * rng.normal()


def stocking(decisions):
    return simselect.Problem("stocking", {"u": stats.uniform()}, decisions, simulate, 0.25)


problem = stocking(PAIRS)
