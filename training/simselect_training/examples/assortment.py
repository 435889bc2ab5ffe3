"""Which articles to show a visitor, to get a click (Keslin et al. 2025, section 5).

The paper fits its choice model to Yahoo! data that cannot be passed on; these coefficients are synthetic.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import ProblemError
from simselect_training.problem.problem import Problem

ARTICLES = 11
NAMES = [f"x{k}" for k in range(1, 9)]
# The indifference zone of each case, by (size, dimension).
DELTAS = {(9, 2): 0.0054, (9, 4): 0.0045, (9, 8): 0.0044, (2, 2): 0.0205, (2, 4): 0.0230, (2, 8): 0.0226}

# The synthetic coefficients. Their values are a choice, not a fit.
_SEED = 2009  # arbitrary, and fixed so that the problem is always the same
_MEAN_INTERCEPT = -3.2  # a typical article, shown alone, is clicked about 4% of the time
_INTERCEPT_DEVIATION = 0.3  # how much articles differ for the average visitor
_UTILITY_DEVIATION = 0.5  # how much an article's utility varies over visitors, in any dimension


@dataclass(frozen=True)
class Visitors:
    """A visitor takes the option of highest utility: linear in the covariates, plus a Gumbel error."""

    intercepts: Floats
    slopes: Floats

    def simulate_batch(self, x: dict[str, float], shown: tuple[int, ...], n: int, rng: np.random.Generator) -> Floats:
        """Whether each of `n` visitors clicks on one of the articles shown."""
        # Minus the log of an exponential is Gumbel, so the highest utility has the least exponential over weight.
        errors = rng.standard_exponential((ARTICLES + 1, n))
        no_click = errors[0]  # this option has weight 1
        articles = errors.take(shown, axis=0) / self._weights(x, shown)[:, None]
        return articles.min(axis=0) < no_click

    def true_mean(self, x: dict[str, float], shown: tuple[int, ...]) -> float:
        """The probability of a click."""
        weight = self._weights(x, shown).sum()
        return float(weight / (1 + weight))

    def _weights(self, x: dict[str, float], shown: tuple[int, ...]) -> Floats:
        profile = np.array([x[name] for name in NAMES[: len(self.slopes)]])
        utilities = self.intercepts + profile @ self.slopes
        return np.exp(utilities.take([article - 1 for article in shown]))


def build(size: int = 2, dimension: int = 2) -> Problem:
    """`size` articles (2 or 9) out of 11 make 55 decisions; a visitor has `dimension` covariates (2, 4 or 8)."""
    from scipy import stats

    if (size, dimension) not in list(DELTAS):
        raise ProblemError(f"assortment takes size 2 or 9 and dimension 2, 4 or 8, not {size!r} and {dimension!r}.")
    rng = np.random.default_rng(_SEED)
    intercepts = rng.normal(_MEAN_INTERCEPT, _INTERCEPT_DEVIATION, ARTICLES)
    slopes = rng.normal(0, _UTILITY_DEVIATION / np.sqrt(dimension), (dimension, ARTICLES))
    visitors = Visitors(intercepts, slopes)
    assortments = itertools.combinations(range(1, ARTICLES + 1), size)
    return Problem(
        name="assortment",
        covariates=dict.fromkeys(NAMES[:dimension], stats.norm()),
        decisions={"+".join(map(str, shown)): shown for shown in assortments},
        simulate_batch=visitors.simulate_batch,
        true_mean=visitors.true_mean,
        delta=DELTAS[size, dimension],
        output_range=(0, 1),
    )
