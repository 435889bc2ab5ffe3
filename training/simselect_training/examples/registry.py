"""Loading an example problem by its name."""

import importlib
import inspect
import json
from typing import Any

from simselect_core.errors import ProblemError, suggestion
from simselect_training.inputs.json_data import as_json
from simselect_training.problem.problem import Problem

NAMES = (
    "inventory",
    "assortment",
    "barrett",
    "linear",
    "sparse",
    "forest",
    "griewank",
    "two_products",
    "call_centre",
    "branin",
    "roster",
    "tail_cost",
)


def load(name: str, **parameters: Any) -> Problem:
    """An example problem, with a real simulator and exact means.

    Parameters
    ----------
    name : str
        One of `simselect.examples.NAMES`.
    **parameters
        The example's own, all optional. Those not listed here take none.

        - ``assortment``: `size`, the articles shown (2, the default, or 9), and `dimension`, the number of covariates
          (2, the default, 4 or 8).
        - ``linear``: `decisions` (5), `dimension` (3), `noise` ("equal", the default, "increasing", "decreasing" or
          "heteroscedastic") and `means` ("slippage", the default, or "random").
        - ``sparse``: `dimension` (1000), `sparsity`, the covariates that matter to a decision (10), and `seed`, which
          picks them (2018).
        - ``forest``: `seed`, which picks the trees (2018).
        - ``griewank``: `dimension` (1), and `cost`, whether a replication's cost varies (False).

    Returns
    -------
    Problem
        It has `true_mean`, so `simselect.evaluate` can judge a model of it.

    Raises
    ------
    Error
        If the name or a parameter is unknown, or a parameter's value is not allowed.

    Examples
    --------
    >>> import simselect
    >>> problem = simselect.examples.load("linear", decisions=2)
    >>> model = simselect.train(problem, "ts")
    """
    if name not in NAMES:
        raise ProblemError(f"There is no example {name!r}. {suggestion(name, NAMES)}")
    build = importlib.import_module(f"{__package__}.{name}").build
    known = inspect.signature(build).parameters
    for parameter in parameters:
        if parameter not in known:
            hint = suggestion(parameter, known) if known else "It takes none."
            raise ProblemError(f"Example {name!r} has no parameter {parameter!r}. {hint}")
    problem = build(**parameters)
    problem.source = _source(name, parameters)
    return problem


def _source(name: str, parameters: dict[str, Any]) -> str:
    """How the command line names this example, such as `example:assortment,size=9`."""
    parts = [f"example:{name}"]
    for parameter, value in parameters.items():
        text = value if isinstance(value, str) else json.dumps(as_json(value))
        parts.append(f"{parameter}={text}")
    return ",".join(parts)
