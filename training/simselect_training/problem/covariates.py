"""The distribution F of the covariates, in each form that a problem can state it."""

import enum
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.covariates.categories import MOST_CATEGORIES
from simselect_core.covariates.schema import Category, Covariate, Schema
from simselect_core.covariates.values import MISSING_REMEDY, as_number, is_missing, unwrapped
from simselect_core.errors import CovariateError, ProblemError, listed, shown
from simselect_training.inputs.arguments import is_number
from simselect_training.inputs.user_code import describe_failure
from simselect_training.problem.scipy_marginal import ScipyMarginal

_PROBE_ROWS = 256  # drawn to see whether a Joint's sampler follows its rng; a rule of thumb


class Distribution(ABC):
    """What a problem's covariates become, however they were stated. `schema` names them and encodes their rows."""

    schema: Schema

    @abstractmethod
    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """`n` independent encoded rows."""


class Categorical:
    """A covariate that takes one of a few values.

    Parameters
    ----------
    weights : mapping or iterable
        A mapping of value to weight, or a list of equally likely values. A value is text, a number or a boolean.
        Weights are zero or more, and need not sum to one.

    Attributes
    ----------
    categories : tuple
        The values, in the order given. A set is sorted.
    probabilities : ndarray
        The probability of each.

    Raises
    ------
    ProblemError
        If the values are not distinct or are over 100,000, a weight is negative, or no weight is positive.

    Examples
    --------
    >>> simselect.Categorical({"north": 3, "south": 1})
    Categorical({'north': 0.75, 'south': 0.25})
    """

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
    """Covariates that depend on each other, drawn by a function of yours.

    Parameters
    ----------
    names : sequence of str
        The covariates' names, in the order of the sample's columns.
    sample : callable
        `sample(n, rng)` returns n independent rows, with one column for each of `names`. It must draw all its
        randomness from `rng`, a `numpy.random.Generator`.
    categories : mapping of str to iterable, optional
        The values that each categorical covariate can take. Covariates that are not named here are numbers.

    Raises
    ------
    ProblemError
        If a name is repeated, or `categories` has one that `names` lacks. Also, once rows are drawn, if `sample`
        fails, returns the wrong shape or ignores `rng`.

    Examples
    --------
    >>> def demands(n, rng):
    ...     return rng.multivariate_normal([195, 195], [[1600, 900], [900, 1600]], n)
    >>> covariates = simselect.Joint(["demand_1", "demand_2"], demands)
    """

    def __init__(
        self,
        names: Sequence[str],
        sample: Callable[[int, np.random.Generator], Any],
        categories: Mapping[str, Iterable[Category]] | None = None,
    ) -> None:
        self.names = checked_names(names)
        self.sample = sample
        if not callable(sample):
            raise ProblemError(f"Joint needs a function sample(n, rng), not {shown(sample)}.")
        levels = {name: _categories(values) for name, values in (categories or {}).items()}
        unknown = [name for name in levels if name not in self.names]
        if unknown:
            raise ProblemError(f"Joint has categories for {listed(unknown)}, which is not among its names.")
        covariates = []
        for name in self.names:
            if name in levels:
                covariates.append(Covariate(name=name, kind="categorical", categories=levels[name]))
            else:
                covariates.append(Covariate(name=name))
        self.schema = Schema(covariates)
        # A sampler that returns False and True for a number can only mean 0 and 1.
        self._sampled_schema = self.schema.with_binaries_of(np.zeros((1, len(self.names))))

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """Draw rows with `sample`, and check them.

        Parameters
        ----------
        n : int
            How many rows.
        rng : numpy.random.Generator
            The source of all randomness.

        Returns
        -------
        ndarray of shape (n, covariates)
            Encoded rows, in which a category is its position among the covariate's values. They are shuffled, since
            callers take prefixes and a mixture's sampler may return its rows grouped.
        """
        rows = self._sampled(n, rng)
        if not self._follows_rng:
            raise ProblemError(
                "Joint's sample(n, rng) must draw from rng and from nothing else, as in rng.normal(...) or "
                "distribution.rvs(n, random_state=rng). Otherwise an audit may meet the rows that the fit saw."
            )
        return rows[rng.permutation(n)]

    @cached_property
    def _follows_rng(self) -> bool:
        """Whether the same seed gives the same rows, and another seed gives others."""
        first = self._sampled(_PROBE_ROWS, np.random.default_rng(0))
        same_seed = self._sampled(_PROBE_ROWS, np.random.default_rng(0))
        other_seed = self._sampled(_PROBE_ROWS, np.random.default_rng(1))
        if not np.array_equal(first, same_seed):
            return False
        is_constant = not np.ptp(first, axis=0).any()
        return is_constant or not np.array_equal(first, other_seed)

    def _sampled(self, n: int, rng: np.random.Generator) -> Floats:
        try:
            rows = self.sample(n, rng)
        except Exception as error:
            raise ProblemError(f"Joint's sample({n}, rng) {describe_failure(error)}") from error
        wanted = f"Joint's sample({n}, rng) must return {n} rows of {len(self.names)} ({listed(self.names)})"
        if isinstance(rows, np.ndarray):
            if rows.ndim == 1 and len(self.names) == 1:
                rows = rows[:, None]
            if rows.shape != (n, len(self.names)):
                raise ProblemError(f"{wanted}, but its shape was {rows.shape}.")
        try:
            encoded = self._sampled_schema.encode_many(rows)
        except CovariateError as error:
            raise ProblemError(f"{wanted}. {error}") from None
        if len(encoded) != n:
            raise ProblemError(f"{wanted}, but returned {len(encoded)} rows.")
        return encoded


