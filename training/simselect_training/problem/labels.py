"""The labels of decisions that are given without any."""

import enum
import inspect
import math
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from simselect_training.inputs.json_data import record_fields

# A float this close to one of so few digits is taken to be that one, off by rounding. Both are rules of thumb: the
# tolerance is some 50 roundings, as np.arange may gather, and few true values come so near by chance.
_MEANT_DIGITS = 10
_ROUNDING = 1e-14
_LONGEST_ARRAY = 1000  # items that are written out; numpy itself abridges longer arrays


def label_of(value: Any) -> str:
    """`s=100, S=300` for a mapping or dataclass, and otherwise `str(value)` without numpy's or rounding's noise."""
    with _bare_numbers():
        return _label(value)


def labels_on_axis(name: str, values: Iterable[Any]) -> list[str]:
    """The part of a setting's label that each value of one parameter makes, such as `s=100`."""
    with _bare_numbers():
        return [_assignments({name: value}) for value in values]


def label_of_key(key: Any) -> str:
    """The label that a key of the decisions' mapping gives: its own text, and text itself exactly as it is."""
    return label_of(key) if type(key) is tuple else own_text(key)


def own_text(value: Any) -> str:
    """`str(value)`, in which numpy's numbers read as Python's do, however deep they lie."""
    with _bare_numbers():
        return str(value)


def _bare_numbers() -> AbstractContextManager[Any]:
    """numpy prints 240 for `np.int64(240)` within this block, as it did up to the version named."""
    return np.printoptions(legacy="1.25")


def _label(value: Any) -> str:
    if _has_own_text(value):
        return str(value)
    fields = record_fields(value)
    if fields:
        return _assignments(fields)
    if type(value) in (list, tuple):
        return repr(_plain(value))
    return str(_plain(value))


def tidied(number: float | np.floating[Any]) -> float:
    """0.3 for 0.30000000000000004. A number that is not so near a short one is left as it is."""
    exact = float(str(number)) if isinstance(number, np.floating) else float(number)  # a float32's 0.1 stays 0.1
    short = float(f"{exact:.{_MEANT_DIGITS}g}")
    return short if math.isclose(short, exact, rel_tol=_ROUNDING) else exact


def _has_own_text(value: Any) -> bool:
    """Whether its class says how it prints, as with an enum, a named tuple, or a `__str__` or `__repr__` written."""
    kind: Any = type(value)
    if isinstance(value, float | np.floating) and not isinstance(value, enum.Enum):
        return False
    is_named_tuple = isinstance(value, tuple) and hasattr(value, "_fields")
    if is_named_tuple or kind.__str__ is not object.__str__:
        return True
    if isinstance(value, Mapping) or record_fields(value) is None:
        return False
    is_generated = repr(value).startswith((f"{kind.__name__}(", f"{kind.__qualname__}("))
    return not is_generated


def _assignments(fields: dict[Any, Any]) -> str:
    return ", ".join(f"{_text(name)}={_text(part)}" for name, part in fields.items())


def _text(part: Any) -> str:
    """One field's name or value."""
    if isinstance(part, enum.Enum):
        return str(part.name)
    if inspect.isroutine(part) or isinstance(part, type):
        return part.__name__
    fields = record_fields(part)
    if fields is not None:
        return f"({_assignments(fields)})"
    if isinstance(part, np.ndarray) and part.size <= _LONGEST_ARRAY:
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
