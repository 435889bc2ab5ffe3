"""One covariate that follows a scipy distribution, of either generation: `stats.norm(0, 1)` or `stats.Normal()`."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.covariates.schema import Covariate
from simselect_core.errors import ProblemError, shown

_MOST_LISTED_VALUES = 1000  # a rule of thumb: an integer with more values is treated as a range
_PROBED_SHARES = np.linspace(0.001, 0.999, 50)  # whole quantiles at all of these mark an integer; a rule of thumb
_TRUNCATION_REMEDY = (
    "Check its parameters. A truncation must keep some of the distribution; far out in a tail, use a family made for "
    "that, such as stats.truncnorm."
)


class ScipyMarginal:
    """The covariate `name`, drawn from the frozen distribution `given`. `covariate` is its entry in the schema."""

    def __init__(self, name: str, given: Any) -> None:
        has_quantiles = hasattr(given, "ppf") or hasattr(given, "icdf")
        if not has_quantiles or _is_unfrozen(given):
            raise ProblemError(
                f"Covariate {name!r} must be a frozen scipy distribution, such as stats.norm(195, 40), "
                f"or a simselect.Categorical, not {shown(given)}."
            )
        self._given = given
        with np.errstate(all="ignore"):
            support = np.asarray(given.support(), dtype=float)
        if support.shape != (2,) or np.isnan(support).any():
            raise ProblemError(f"Covariate {name!r} has invalid parameters: it must describe one number. Check them.")
        if _is_continuous(given) and not self._has_median():
            raise ProblemError(f"scipy cannot work out the quantiles of covariate {name!r}. {_TRUNCATION_REMEDY}")
        self._support = support
        low, high = (float(end) if np.isfinite(end) else None for end in support)
        self.covariate = Covariate(
            name=name, kind="integer" if self._is_integer() else "continuous", low=low, high=high
        )

    def quantile(self, shares: Floats) -> Floats:
        """The quantile at each of `shares`."""
        if hasattr(self._given, "ppf"):
            return np.asarray(self._given.ppf(shares), dtype=float)
        with np.errstate(all="ignore"):
            return self._within_support(self._given.icdf(shares))

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """`n` independent values."""
        if hasattr(self._given, "rvs"):
            values = self._given.rvs(size=n, random_state=rng)
        else:
            with np.errstate(all="ignore"):
                values = self._within_support(self._given.sample(n, rng=rng))
        if not np.isfinite(values).all():
            remedy = _TRUNCATION_REMEDY if _is_continuous(self._given) else "Check its parameters."
            raise ProblemError(f"Covariate {self.covariate.name!r} drew a value that is not finite. {remedy}")
        return np.asarray(values, dtype=float)

    @cached_property
    def values(self) -> Floats | None:
        """Every value that the covariate can take, when there are few enough to list."""
        low, high = self.covariate.low, self.covariate.high
        if low is None or high is None:
            return None
        family = getattr(self._given, "dist", self._given)
        if hasattr(family, "xk"):  # made by rv_discrete(values=(xk, pk)), and perhaps shifted since
            shift = low - family.xk[0]
            return (family.xk[family.pk > 0] + shift).astype(float)
        if self.covariate.kind == "integer" and high - low < _MOST_LISTED_VALUES:
            return np.arange(low, high + 1)
        return None

    def _within_support(self, values: Any) -> Floats:
        """Rounding can put a transformed value just past an end, such as a truncation's. An infinity stays one."""
        values = np.asarray(values, dtype=float)
        return np.where(np.isfinite(values), np.clip(values, *self._support), values)

    def _has_median(self) -> bool:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return bool(np.isfinite(self._given.icdf(0.5)))

    def _is_integer(self) -> bool:
        if not hasattr(self._given, "pmf") or _is_continuous(self._given):
            return False
        median = self.quantile(np.array([0.5]))[0]
        is_discrete = self._given.pmf(median) > 0
        return is_discrete and not (self.quantile(_PROBED_SHARES) % 1).any()


def _is_continuous(given: Any) -> bool:
    """Whether `given` is one of the newer continuous distributions, or a mixture of them.

    These have a `pmf` too, which recurses without end once they are transformed. scipy does not export their base.
    """
    if hasattr(given, "components"):
        return all(map(_is_continuous, given.components))
    return any(kind.__name__ == "ContinuousDistribution" for kind in type(given).__mro__)


def _is_unfrozen(given: Any) -> bool:
    """Whether `given` is a whole family, such as `stats.norm` or `stats.Normal`, with no parameters yet."""
    from scipy import stats

    family_name = str(getattr(given, "name", ""))
    return isinstance(given, type) or getattr(stats, family_name, None) is given
