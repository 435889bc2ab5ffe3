"""Reading a problem's `true_mean`, which may return one number or, like `simulate`, several by name."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from simselect_core.arrays import Flags, Floats
from simselect_core.errors import ProblemError, listed, shown, suggestion
from simselect_core.terms import LONE_OUTPUT
from simselect_training.inputs.user_code import describe_failure
from simselect_training.problem.problem import Problem
from simselect_training.simulation.engine.returned import names_of_one


def true_means(problem: Problem, true_mean: Callable[..., Any], rows: Floats, wanted: Flags) -> dict[str, Floats]:
    """The exact means of the objective and of each limited output, by name: rows by decisions, in the user's units.

    `true_mean` is called only where `wanted`, which is rows by decisions. Elsewhere the means are nan.
    """
    names = problem.terms.required_outputs
    table = np.full((*wanted.shape, len(names)), np.nan)
    for position, row in enumerate(rows):
        x = problem.schema.decode(row)
        for decision in np.flatnonzero(wanted[position]).tolist():
            try:
                table[position, decision] = _read(true_mean(dict(x), problem.values[decision]), names)
            except Exception as error:
                where = f" for decision {problem.labels[decision]!r} at {problem.schema.describe(row)}"
                raise ProblemError(f"true_mean {describe_failure(error, where)}") from error
    return {name: table[:, :, column] for column, name in enumerate(names)}


def _read(returned: Any, names: tuple[str, ...]) -> list[float]:
    named = None if isinstance(returned, float) else names_of_one(returned)
    if named is None:
        if len(names) > 1:
            raise ProblemError(
                f"It returned {shown(returned)}, with no names. Return the means of {listed(names)} by name."
            )
        return [_finite(returned, "")]
    for name in names:
        if name not in named:
            remedy = "Give the problem an objective." if name == LONE_OUTPUT else suggestion(name, named)
            raise ProblemError(f"It returned no mean named {name!r}. {remedy}")
    return [_finite(named[name], f" as {name!r}") for name in names]


def _finite(value: Any, label: str) -> float:
    mean = float(value)
    if not math.isfinite(mean):
        raise ProblemError(f"It returned {mean}{label}, which is not a usable true_mean.")
    return mean
