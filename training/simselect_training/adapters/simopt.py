"""A model of the SimOpt library as a `Problem`."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.errors import ProblemError, shown, suggestion
from simselect_training.problem.covariates import as_distribution
from simselect_training.problem.problem import Problem


@dataclass(frozen=True)
class _Replicator:
    model: Any
    response: str
    fixed: dict[str, Any]

    def __call__(self, x: dict[str, Any], decision: dict[str, Any], rng: np.random.Generator) -> Any:
        from mrg32k3a.mrg32k3a import MRG32k3a

        model = self.model(self.fixed | x | decision)
        seeds = rng.integers(1, 2**31, (model.n_rngs, 6)).tolist()  # one stream for each source keeps them aligned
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
    """`model` is a SimOpt model class, or its short name such as "CNTNEWS".

    covariates: as for a `Problem`, named for factors.
    decisions: factor -> its values. With several factors, every combination is a decision.
    fixed: other factors that are not to keep their defaults.
    """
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
    if not isinstance(decisions, Mapping) or not all(isinstance(v, Sequence | np.ndarray) for v in decisions.values()):
        raise ProblemError('decisions must map each deciding factor to its values, such as {"order_quantity": [1, 2]}.')
    fixed, factors = dict(fixed or {}), list(model.specifications)  # type: ignore[attr-defined]
    named = [*as_distribution(covariates).schema.names, *decisions, *fixed]
    for factor in named:
        if factor not in factors:
            raise ProblemError(f"{model.__name__} has no factor {factor!r}. {suggestion(factor, factors)}")
        if named.count(factor) > 1:
            raise ProblemError(f"The factor {factor!r} can be a covariate, a decision or fixed, but only one of them.")
    settings = [dict(zip(decisions, values)) for values in itertools.product(*decisions.values())]
    labelled = {", ".join(f"{factor}={value}" for factor, value in setting.items()): setting for setting in settings}
    simulate = _Replicator(model, response, fixed)
    return Problem(name or model.__name__, covariates, labelled, simulate, delta, **problem_arguments)
