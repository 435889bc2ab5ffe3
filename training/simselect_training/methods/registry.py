"""The methods, by name. Adding one takes a module with a `Method` subclass, and a line in `METHODS`."""

import importlib
from typing import Any

from pydantic import ValidationError

from simselect_core.errors import OptionError, listed, shown, suggestion
from simselect_training.methods.method import Method

# Paths from this package, so that a method's libraries are imported only when it is used.
METHODS = {
    "rcs": "rcs.Rcs",
    "ts": "two_stage.method.Ts",
    "ts-plus": "two_stage.method.TsPlus",
    "lasso": "pooled.Lasso",
    "regression": "pooled.Regression",
    "ikg": "ikg.method.Ikg",
    "auto": "auto.method.Auto",
}

# A misspelt argument of `train` arrives here as an option, so these are suggested too.
_TRAIN_ARGUMENTS = (
    "seed",
    "alpha",
    "certificate",
    "confidence",
    "target_gap",
    "max_replications",
    "max_seconds",
    "crn",
    "workers",
    "scheduler",
    "checkpoint",
    "progress",
    "method",
)


def method_class(name: str) -> type[Method]:
    """The class that `METHODS` lists under `name`, or an `OptionError` that suggests a name."""
    if not isinstance(name, str) or name not in METHODS:
        raise OptionError(f"Unknown method {shown(name)}. {suggestion(name, METHODS)}")
    module_name, _, class_name = METHODS[name].rpartition(".")
    module = importlib.import_module(f"{__package__}.{module_name}")
    return getattr(module, class_name)


def configure(name: str, options: dict[str, Any]) -> Method:
    """The named method with these options, or an `OptionError` that names the bad one."""
    kind = method_class(name)
    for option in options:
        if option not in kind.model_fields:
            raise OptionError(f"Method {name!r} has no option {option!r}. {_hint(option, kind)}")
    try:
        return kind(**options)
    except ValidationError as error:
        option, expected = _first_fault(error)
        raise OptionError(
            f"Option {option} of {name!r} cannot be {shown(options[option])}: expected {expected}."
        ) from None


def _hint(option: str, kind: type[Method]) -> str:
    """Which methods have an option that `kind` lacks, or else what may have been meant."""
    owners = [name for name in METHODS if option in method_class(name).model_fields]
    if owners:
        return f"It belongs to {listed(owners)}."
    return suggestion(option, [*kind.model_fields, *_TRAIN_ARGUMENTS])


def _first_fault(error: ValidationError) -> tuple[str, str]:
    """The first option that was refused, and what it may be. pydantic reports each member of a union apart."""
    faults = error.errors()
    option = str(faults[0]["loc"][0])
    allowed = [fault["msg"].removeprefix("Input should be ") for fault in faults if fault["loc"][0] == option]
    distinct = dict.fromkeys(allowed)
    return option, " or ".join(distinct)
