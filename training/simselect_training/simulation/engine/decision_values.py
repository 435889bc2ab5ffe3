"""Giving every call its decision's value as the user stated it, whatever earlier calls did to it.

Plain data is copied for each call. Any other value may be compared by identity, or hold what cannot be copied, so each
call gets the value itself, and what the call changed in it is then put back.
"""

import dataclasses
import enum
import functools
import operator
import pickle
import sys
from collections import UserDict, UserList, deque
from collections.abc import Callable, Iterable
from types import MemberDescriptorType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

from simselect_training.inputs.json_data import as_json
from simselect_training.inputs.user_code import is_user_file

# Larger parts of a value are taken to be reference data, since checking them would slow every call. Rules of thumb.
_MOST_PARTS = 500
_MOST_ITEMS = 10_000  # in one part
_UNSET = object()  # stands for a slot with no value
_Undo = Callable[[], None]


class DecisionValue:
    """One decision's value. Call `lend` for a call's argument, and `restore` after the call."""

    def __init__(self, value: Any) -> None:
        self._undos: list[_Undo] = []
        self.lend: Callable[[], Any]
        if isinstance(value, list | dict | np.ndarray) and as_json(value) is not None:
            self.lend = functools.partial(pickle.loads, pickle.dumps(value))
        elif _is_pandas_data(value):
            self.lend = value.copy
        else:
            self.lend = lambda: value
            self._undos = _undos_within(value)
        self.needs_restoring = bool(self._undos)

    def restore(self) -> None:
        """Undo any change to the value. Nothing is written where nothing has changed."""
        for undo in self._undos:
            undo()


def _is_pandas_data(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def _undos_within(value: Any) -> list[_Undo]:
    """For each mutable part of `value`, outermost first, a function that returns it to its present content."""
    undos: list[_Undo] = []
    visited: set[int] = set()
    waiting = deque([value])
    while waiting and len(undos) < _MOST_PARTS:
        part = waiting.popleft()
        if id(part) in visited:
            continue
        visited.add(id(part))
        if _is_small_container(part):
            undos += _undos_of_container(part)
            waiting.extend(_items(part))
        if isinstance(part, MethodType):
            waiting.append(part.__self__)
        elif isinstance(part, functools.partial):
            waiting.extend((part.func, part.args, part.keywords))
        elif _is_open_to_change(part):
            if hasattr(part, "__dict__"):
                waiting.appendleft(vars(part))
            for slot in _slots(type(part)):
                undos.append(functools.partial(_restore_slot, part, slot, _read_slot(part, slot)))
                waiting.append(_read_slot(part, slot))
    return undos


def _is_small_container(part: Any) -> bool:
    if isinstance(part, np.ndarray):
        return part.size <= _MOST_ITEMS
    return isinstance(part, dict | list | deque | set | tuple) and len(part) <= _MOST_ITEMS


def _items(container: Any) -> Iterable[Any]:
    if isinstance(container, np.ndarray):
        return container.flat if container.dtype == object else ()
    return container.values() if isinstance(container, dict) else container


def _undos_of_container(container: Any) -> list[_Undo]:
    if isinstance(container, np.ndarray):
        return [functools.partial(_restore_array, container, container.copy())]
    if isinstance(container, dict):
        return [functools.partial(_restore_dict, container, list(container), list(container.values()))]
    if isinstance(container, set):
        return [functools.partial(_restore_set, container, set(container))]
    if isinstance(container, list | deque):
        return [functools.partial(_restore_sequence, container, list(container))]
    return []


def _is_open_to_change(part: Any) -> bool:
    """Whether the attributes of `part` are the user's data. A library's own object may have state that must move on."""
    if isinstance(part, type | enum.Enum):
        return False
    if dataclasses.is_dataclass(part) or isinstance(part, SimpleNamespace | UserDict | UserList):
        return True
    module_name = type(part).__module__
    module = sys.modules.get(module_name)
    if module is None or module_name == "__main__":  # as for the user's classes in a worker
        return True
    filename = getattr(module, "__file__", None)
    return is_user_file(filename) if filename else module_name.partition(".")[0] not in sys.stdlib_module_names


def _slots(kind: type) -> list[MemberDescriptorType]:
    declaring = [base for base in kind.__mro__ if "__slots__" in vars(base)]
    return [member for base in declaring for member in vars(base).values() if isinstance(member, MemberDescriptorType)]


def _read_slot(owner: Any, slot: MemberDescriptorType) -> Any:
    try:
        return slot.__get__(owner)
    except AttributeError:
        return _UNSET


def _restore_slot(owner: Any, slot: MemberDescriptorType, saved: Any) -> None:
    if _read_slot(owner, slot) is saved:
        return
    if saved is _UNSET:
        slot.__delete__(owner)
    else:
        slot.__set__(owner, saved)


def _restore_array(array: Any, saved: Any) -> None:
    if array.tobytes() != saved.tobytes():
        array[...] = saved


def _restore_dict(mapping: dict[Any, Any], keys: list[Any], values: list[Any]) -> None:
    if list(mapping) != keys or not all(map(operator.is_, mapping.values(), values)):
        mapping.clear()
        for key, value in zip(keys, values):  # a Counter's `update` would count the pairs
            mapping[key] = value


def _restore_set(members: set[Any], saved: set[Any]) -> None:
    if members != saved:
        members.clear()
        members.update(saved)


def _restore_sequence(sequence: Any, saved: list[Any]) -> None:
    if len(sequence) != len(saved) or not all(map(operator.is_, sequence, saved)):
        sequence.clear()
        sequence.extend(saved)
