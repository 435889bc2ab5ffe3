"""One covariate that follows a scipy distribution, of either generation: `stats.norm(0, 1)` or `stats.Normal()`."""

from functools import cached_property
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import ProblemError, shown
from simselect_core.schema import Covariate

_MOST_LISTED_VALUES = 1000  # a rule of thumb: an integer with more values is treated as a range
_PROBED_SHARES = np.linspace(0.001, 0.999, 50)  # whole quantiles at all of these mark an integer; a rule of thumb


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
        low, high = (float(end) if np.isfinite(end) else None for end in support)
        self.covariate = Covariate(
            name=name, kind="integer" if self._is_integer() else "continuous", low=low, high=high
        )

    def quantile(self, shares: Floats) -> Floats:
        """The quantile at each of `shares`."""
        inverse_cdf = self._given.ppf if hasattr(self._given, "ppf") else self._given.icdf
        return np.asarray(inverse_cdf(shares), dtype=float)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """`n` independent values."""
        if hasattr(self._given, "rvs"):
            values = self._given.rvs(size=n, random_state=rng)
        else:
            values = self._given.sample(n, rng=rng)
        if not np.isfinite(values).all():
            raise ProblemError(
                f"Covariate {self.covariate.name!r} drew a value that is not finite. Check its parameters."
            )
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

    def _is_integer(self) -> bool:
        if not hasattr(self._given, "pmf"):
            return False
        median = self.quantile(np.array([0.5]))[0]
        is_discrete = self._given.pmf(median) > 0  # the newer continuous distributions have a pmf too, of zero
        return is_discrete and not (self.quantile(_PROBED_SHARES) % 1).any()


def _is_unfrozen(given: Any) -> bool:
    """Whether `given` is a whole family, such as `stats.norm` or `stats.Normal`, with no parameters yet."""
    from scipy import stats

    family_name = str(getattr(given, "name", ""))
    return isinstance(given, type) or getattr(stats, family_name, None) is given
