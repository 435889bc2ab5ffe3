"""A model of the SimOpt library as a `Problem`."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.errors import ProblemError, shown, suggestion
from simselect_training.problem.covariates import as_distribution
from simselect_training.problem.problem import Problem

_SEED_WORDS = 6  # an MRG32k3a generator has two recurrences, each of order three
_SEED_LIMIT = 2**31  # below both of their moduli


@dataclass(frozen=True)
class _Replicator:
    """A SimOpt model as `simulate`."""

    model: Any
    response: str
    fixed: dict[str, Any]

    def __call__(self, x: dict[str, Any], decision: dict[str, Any], rng: np.random.Generator) -> Any:
        from mrg32k3a.mrg32k3a import MRG32k3a

        model = self.model(self.fixed | x | decision)
        # One stream for each source of randomness keeps them aligned.
        seeds = rng.integers(1, _SEED_LIMIT, (model.n_rngs, _SEED_WORDS)).tolist()
        model.before_replicate([MRG32k3a(tuple(seed)) for seed in seeds])
        responses, _ = model.replicate()
        if self.response not in responses:
            raise ProblemError(f"The model has no response {self.response!r}. {suggestion(self.response, responses)}")
        return responses[self.response]


def from_simopt(
    model: Any,
    *,
    covariates: Any,
    decisions: Mapping[str, Iterable[Any]],
    response: str,
    delta: float,
    fixed: Mapping[str, Any] | None = None,
    name: str | None = None,
    **problem_arguments: Any,
) -> Problem:
    """State a problem whose simulator is a model of the SimOpt library. It needs simselect's `simopt` extra.

    Parameters
    ----------
    model : type or str
        A SimOpt model class, or its short name, such as "CNTNEWS".
    covariates : mapping, Joint or Table
        As for a `Problem`, each named for a factor of the model.
    decisions : mapping of str to sequence
        Each deciding factor, with its values. With several factors, every combination is a decision.
    response : str
        The response of the model that is the output.
    delta : float
        The smallest gap worth caring about, in the response's units.
    fixed : mapping, optional
        Values for other factors that are not to keep their defaults.
    name : str, optional
        The problem's name; by default, that of the model's class.
    **problem_arguments
        Passed on to `Problem`, such as `goal` and `output_range`.

    Returns
    -------
    Problem
        Its decisions have labels such as "order_quantity=0.2".

    Raises
    ------
    ProblemError
        If SimOpt is not installed, the model or a factor is unknown, or a factor has two roles. An unknown `response`
        shows only at the first replication.

    Examples
    --------
    >>> from scipy import stats
    >>> problem = simselect.from_simopt(
    ...     "CNTNEWS",
    ...     covariates={"purchase_price": stats.uniform(2, 5)},
    ...     decisions={"order_quantity": [0.1, 0.2, 0.3]},
    ...     response="profit",
    ...     delta=0.1,
    ... )
    """
    model = _model_class(model)
    if not isinstance(decisions, Mapping) or not all(isinstance(v, Sequence | np.ndarray) for v in decisions.values()):
        raise ProblemError('decisions must map each deciding factor to its values, such as {"order_quantity": [1, 2]}.')
    fixed = dict(fixed or {})
    covariate_names = as_distribution(covariates).schema.names
    _check_factors(model, [*covariate_names, *decisions, *fixed])
    simulate = _Replicator(model, response, fixed)
    return Problem(name or model.__name__, covariates, _combinations(decisions), simulate, delta, **problem_arguments)


def _model_class(model: Any) -> Any:
    try:
        from simopt.base import Model
    except ImportError:
        raise ProblemError("from_simopt needs simselect's simopt extra: pip install '.[simopt]'.") from None
    if isinstance(model, str):
        from simopt.directory import model_directory

        if model not in model_directory:
            raise ProblemError(f"SimOpt has no model {model!r}. {suggestion(model, model_directory)}")
        model = model_directory[model]
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise ProblemError(f"from_simopt takes a SimOpt model class or its short name, not {shown(model)}.")
    return model


def _check_factors(model: Any, named: list[str]) -> None:
    factors = list(model.specifications)
    for factor in named:
        if factor not in factors:
            raise ProblemError(f"{model.__name__} has no factor {factor!r}. {suggestion(factor, factors)}")
        if named.count(factor) > 1:
            raise ProblemError(f"The factor {factor!r} can be a covariate, a decision or fixed, but only one of them.")


def _combinations(decisions: Mapping[str, Iterable[Any]]) -> dict[str, dict[str, Any]]:
    """Every setting of the deciding factors, by its label."""
    settings = {}
    for values in itertools.product(*decisions.values()):
        setting = dict(zip(decisions, values))
        label = ", ".join(f"{factor}={value}" for factor, value in setting.items())
        settings[label] = setting
    return settings
