"""Problems with exact means that stress one thing each: a kind of surface, or a kind of noise."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import simselect

Noise = Callable[[np.random.Generator, int, int], np.ndarray]  # (rng, n, decision) -> n values of mean 0


def with_noise(name: str, mean: Callable[..., float], noise: Noise, p: int, covariates: Any, delta: float) -> Any:
    def simulate_batch(x: dict[str, Any], decision: int, n: int, rng: np.random.Generator) -> np.ndarray:
        return mean(x, decision) + noise(rng, n, decision)

    return simselect.Problem(name, covariates, range(p), delta=delta, simulate_batch=simulate_batch, true_mean=mean)


def normal(deviation: float) -> Noise:
    """Independent across decisions: each skips the draws of those before it."""
    return lambda rng, n, decision: rng.normal(0, deviation, (decision + 1, n))[-1]


def steps() -> Any:
    """The best decision jumps across straight and slanted edges."""

    def mean(x: dict[str, float], decision: int) -> float:
        best = 0 if x["a"] < 0.3 else 1 if x["b"] > 0.6 else 2 if x["a"] + x["b"] < 1 else 3
        return 3 * x["c"] + (decision == best)

    return with_noise("steps", mean, normal(0.5), 4, dict.fromkeys("abc", stats.uniform()), 0.25)


def segments() -> Any:
    """Each of twelve categories has its own curve."""
    phases = np.random.default_rng(5).uniform(0, 6, (12, 4))

    def mean(x: dict[str, Any], decision: int) -> float:
        return np.sin(phases[x["segment"], decision] + x["size"]) + 0.3 * (x["plan"] == "paid") * decision

    covariates = {
        "segment": simselect.Categorical({k: 1 / (k + 3) for k in range(12)}),
        "plan": simselect.Categorical(["free", "paid"]),
        "size": stats.norm(),
        "idle": stats.lognorm(1),
    }
    return with_noise("segments", mean, normal(1), 4, covariates, 0.25)
