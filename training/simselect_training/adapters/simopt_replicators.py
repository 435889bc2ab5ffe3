"""A SimOpt model as `simulate`: from covariates and a setting to its factors, and from its responses to outputs."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.errors import ProblemError, shown, suggestion

_SEED_WORDS = 6  # an MRG32k3a generator has two recurrences, each of order three
_SEED_LIMIT = 2**31  # below both of their moduli


class _Responses(dict[str, Any]):
    """One replication's responses, which name the nearest when asked for one that they lack."""

    def __missing__(self, name: str) -> Any:
        raise ProblemError(f"The model has no response {name!r}. {suggestion(name, self)}")


@dataclass(frozen=True)
class Formula:
    """An output that is the sum of the `summed` responses, or else what `function` makes of them all."""

    name: str
    summed: tuple[str, ...] = ()
    function: Callable[..., Any] | None = None
    takes_factors: bool = False

    @classmethod
    def from_given(cls, name: str, given: Any, argument: str) -> "Formula":
        """From a response's name, a list of names or a function. Errors call it `argument`."""
        if isinstance(given, str):
            return cls(name, (given,))
        if isinstance(given, Sequence) and given and all(isinstance(part, str) for part in given):
            return cls(name, tuple(given))
        if callable(given) and required_arguments(given) in (1, 2, None):
            return cls(name, function=given, takes_factors=required_arguments(given) == 2)
        raise ProblemError(
            f"{argument} must be a response's name, a list of names to sum, or a function of (responses) or of "
            f"(responses, factors), not {shown(given)}."
        )

    def value(self, responses: Mapping[str, Any], factors: Mapping[str, Any]) -> Any:
        """The output in one replication."""
        if self.function is None:
            return sum(responses[name] for name in self.summed)
        if self.takes_factors:
            return self.function(_Responses(responses), dict(factors))
        return self.function(_Responses(responses))


@dataclass(frozen=True)
class LoneResponse:
    """A simulator of one response. Checkpoints hold a digest of these fields, so they cannot change."""

    model: Any
    response: str
    fixed: dict[str, Any]

    def __call__(self, x: dict[str, Any], decision: dict[str, Any], rng: np.random.Generator) -> Any:
        model = _configured(self.model, self.fixed | x | decision)
        return _replicate(model, rng)[self.response]


@dataclass(frozen=True)
class NamedResponses:
    """A simulator of every response, and of the `formulas`, by name. `build` is `from_simopt`'s `factors`."""

    model: Any
    fixed: dict[str, Any]
    build: Callable[..., Mapping[str, Any]] | None
    formulas: tuple[Formula, ...]

    def __call__(self, x: dict[str, Any], decision: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
        varying = x | decision
        passed = {name: value for name, value in varying.items() if name in _factor_names(self.model)}
        model = _configured(self.model, self.fixed | passed | self._built(x, decision))
        factors = varying | model.factors
        outputs = _replicate(model, rng)
        for formula in self.formulas:
            if formula.name in outputs:
                raise ProblemError(f"There is already an output named {formula.name!r}. Give the new one another name.")
            outputs[formula.name] = formula.value(outputs, factors)
        return dict(outputs)

    def _built(self, x: dict[str, Any], decision: dict[str, Any]) -> dict[str, Any]:
        if self.build is None:
            return {}
        built = self.build(dict(x), dict(decision))
        if not isinstance(built, Mapping):
            raise ProblemError(f"factors(x, setting) must return a dictionary of factor to value, not {shown(built)}.")
        check_factor_names(self.model, built)
        for factor in built:
            if factor in self.fixed:
                raise ProblemError(f"The factor {factor!r} is both fixed and returned by factors. Keep one.")
        return dict(built)


def check_factor_names(model_class: Any, names: Iterable[str]) -> None:
    """Refuse a name that is not a factor's, which SimOpt would ignore."""
    factors = _factor_names(model_class)
    for name in names:
        if name not in factors:
            raise ProblemError(f"{model_class.__name__} has no factor {name!r}. {suggestion(name, factors)}")


def required_arguments(function: Callable[..., Any]) -> int | None:
    """How many arguments a call must give by position; None if the function does not say."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # compiled functions may have no signature
        return None
    if any(parameter.kind is parameter.VAR_POSITIONAL for parameter in parameters):
        return None
    positional = [each for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]
    return sum(parameter.default is parameter.empty for parameter in positional)


@functools.cache
def _factor_names(model_class: Any) -> tuple[str, ...]:
    return tuple(model_class.specifications)


def _configured(model_class: Any, factors: dict[str, Any]) -> Any:
    try:
        return model_class(factors)
    except ValueError as error:
        raise ProblemError(
            f"{model_class.__name__} refused its factors. Correct them, or leave such settings out with where or "
            f"allowed. It said: {error}"
        ) from error


def _replicate(model: Any, rng: np.random.Generator) -> _Responses:
    from mrg32k3a.mrg32k3a import MRG32k3a

    # One stream for each source of randomness keeps them aligned.
    seeds = rng.integers(1, _SEED_LIMIT, (model.n_rngs, _SEED_WORDS)).tolist()
    streams = [MRG32k3a(tuple(seed)) for seed in seeds]
    model_class: Any = type(model)
    attribute = _attribute_for_replicate(model_class)
    if attribute is None:
        model.before_replicate(streams)
        responses, _ = model.replicate()
    else:
        responses, _ = model.replicate(getattr(model, attribute), streams)
    return _Responses(responses)


@functools.cache
def _attribute_for_replicate(model_class: Any) -> str | None:
    """Which of a model's attributes its `replicate(factors, rngs)` takes first; None for release 1.2's `replicate()`.

    SimOpt's development branch passes a dict. Only a model that asks for its validated `config` by name gets that.
    """
    if required_arguments(model_class.replicate) != 3:  # with self
        return None
    _, factors, *_ = inspect.signature(model_class.replicate).parameters.values()
    annotation = getattr(factors.annotation, "__name__", factors.annotation)
    return "config" if annotation in [kind.__name__ for kind in model_class.config_class.__mro__[:-1]] else "factors"
