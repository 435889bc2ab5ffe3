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
DECISIONS = [1, 2, 3]
TREES_PER_FOREST = 3
NOISE_VARIANCE = 0.5  # as in the `sparse` example
# The trees' shape is our own choice.
_LEAST_DEPTH = 2  # lets two covariates interact
_MOST_DEPTH = 4  # at most 16 leaves
_LEAF_DEVIATION = 3  # makes gaps of more than delta common
_THRESHOLD_DEVIATION = 0.5  # keeps splits near the middle of a standard normal covariate

Tree = float | tuple[str, float, "Tree", "Tree"]  # a leaf's value, or (covariate, threshold, left, right)


@dataclass(frozen=True)
class Forests:
    """For each decision, the trees whose average is its mean."""

    trees: list[list[Tree]]

    def true_mean(self, x: dict[str, float], decision: int) -> float:
        total = 0.0
        for node in self.trees[decision - 1]:
            while isinstance(node, tuple):
                name, threshold, left, right = node
                node = left if x[name] <= threshold else right
            total += node / TREES_PER_FOREST
        return total

    def simulate_batch(self, x: dict[str, float], decision: int, n: int, rng: np.random.Generator) -> Floats:
        return self.true_mean(x, decision) + NOISE_VARIANCE**0.5 * independent_normals(rng, decision, n)


def _grow(depth: int, rng: np.random.Generator) -> Tree:
    if depth == 0:
        return rng.normal(0, _LEAF_DEVIATION)
    name = NAMES[rng.integers(len(NAMES))]
    threshold = rng.normal(0, _THRESHOLD_DEVIATION)
    left = _grow(depth - 1, rng)
    right = _grow(depth - 1, rng)
    return name, threshold, left, right


def _grow_forest(rng: np.random.Generator) -> list[Tree]:
    trees = []
    for _ in range(TREES_PER_FOREST):
        depth = int(rng.integers(_LEAST_DEPTH, _MOST_DEPTH + 1))
        trees.append(_grow(depth, rng))
    return trees


def build(seed: int = 2018) -> Problem:
    """`seed` picks the trees."""
    from scipy import stats

    rng = np.random.default_rng(whole_number("seed", seed, 0))
    forests = Forests([_grow_forest(rng) for _ in DECISIONS])
    return Problem(
        name="forest",
        covariates=dict.fromkeys(NAMES, stats.norm()),
        decisions=list(DECISIONS),
        simulate_batch=forests.simulate_batch,
        true_mean=forests.true_mean,
        delta=1,
    )
