"""One problem, with each kind of decision that has more than one spelling.

Release 13442a6 made a model and a table of runs for each, in fixtures/record-decisions. Never regenerate them.
"""

import enum
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from scipy import stats

import simselect

FILES = Path(__file__).parent / "fixtures" / "record-decisions"


@dataclass
class Order:
    size: int


class Pair(NamedTuple):
    size: int
    days: int


class Size(enum.Enum):
    SMALL = 1
    LARGE = 2


KINDS = {
    "dict": [{"size": 1}, {"size": 2}],
    "dataclass": [Order(1), Order(2)],
    "enum": list(Size),
    "named-tuple": [Pair(1, 7), Pair(2, 7)],
}


def ordering(decisions, **more):
    """The first of `decisions` is best below u = 0.5, and the second above."""

    def mean(x, decision):
        return decisions.index(decision) * (4 * x["u"] - 2)

    def simulate(x, decision, rng):
        return mean(x, decision) + 0.1 * rng.normal()

    return simselect.Problem("ordering", {"u": stats.uniform()}, decisions, simulate, 0.25, true_mean=mean, **more)
