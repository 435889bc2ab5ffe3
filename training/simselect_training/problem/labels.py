"""The labels of decisions that are given without any."""

import enum
import inspect
import math
from typing import Any

import numpy as np

from simselect_training.inputs.json_data import record_fields

# A float this close to one of so few digits is taken to be that one, off by rounding. Both are rules of thumb: the
# tolerance is some 50 roundings, as np.arange may gather, and few true values come so near by chance.
_MEANT_DIGITS = 10
_ROUNDING = 1e-14


def label_of(value: Any) -> str:
    """`s=100, S=300` for a value with named fields, and otherwise `str(value)` without numpy's or rounding's noise."""
    has_own_text = type(value).__str__ is not object.__str__
    if isinstance(value, enum.Enum) or (has_own_text and not isinstance(value, float | np.floating)):
        return str(value)
    fields = record_fields(value)
    if fields:
        return _assignments(fields, value)
    if type(value) in (list, tuple):
        return repr(_plain(value))
    return str(_plain(value))


def tidied(number: float | np.floating[Any]) -> float:
    """0.3 for 0.30000000000000004. A number that is not so near a short one is left as it is."""
    exact = float(str(number)) if isinstance(number, np.floating) else float(number)  # a float32's 0.1 stays 0.1
    short = float(f"{exact:.{_MEANT_DIGITS}g}")
    return short if math.isclose(short, exact, rel_tol=_ROUNDING) else exact


def _assignments(fields: dict[Any, Any], record: Any) -> str:
    declared = getattr(record, "__dataclass_fields__", {})
    hidden = {name for name, field in declared.items() if not field.repr}
    return ", ".join(f"{_text(name)}={_text(part)}" for name, part in fields.items() if name not in hidden)


def _text(part: Any) -> str:
    """One field's name or value."""
    if isinstance(part, enum.Enum):
        return str(part.name)
    if inspect.isroutine(part) or isinstance(part, type):
        return part.__name__
    fields = record_fields(part)
    if fields is not None:
        return f"({_assignments(fields, part)})"
    if isinstance(part, np.ndarray):
        return _text(part.tolist())
    if isinstance(part, list | tuple):
        items = ", ".join(map(_text, part))
        return f"[{items}]" if isinstance(part, list) else f"({items})"
    return str(_plain(part))


def _plain(value: Any) -> Any:
    """With Python's numbers in place of numpy's."""
    if type(value) is float or isinstance(value, np.floating):
        return tidied(value)
    if isinstance(value, np.integer | np.bool_ | np.str_):
        return value.item()
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return value
