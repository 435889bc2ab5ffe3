"""Designs that are laid out, not drawn: each is an array of encoded rows."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import CovariateError, OptionError, listed
from simselect_training.problem.covariates import Independent
from simselect_training.sampling.population import Population

LARGEST_GRID = 200_000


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
    ranks = np.lexsort((rng.random(drawn.shape), drawn), axis=0).argsort(axis=0)
    return population.quantiles((ranks + rng.uniform(1e-9, 1 - 1e-9, drawn.shape)) / size)


def evenly_spread(population: Population, log2_size: int, rng: np.random.Generator) -> Floats:
    """Rows for averaging over F: quasi-random where the covariates allow it."""
    if not isinstance(population.distribution, Independent) or len(population.schema) > 50:
        return population.reference[: 2**log2_size]
    from scipy.stats import qmc

    shares = qmc.Sobol(len(population.schema), rng=rng).random_base2(log2_size)
    return population.quantiles(np.clip(shares, 1e-9, 1 - 1e-9))


def factorial(population: Population, shares: Sequence[float]) -> Floats:
    """Every combination of each number's quantiles at `shares` and of the categories."""
    quantiles = population.quantiles(np.repeat(np.array(shares)[:, None], len(population.schema), axis=1))
    levels = []
    for j, covariate in enumerate(population.schema.covariates):
        values = population.values(j) if covariate.categories else None
        if values is None:  # a number that rarely leaves one value is tried at its extremes
            values = np.unique(
                quantiles[:, j] if np.ptp(quantiles[:, j]) else np.quantile(population.reference[:, j], [0, 1])
            )
        levels.append(values)
    return _grid(levels, "factorial", 'Use design="lhs".')


def cover(population: Population, radius: float) -> Floats:
    """A grid with a row within `radius`, in the covariates' own units, of every point of the support."""
    require_bounded(population, 'design="cover"')
    covariates = population.schema.covariates
    reach = radius / math.sqrt(max(1, sum(not covariate.categories for covariate in covariates)))
    remedy = "Raise delta, or use the default design."
    levels = []
    for j, covariate in enumerate(covariates):
        if (values := population.values(j)) is not None:
            levels.append(values if covariate.categories else _cover_values(values, reach))
            continue
        assert covariate.low is not None and covariate.high is not None
        span = covariate.high - covariate.low
        if covariate.kind == "integer":
            count = math.ceil((span + 1) / (2 * math.floor(reach) + 1))
            _require_small(count, "covering", remedy)
            steps = math.floor(reach) + np.arange(count) * (2 * math.floor(reach) + 1)
            levels.append(covariate.low + np.minimum(steps, span))
        else:
            count = max(1, math.ceil(span / (2 * reach)))
            _require_small(count, "covering", remedy)
            levels.append(covariate.low + (np.arange(count) + 0.5) * span / count)
    return _grid(levels, "covering", remedy)


def require_bounded(population: Population, need: str) -> None:
    if unbounded := population.unbounded():
        raise OptionError(
            f"{need} needs covariates with a known, bounded support, which {listed(repr(c.name) for c in unbounded)} "
            "lacks. State it with a bounded scipy distribution, such as uniform or truncnorm."
        )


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
        count = f"{size:,}" if size < 10**15 else f"10^{math.floor(math.log10(size))}"
        raise OptionError(f"A {name} design needs at least {count} points here; the most is {LARGEST_GRID:,}. {remedy}")
