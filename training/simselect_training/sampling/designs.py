"""Designs that are laid out, not drawn: each is an array of encoded rows."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.covariates.schema import Covariate
from simselect_core.errors import CovariateError, OptionError, listed
from simselect_training.problem.covariates import Independent
from simselect_training.sampling.population import Population

LARGEST_GRID = 200_000  # points; a rule of thumb for what can still be simulated
_LARGEST_COUNT_IN_FULL = 10**15  # a message gives a larger count as a power of ten, to stay readable
_SHARE_MARGIN = 1e-9  # keeps a share off 0 and 1, where a quantile may be infinite
_MOST_SOBOL_COVARIATES = 50  # a rule of thumb: with more, Sobol' points gain little over random ones
_COVER_REMEDY = "Raise delta, or use the default design."


def given(population: Population, rows: Any) -> Floats:
    """The user's own rows, in any form that `select_many` takes."""
    if len(population.schema) == 1 and isinstance(rows, list | tuple | np.ndarray):
        rows = [[row] if np.isscalar(row) else row for row in rows]
    try:
        design = population.schema.encode_many(rows)
    except CovariateError as error:
        raise OptionError(f"The design does not fit the problem's covariates. {error}") from None
    if not len(design):
        raise OptionError("The design has no rows.")
    return design


def latin_hypercube(population: Population, size: int, rng: np.random.Generator) -> Floats:
    """One row in each of `size` equally likely strata of every covariate.

    Strata are paired by the ranks of a draw from F, which keeps the dependence between covariates.
    """
    drawn = population.reference[rng.integers(len(population.reference), size=size)]
    tie_breakers = rng.random(drawn.shape)
    ranks = np.lexsort((tie_breakers, drawn), axis=0).argsort(axis=0)
    within_stratum = rng.uniform(_SHARE_MARGIN, 1 - _SHARE_MARGIN, drawn.shape)
    return population.quantiles((ranks + within_stratum) / size)


def evenly_spread(population: Population, log2_size: int, rng: np.random.Generator) -> Floats:
    """Up to `2**log2_size` rows for averaging over F: quasi-random where the covariates allow it."""
    if not isinstance(population.distribution, Independent) or len(population.schema) > _MOST_SOBOL_COVARIATES:
        return population.reference[: 2**log2_size]
    from scipy.stats import qmc

    shares = qmc.Sobol(len(population.schema), rng=rng).random_base2(log2_size)
    return population.quantiles(np.clip(shares, _SHARE_MARGIN, 1 - _SHARE_MARGIN))


def factorial(population: Population, shares: Sequence[float]) -> Floats:
    """Every combination of each number's quantiles at `shares` and of the categories."""
    shares_by_covariate = np.repeat(np.array(shares)[:, None], len(population.schema), axis=1)
    quantiles = population.quantiles(shares_by_covariate)
    levels = []
    for j, covariate in enumerate(population.schema.covariates):
        categories = population.values(j) if covariate.categories else None
        if categories is not None:
            levels.append(categories)
        elif np.ptp(quantiles[:, j]):
            levels.append(np.unique(quantiles[:, j]))
        else:  # a number that rarely leaves one value is tried at its extremes
            extremes = np.quantile(population.reference[:, j], [0, 1])
            levels.append(np.unique(extremes))
    return _grid(levels, "factorial", 'Use design="lhs".')


def cover(population: Population, radius: float) -> Floats:
    """A grid with a row within `radius`, in the covariates' own units, of every point of the support."""
    require_bounded(population, 'design="cover"')
    covariates = population.schema.covariates
    n_numeric = sum(not covariate.categories for covariate in covariates)
    reach = radius / math.sqrt(max(1, n_numeric))  # along each axis, so that a cell's corner is within the radius
    levels = []
    for j, covariate in enumerate(covariates):
        values = population.values(j)
        if values is None:
            levels.append(_cover_range(covariate, reach))
        elif covariate.categories:
            levels.append(values)
        else:
            levels.append(_cover_values(values, reach))
    return _grid(levels, "covering", _COVER_REMEDY)


def require_bounded(population: Population, need: str) -> None:
    """Raise an OptionError that blames the option `need`, unless every covariate has a known, bounded support."""
    unbounded = [repr(covariate.name) for covariate in population.unbounded()]
    if unbounded:
        raise OptionError(
            f"{need} needs covariates with a known, bounded support, which {listed(unbounded)} "
            "lacks. State it with a bounded scipy distribution, such as uniform or truncnorm."
        )


def _cover_range(covariate: Covariate, reach: float) -> Floats:
    """The centres of equal cells that leave no value of a bounded covariate farther than `reach` from one."""
    assert covariate.low is not None and covariate.high is not None
    span = covariate.high - covariate.low
    if covariate.kind == "integer":
        whole_reach = math.floor(reach)
        values_per_cell = 2 * whole_reach + 1
        count = math.ceil((span + 1) / values_per_cell)
        _require_small(count, "covering", _COVER_REMEDY)
        offsets = whole_reach + np.arange(count) * values_per_cell
        return covariate.low + np.minimum(offsets, span)
    count = max(1, math.ceil(span / (2 * reach)))
    _require_small(count, "covering", _COVER_REMEDY)
    return covariate.low + (np.arange(count) + 0.5) * span / count


def _cover_values(values: Floats, reach: float) -> Floats:
    """As few of the sorted `values` as leave none farther than `reach` from one."""
    chosen: list[float] = []
    for value in values:
        if not chosen or value > chosen[-1] + reach:
            chosen.append(values[values <= value + reach].max())
    return np.array(chosen)


def _grid(levels: Sequence[Floats], name: str, remedy: str) -> Floats:
    _require_small(math.prod(map(len, levels)), name, remedy)
    return np.array(list(itertools.product(*levels)), dtype=float)


def _require_small(size: int, name: str, remedy: str) -> None:
    if size > LARGEST_GRID:
        count = f"{size:,}" if size < _LARGEST_COUNT_IN_FULL else f"10^{math.floor(math.log10(size))}"
        raise OptionError(f"A {name} design needs at least {count} points here; the most is {LARGEST_GRID:,}. {remedy}")