class CategoricalMarginal:
    """The covariate `name`, drawn from `given`. `values` holds the codes of the categories that can occur."""

    def __init__(self, name: str, given: Categorical) -> None:
        self.covariate = Covariate(name=name, kind="categorical", categories=given.categories)
        self.values: Floats = np.flatnonzero(given.probabilities).astype(float)
        self._cumulative = np.cumsum(given.probabilities)

    def quantile(self, shares: Floats) -> Floats:
        """The code of the category at each of `shares`."""
        codes = np.searchsorted(self._cumulative, shares, side="right")
        return np.minimum(codes, self.values[-1])  # rounding can leave the probabilities' sum just under one

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """`n` independent codes."""
        return self.quantile(rng.random(n))


class Independent(Distribution):
    """Independent covariates, from a mapping of name to `Categorical` or scipy distribution."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.marginals = [_marginal(name, given[name]) for name in checked_names(given)]
        self.schema = Schema(marginal.covariate for marginal in self.marginals)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return np.column_stack([marginal.draw(n, rng) for marginal in self.marginals])


def as_distribution(covariates: Any) -> Distribution:
    """The `covariates` argument of a `Problem`, in any of its forms, as a `Distribution`."""
    if isinstance(covariates, Distribution):
        return covariates
    if isinstance(covariates, Mapping):
        return Independent(covariates)
    raise ProblemError(
        "covariates must be a mapping of name to distribution, a simselect.Joint or a simselect.Table, "
        f"not {shown(covariates)}."
    )


def checked_names(given: Any) -> list[str]:
    """`given` as a list of covariate names: at least one, all text, and no two the same."""
    is_collection = isinstance(given, Iterable) and not isinstance(given, str)
    names = list(given) if is_collection else []
    if not names:
        raise ProblemError("A problem needs a list or mapping of at least one named covariate.")
    seen = set()
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise ProblemError(f"A covariate's name must be text, not {shown(name)}.")
        if name in seen:
            raise ProblemError(f"Two covariates are named {name!r}. Rename one.")
        seen.add(name)
    return [str(name) for name in names]


def _marginal(name: str, given: Any) -> CategoricalMarginal | ScipyMarginal:
    if isinstance(given, Categorical):
        return CategoricalMarginal(name, given)
    return ScipyMarginal(name, given)


def _categories(given: Iterable[Any]) -> tuple[Category, ...]:
    values = list(itertools.islice(given, MOST_CATEGORIES + 1))
    if len(values) > MOST_CATEGORIES:
        raise ProblemError(
            f"A covariate may have at most {MOST_CATEGORIES:,} categories, and the one with {shown(values[0])} has "
            "more. Leave it out if it is an identifier, group its values, or describe each by a few numbers."
        )
    if isinstance(given, set | frozenset):
        values.sort(key=str)  # a set's own order changes from one process to the next
    categories = tuple(map(_category, values))
    equal_values = len(set(categories)) < len(categories)  # such as 1 and True
    equal_texts = len(set(map(str, categories))) < len(categories)  # such as 1 and "1"
    if not categories or equal_values or equal_texts:
        raise ProblemError(f"Categories must be distinct, and at least one: got {shown(categories)}.")
    return categories


def _category(value: Any) -> Category:
    if not isinstance(value, enum.Enum):  # a simulator is given the category itself
        value = unwrapped(value)
    if isinstance(value, str | bool) or (is_number(value) and as_number(value) is not None):
        return value
    advice = MISSING_REMEDY if is_missing(value) else "Give it as text, and let the simulator look up what it needs."
    raise ProblemError(f"A category must be text, a number or a boolean, not {shown(value)}. {advice}")
