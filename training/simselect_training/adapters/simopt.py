"""A model of the SimOpt library as a `Problem`."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from simselect_core.errors import ProblemError, shown, suggestion
from simselect_core.terms import LONE_OUTPUT
from simselect_training.adapters.simopt_replicators import (
    Formula,
    LoneResponse,
    NamedResponses,
    check_factor_names,
    required_arguments,
)
from simselect_training.inputs.user_code import describe_failure
from simselect_training.problem.covariates import as_distribution
from simselect_training.problem.decisions import Decisions
from simselect_training.problem.grid import MOST_LISTED, Grid
from simselect_training.problem.problem import Problem

_NEED_NAMED_OUTPUTS = ("objective", "constraints", "allowed")  # of a Problem's arguments
_DECISIONS_WANTED = (
    'decisions must map each deciding factor to its values, such as {"order_quantity": [1, 2]}, or be settings: '
    'a simselect.Grid, or a list such as [{"s": 100, "S": 300}, {"s": 200, "S": 300}].'
)


def from_simopt(
    model: Any,
    *,
    covariates: Any,
    decisions: Any,
    response: str | Sequence[str] | Callable[..., float],
    delta: float,
    fixed: Mapping[str, Any] | None = None,
    name: str | None = None,
    where: Callable[[dict[str, Any]], bool] | None = None,
    factors: Callable[..., Mapping[str, Any]] | None = None,
    outputs: Mapping[str, str | Sequence[str] | Callable[..., float]] | None = None,
    **problem_arguments: Any,
) -> Problem:
    """State a problem whose simulator is a model of the SimOpt library. It needs simselect's `simopt` extra.

    Every numeric response is a named output, which `constraints` may limit. But if `response` is one name, and there
    are no `factors`, `outputs`, `objective`, `constraints` or `allowed`, the simulator returns that number alone.

    Parameters
    ----------
    model : type or str
        A SimOpt model class, or its short name, such as "CNTNEWS".
    covariates : mapping, Joint or Table
        As for a `Problem`. Each is named for a factor of the model, unless `factors` is given.
    decisions : mapping, Grid, list of dict or DataFrame
        A mapping of each deciding factor to its values, of which every combination is a decision. Or the settings
        themselves, each a dictionary of factor to value; a mapping of label to setting names them.
    response : str, list of str or callable
        What to optimise: a response, a list of responses to sum, or a function of the dictionary of responses. A
        function with a second argument also gets one dictionary of the covariates, the setting and all factors.
    delta : float
        The smallest gap worth caring about, in the response's units.
    fixed : mapping, optional
        Values for other factors that are not to keep their defaults.
    name : str, optional
        The problem's name; by default, that of the model's class.
    where : callable, optional
        `where(setting)` says whether to keep a setting, as in `lambda setting: setting["s"] < setting["S"]`.
    factors : callable, optional
        `factors(x, setting)` returns factors that are built from the covariates and the decision, such as vectors.
        Covariates and settings may then have any names. Those named for factors still set them, unless it does.
    outputs : mapping, optional
        Further outputs by name, each in any form that `response` takes. Later ones, and `response`, may use them.
    **problem_arguments
        Passed on to `Problem`, such as `goal`, `constraints`, `allowed`, `baseline` and `output_range`. `objective` is
        what to call `response`: by default its own name, or "output" for a sum or a function.

    Returns
    -------
    Problem
        Its decisions have labels such as "order_quantity=0.2".

    Raises
    ------
    ProblemError
        If SimOpt is not installed, the model or a factor is unknown, or a factor has two roles. An unknown response,
        and a value that the model refuses, show only when it is simulated.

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
    fixed = dict(fixed or {})
    settings = _settings(decisions, where)
    deciding = dict.fromkeys(settings.axes if isinstance(settings, Grid) else itertools.chain(*settings.values()))
    varying = [*as_distribution(covariates).schema.names, *deciding]
    check_factor_names(model, [*varying, *fixed] if factors is None else fixed)
    _check_one_role([*varying, *fixed])
    if factors is not None and not (callable(factors) and required_arguments(factors) in (2, None)):
        raise ProblemError(
            f"factors must be a function factors(x, setting), not {shown(factors)}. Constant ones go in fixed."
        )

    needs_names = any(problem_arguments.get(argument) for argument in _NEED_NAMED_OUTPUTS)
    simulate: Callable[..., Any]
    if isinstance(response, str) and factors is None and outputs is None and not needs_names:
        simulate = LoneResponse(model, response, fixed)
    else:
        objective = problem_arguments.get("objective") or (response if isinstance(response, str) else LONE_OUTPUT)
        problem_arguments["objective"] = objective
        simulate = NamedResponses(model, fixed, factors, _formulas(outputs, objective, response))
    return Problem(name or model.__name__, covariates, settings, simulate, delta, **problem_arguments)


