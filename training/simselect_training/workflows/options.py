"""Checks on the options that several workflows share. Each returns the value, or raises `OptionError`."""

from typing import Any

from simselect_training.inputs.arguments import positive, probability, whole_number

# The customary 5% level, as in the signature of `train`.
DEFAULT_ALPHA = 0.05
# A bound that may miss half of the covariates, or more, says nothing of a typical one.
_ALPHA_LIMIT = 0.5
# Under this, a bound would take millions of covariates.
_LEAST_ALPHA = 1e-6
# The limit itself is refused, so it lies just under the least confidence allowed, which is a half.
_CONFIDENCE_LIMIT = 0.4999


def checked_alpha(alpha: Any) -> float:
    """The share of covariates that a bound may miss."""
    return probability("alpha", alpha, low=_LEAST_ALPHA, high=_ALPHA_LIMIT, example=DEFAULT_ALPHA)


def checked_confidence(confidence: Any) -> float:
    """The chance that an audit's bound holds."""
    return probability("confidence", confidence, low=_CONFIDENCE_LIMIT, high=1, example=0.95)


def checked_seed(seed: Any) -> int:
    """The seed of every random stream."""
    return whole_number("seed", seed, least=0)


def checked_cap(max_replications: Any) -> int | None:
    """The cap on all replications, or None for no cap."""
    if max_replications is None:
        return None
    return whole_number("max_replications", max_replications, least=1)


def checked_seconds(max_seconds: Any) -> float | None:
    """The time limit, or None for no limit."""
    if max_seconds is None:
        return None
    return positive("max_seconds", max_seconds)
