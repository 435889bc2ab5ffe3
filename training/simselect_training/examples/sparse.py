"""Three decisions, each linear in ten of a thousand covariates (Li et al. 2018, section 5.1)."""

from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.examples.noise import independent_normals
from simselect_training.inputs.arguments import whole_number
from simselect_training.problem.problem import Problem

DECISIONS = [1, 2, 3]
NOISE_VARIANCE = 0.5


@dataclass(frozen=True)
class SparsePlanes:
    """Means whose slopes are 1 or -1 in a few covariates, and 0 in the rest."""

    signs: list[dict[str, float]]  # for each decision, the covariates that matter

    def true_mean(self, x: dict[str, float], decision: int) -> float:
        return sum(sign * x[name] for name, sign in self.signs[decision - 1].items())

    def simulate_batch(self, x: dict[str, float], decision: int, n: int, rng: np.random.Generator) -> Floats:
        return self.true_mean(x, decision) + NOISE_VARIANCE**0.5 * independent_normals(rng, decision, n)


def build(dimension: int = 1000, sparsity: int = 10, seed: int = 2018) -> Problem:
    """Of `dimension` covariates, `sparsity` matter to each decision. `seed` picks them, and their signs."""
    from scipy import stats

    rng = np.random.default_rng(whole_number("seed", seed, 0))
    sparsity = whole_number("sparsity", sparsity, 1)
    dimension = whole_number("dimension", dimension, sparsity)
    names = [f"x{k + 1}" for k in range(dimension)]
    signs = []
    for _ in DECISIONS:
        relevant = rng.choice(names, sparsity, replace=False).tolist()
        slopes = rng.choice([-1.0, 1.0], sparsity).tolist()
        signs.append(dict(zip(relevant, slopes)))
    planes = SparsePlanes(signs)
    return Problem(
        name="sparse",
        covariates=dict.fromkeys(names, stats.norm()),
        decisions=list(DECISIONS),
        simulate_batch=planes.simulate_batch,
        true_mean=planes.true_mean,
        delta=1,
    )