def _model_class(model: Any) -> Any:
    try:
        from simopt.base import Model
    except ImportError:
        raise ProblemError('from_simopt needs simselect\'s simopt extra: pip install ".[simopt]".') from None
    if isinstance(model, str):
        from simopt.directory import model_directory

        if model not in model_directory:
            raise ProblemError(f"SimOpt has no model {model!r}. {suggestion(model, model_directory)}")
        model = model_directory[model]
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise ProblemError(f"from_simopt takes a SimOpt model class or its short name, not {shown(model)}.")
    return model


def _check_one_role(named: list[str]) -> None:
    for factor in named:
        if named.count(factor) > 1:
            raise ProblemError(f"The factor {factor!r} can be a covariate, a decision or fixed, but only one of them.")


def _formulas(outputs: Any, objective: str, response: Any) -> tuple[Formula, ...]:
    """The outputs that the model does not give itself, in the order in which to work them out."""
    if outputs is None:
        outputs = {}
    if not isinstance(outputs, Mapping) or not all(isinstance(name, str) for name in outputs):
        raise ProblemError(
            f'outputs must map names to functions, such as {{"late": lambda r: r["wait"] > 5}}, not {shown(outputs)}.'
        )
    formulas = [Formula.from_given(name, given, f"outputs[{name!r}]") for name, given in outputs.items()]
    if not isinstance(response, str) or response != objective:
        formulas.append(Formula.from_given(objective, response, "response"))
    return tuple(formulas)


def _settings(decisions: Any, where: Any) -> dict[str, dict[str, Any]] | Grid:
    """Each setting that `where` keeps, by its label; or a large grid as it is."""
    are_axes = isinstance(decisions, Mapping) and all(
        isinstance(axis, Sequence | np.ndarray) for axis in decisions.values()
    )
    if are_axes and math.prod(map(len, decisions.values())) > MOST_LISTED:
        decisions = Grid(**decisions)
    if isinstance(decisions, Grid):
        if decisions.is_large and where is None:
            return decisions
        if decisions.size > MOST_LISTED:
            raise ProblemError(f"where is asked of every setting, and there are {decisions.size:,}. Put it in allowed.")
        decisions = decisions.listed()
    settings = _combinations(decisions) if are_axes else _stated_settings(decisions)
    if where is None:
        return settings
    if not callable(where):
        raise ProblemError(f"where must be a function where(setting), not {shown(where)}. Rules in text go in allowed.")
    return {label: setting for label, setting in settings.items() if _is_kept(where, label, setting)}


def _stated_settings(decisions: Any) -> dict[str, dict[str, Any]]:
    if isinstance(decisions, Mapping) and not all(isinstance(setting, Mapping) for setting in decisions.values()):
        raise ProblemError(_DECISIONS_WANTED)
    stated = Decisions.from_given(decisions)
    if not all(isinstance(setting, Mapping) for setting in stated.values):
        raise ProblemError(_DECISIONS_WANTED)
    return {label: dict(setting) for label, setting in zip(stated.labels, stated.values)}


def _is_kept(where: Callable[..., Any], label: str, setting: dict[str, Any]) -> bool:
    try:
        return bool(where(dict(setting)))
    except Exception as error:
        raise ProblemError(f"where {describe_failure(error, f' for {label}')}") from error


def _combinations(decisions: Mapping[str, Iterable[Any]]) -> dict[str, dict[str, Any]]:
    """Every setting of the deciding factors, by its label."""
    settings = {}
    for values in itertools.product(*decisions.values()):
        setting = dict(zip(decisions, values))
        label = ", ".join(f"{factor}={value}" for factor, value in setting.items())
        settings[label] = setting
    return settings
