"""The distribution F of the covariates, in each form that a problem can state it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import CovariateError, ProblemError, listed, shown
from simselect_core.schema import Category, Covariate, Schema
from simselect_training.inputs.arguments import is_number
from simselect_training.inputs.user_code import describe_failure

_MOST_LISTED_VALUES = 1000


class Distribution(ABC):
    schema: Schema

    @abstractmethod
    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """`n` independent encoded rows."""


class Categorical:
    """A covariate that takes one of a few values: a mapping of value to weight, or a list of equally likely ones."""

    def __init__(self, weights: Mapping[Category, float] | Iterable[Category]) -> None:
        if isinstance(weights, str) or not isinstance(weights, Iterable):
            raise ProblemError(f'Categorical takes a mapping such as {{"north": 0.6, ...}}, not {shown(weights)}.')
        self.categories = _categories(weights)
        shares = list(weights.values()) if isinstance(weights, Mapping) else [1.0] * len(self.categories)
        for category, share in zip(self.categories, shares):
            if not is_number(share) or share < 0:
                raise ProblemError(f"Category {category!r} needs a weight of zero or more, not {shown(share)}.")
        if sum(shares) <= 0:
            raise ProblemError("Categorical needs at least one category with a positive weight.")
        self.probabilities = np.array(shares, dtype=float) / sum(shares)

    def __repr__(self) -> str:
        return f"Categorical({dict(zip(self.categories, self.probabilities.tolist()))})"


class Joint(Distribution):
    """Dependent covariates: `sample(n, rng)` returns n rows, with one column for each of `names`.

    A covariate named in `categories` takes one of the values listed there; the others are numbers.
    """

    def __init__(
        self,
        names: Sequence[str],
        sample: Callable[[int, np.random.Generator], Any],
        categories: Mapping[str, Iterable[Category]] | None = None,
    ) -> None:
        self.names, self.sample = checked_names(names), sample
        if not callable(sample):
            raise ProblemError(f"Joint needs a function sample(n, rng), not {shown(sample)}.")
        levels = {name: _categories(values) for name, values in (categories or {}).items()}
        if strangers := [name for name in levels if name not in self.names]:
            raise ProblemError(f"Joint has categories for {listed(strangers)}, which is not among its names.")
        self.schema = Schema(
            Covariate(name=name, kind="categorical", categories=levels[name])
            if name in levels
            else Covariate(name=name)
            for name in self.names
        )

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Shuffled, since callers take prefixes and a mixture's sampler may return its rows grouped."""
        rows = self._sampled(n, rng)
        if not self._follows_rng:
            raise ProblemError(
                "Joint's sample(n, rng) must draw from rng and from nothing else, as in rng.normal(...) or "
                "distribution.rvs(n, random_state=rng). Otherwise an audit may meet the rows that the fit saw."
            )
        return rows[rng.permutation(n)]

    @cached_property
    def _follows_rng(self) -> bool:
        first, again, other = (self._sampled(256, np.random.default_rng(seed)) for seed in (0, 0, 1))
        return np.array_equal(first, again) and not (np.array_equal(first, other) and np.ptp(first, axis=0).any())

    def _sampled(self, n: int, rng: np.random.Generator) -> Floats:
        try:
            rows = self.sample(n, rng)
        except Exception as error:
            raise ProblemError(f"Joint's sample({n}, rng) {describe_failure(error)}") from error
        wanted = f"Joint's sample({n}, rng) must return {n} rows of {len(self.names)} ({listed(self.names)})"
        if isinstance(rows, np.ndarray):
            rows = rows[:, None] if rows.ndim == 1 and len(self.names) == 1 else rows
            if rows.shape != (n, len(self.names)):
                raise ProblemError(f"{wanted}, but its shape was {rows.shape}.")
        try:
            encoded = self.schema.encode_many(rows)
        except CovariateError as error:
            raise ProblemError(f"{wanted}. {error}") from None
        if len(encoded) != n:
            raise ProblemError(f"{wanted}, but returned {len(encoded)} rows.")
        return encoded


