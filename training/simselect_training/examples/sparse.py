"""Three decisions, each linear in ten of a thousand covariates (Li et al. 2018, section 5.1)."""

from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.examples.noise import independent_normals
from simselect_training.inputs.arguments import whole_number
from simselect_training.problem.problem import Problem


@dataclass(frozen=True)
class SparsePlanes:
    signs: list[dict[str, float]]  # for each decision, the covariates that matter

    def true_mean(self, x: dict[str, float], decision: int) -> float:
        return sum(sign * x[name] for name, sign in self.signs[decision - 1].items())

    def simulate_batch(self, x: dict[str, float], decision: int, n: int, rng: np.random.Generator) -> Floats:
        return self.true_mean(x, decision) + 0.5**0.5 * independent_normals(rng, decision, n)


def build(dimension: int = 1000, sparsity: int = 10, seed: int = 2018) -> Problem:
    """`seed` picks which covariates matter, and their signs."""
    from scipy import stats

    rng, sparsity = np.random.default_rng(whole_number("seed", seed, 0)), whole_number("sparsity", sparsity, 1)
    names = [f"x{k + 1}" for k in range(whole_number("dimension", dimension, sparsity))]
    planes = SparsePlanes(
        [
            dict(zip(rng.choice(names, sparsity, replace=False).tolist(), rng.choice([-1.0, 1.0], sparsity).tolist()))
            for _ in range(3)
        ]
    )
    return Problem(
        name="sparse",
        covariates=dict.fromkeys(names, stats.norm()),
        decisions=[1, 2, 3],
        simulate_batch=planes.simulate_batch,
        true_mean=planes.true_mean,
        delta=1,
    )
