"""The methods, by name. Adding one takes a module with a `Method` subclass, and a line in `METHODS`."""

import importlib
from typing import Any

from pydantic import ValidationError

from simselect_core.errors import OptionError, listed, shown, suggestion
from simselect_training.methods.method import Method

METHODS = {
    "rcs": "rcs.Rcs",
    "ts": "two_stage.method.Ts",
    "ts-plus": "two_stage.method.TsPlus",
    "lasso": "pooled.Lasso",
    "regression": "pooled.Regression",
    "ikg": "ikg.method.Ikg",
    "auto": "auto.method.Auto",
}

_TRAIN_ARGUMENTS = (
    *("seed", "alpha", "certificate", "confidence", "target_gap", "max_replications"),
    *("crn", "workers", "scheduler", "checkpoint", "progress", "method"),
)


def method_class(name: str) -> type[Method]:
    if not isinstance(name, str) or name not in METHODS:
        raise OptionError(f"Unknown method {shown(name)}. {suggestion(name, METHODS)}")
    module, _, member = METHODS[name].rpartition(".")
    return getattr(importlib.import_module(f"{__package__}.{module}"), member)


def configure(name: str, options: dict[str, Any]) -> Method:
    """The named method with these options, or an error that names the bad one."""
    kind = method_class(name)
    for option in options:
        if option not in kind.model_fields:
            owners = [other for other in METHODS if option in method_class(other).model_fields]
            hint = (
                f"It belongs to {listed(owners)}."
                if owners
                else suggestion(option, [*kind.model_fields, *_TRAIN_ARGUMENTS])
            )
            raise OptionError(f"Method {name!r} has no option {option!r}. {hint}")
    try:
        return kind(**options)
    except ValidationError as error:
        option = str(error.errors()[0]["loc"][0])
        faults = " or ".join(
            dict.fromkeys(e["msg"].removeprefix("Input should be ") for e in error.errors() if e["loc"][0] == option)
        )
        raise OptionError(
            f"Option {option} of {name!r} cannot be {shown(options[option])}: expected {faults}."
        ) from None
