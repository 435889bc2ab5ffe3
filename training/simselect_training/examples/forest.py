"""Three decisions whose means are random forests of three trees in ten covariates (Li et al. 2018, section 5.2).

The paper gives neither its trees nor its delta. These trees have depth 2 to 4, and normal leaves of deviation 3.
"""

from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.examples.noise import independent_normals
from simselect_training.inputs.arguments import whole_number
from simselect_training.problem.problem import Problem

NAMES = [f"x{k}" for k in range(1, 11)]
Tree = float | tuple[str, float, "Tree", "Tree"]


@dataclass(frozen=True)
class Forests:
    trees: list[list[Tree]]

    def true_mean(self, x: dict[str, float], decision: int) -> float:
        total = 0.0
        for node in self.trees[decision - 1]:
            while isinstance(node, tuple):
                name, threshold, left, right = node
                node = left if x[name] <= threshold else right
            total += node / 3
        return total

    def simulate_batch(self, x: dict[str, float], decision: int, n: int, rng: np.random.Generator) -> Floats:
        return self.true_mean(x, decision) + 0.5**0.5 * independent_normals(rng, decision, n)


def _grow(depth: int, rng: np.random.Generator) -> Tree:
    if depth == 0:
        return rng.normal(0, 3)
    return NAMES[rng.integers(len(NAMES))], rng.normal(0, 0.5), _grow(depth - 1, rng), _grow(depth - 1, rng)


def build(seed: int = 2018) -> Problem:
    """`seed` picks the trees."""
    from scipy import stats

    rng = np.random.default_rng(whole_number("seed", seed, 0))
    forests = Forests([[_grow(int(rng.integers(2, 5)), rng) for _ in range(3)] for _ in range(3)])
    return Problem(
        name="forest",
        covariates=dict.fromkeys(NAMES, stats.norm()),
        decisions=[1, 2, 3],
        simulate_batch=forests.simulate_batch,
        true_mean=forests.true_mean,
        delta=1,
    )
