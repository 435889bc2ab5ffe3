"""Noise that stays independent across decisions even under common random numbers, as the papers' does."""

import numpy as np

from simselect_core.arrays import Floats


def independent_normals(rng: np.random.Generator, decision: int, n: int) -> Floats:
    """`n` standard normals, from a stream seeded by one draw from `rng` and by the decision."""
    seed = [rng.bit_generator.random_raw(), decision]
    return np.random.default_rng(seed).standard_normal(n)