class Marginal:
    """One independent covariate, from a `Categorical` or either generation of scipy distribution."""

    def __init__(self, name: str, given: Any) -> None:
        self._given = given
        if isinstance(given, Categorical):
            self.covariate = Covariate(name=name, kind="categorical", categories=given.categories)
            return
        if not (hasattr(given, "ppf") or hasattr(given, "icdf")) or _is_unfrozen(given):
            raise ProblemError(
                f"Covariate {name!r} must be a frozen scipy distribution, such as stats.norm(195, 40), "
                f"or a simselect.Categorical, not {shown(given)}."
            )
        with np.errstate(all="ignore"):
            support = np.asarray(given.support(), dtype=float)
        if support.shape != (2,) or np.isnan(support).any():
            raise ProblemError(f"Covariate {name!r} has invalid parameters: it must describe one number. Check them.")
        low, high = (float(end) if np.isfinite(end) else None for end in support)
        discrete = hasattr(given, "pmf") and given.pmf(self.quantile(np.array([0.5]))[0]) > 0
        whole = discrete and not (self.quantile(np.linspace(0.001, 0.999, 50)) % 1).any()
        self.covariate = Covariate(name=name, kind="integer" if whole else "continuous", low=low, high=high)

    def quantile(self, shares: Floats) -> Floats:
        if isinstance(self._given, Categorical):
            codes = np.searchsorted(np.cumsum(self._given.probabilities), shares, side="right")
            return np.minimum(codes, np.flatnonzero(self._given.probabilities)[-1]).astype(float)
        inverse = self._given.ppf if hasattr(self._given, "ppf") else self._given.icdf
        return np.asarray(inverse(shares), dtype=float)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        if isinstance(self._given, Categorical):
            return self.quantile(rng.random(n))
        values = (
            self._given.rvs(size=n, random_state=rng) if hasattr(self._given, "rvs") else self._given.sample(n, rng=rng)
        )
        if not np.isfinite(values).all():
            raise ProblemError(
                f"Covariate {self.covariate.name!r} drew a value that is not finite. Check its parameters."
            )
        return np.asarray(values, dtype=float)

    @cached_property
    def values(self) -> Floats | None:
        """Every value that the covariate can take, when there are few enough to list."""
        if isinstance(self._given, Categorical):
            return np.flatnonzero(self._given.probabilities).astype(float)
        low, high = self.covariate.low, self.covariate.high
        if low is None or high is None:
            return None
        if hasattr(family := getattr(self._given, "dist", self._given), "xk"):
            return (family.xk[family.pk > 0] + (low - family.xk[0])).astype(float)
        if self.covariate.kind == "integer" and high - low < _MOST_LISTED_VALUES:
            return np.arange(low, high + 1)
        return None


class Independent(Distribution):
    """Independent covariates, one distribution each."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.marginals = [Marginal(name, given[name]) for name in checked_names(given)]
        self.schema = Schema(marginal.covariate for marginal in self.marginals)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return np.column_stack([marginal.draw(n, rng) for marginal in self.marginals])


def as_distribution(covariates: Any) -> Distribution:
    if isinstance(covariates, Distribution):
        return covariates
    if isinstance(covariates, Mapping):
        return Independent(covariates)
    raise ProblemError(
        "covariates must be a mapping of name to distribution, a simselect.Joint or a simselect.Table, "
        f"not {shown(covariates)}."
    )


def checked_names(names: Any) -> list[str]:
    if isinstance(names, str) or not isinstance(names, Iterable) or not (names := list(names)):
        raise ProblemError("A problem needs a list or mapping of at least one named covariate.")
    seen = set()
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise ProblemError(f"A covariate's name must be text, not {shown(name)}.")
        if name in seen:
            raise ProblemError(f"Two covariates are named {name!r}. Rename one.")
        seen.add(name)
    return [str(name) for name in names]


def _categories(given: Iterable[Any]) -> tuple[Category, ...]:
    if isinstance(given, set | frozenset):
        given = sorted(given, key=str)  # a set's own order changes from one process to the next
    categories = tuple(value.item() if isinstance(value, np.generic) else value for value in given)
    for category in categories:
        if not (isinstance(category, str | bool) or is_number(category)):
            raise ProblemError(f"A category must be text, a number or a boolean, not {shown(category)}.")
    if not categories or min(len(set(categories)), len(set(map(str, categories)))) < len(categories):
        raise ProblemError(f"Categories must be distinct, and at least one: got {shown(categories)}.")
    return categories


def _is_unfrozen(given: Any) -> bool:
    from scipy import stats

    return isinstance(given, type) or getattr(stats, str(getattr(given, "name", "")), None) is given
