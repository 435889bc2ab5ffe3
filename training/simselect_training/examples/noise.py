"""Noise that stays independent across decisions even under common random numbers, as the papers' does."""

import numpy as np

from simselect_core.arrays import Floats


def independent_normals(rng: np.random.Generator, decision: int, n: int) -> Floats:
    return np.random.default_rng([rng.bit_generator.random_raw(), decision]).standard_normal(n)
