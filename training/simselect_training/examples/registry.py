"""Example problems. Each is an ordinary `Problem`, with a real simulator and exact means."""

import importlib
import inspect
import json
from typing import Any

from simselect_core.errors import ProblemError, suggestion
from simselect_training.inputs.json_data import as_json
from simselect_training.problem.problem import Problem

NAMES = ("inventory", "assortment", "barrett", "linear", "sparse", "forest", "griewank")


def load(name: str, **parameters: Any) -> Problem:
    """The named example; `parameters` are those of its module's `build`."""
    if name not in NAMES:
        raise ProblemError(f"There is no example {name!r}. {suggestion(name, NAMES)}")
    build = importlib.import_module(f"{__package__}.{name}").build
    known = inspect.signature(build).parameters
    for parameter in parameters:
        if parameter not in known:
            hint = suggestion(parameter, known) if known else "It takes none."
            raise ProblemError(f"Example {name!r} has no parameter {parameter!r}. {hint}")
    problem = build(**parameters)
    problem.source = ",".join(
        [
            f"example:{name}",
            *(
                f"{key}={value if isinstance(value, str) else json.dumps(as_json(value))}"
                for key, value in parameters.items()
            ),
        ]
    )
    return problem
