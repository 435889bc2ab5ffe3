"""What a problem requires of a simulator's outputs, and holding each call to that."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import listed, shown, suggestion
from simselect_core.terms import LONE_OUTPUT
from simselect_training.simulation.engine.returned import as_number, as_numbers, names_of_batch, names_of_one
from simselect_training.simulation.point import MOST_NAMES, Point

LARGEST_OUTPUT = 1e70  # fourth powers must stay finite
_LARGEST_KEPT = 1e75  # of any output; no stated range reaches further, so a required output is never dropped
# How far two calls on one stream may differ and still be the same, between machines or under a solver's tolerance.
_DOUBLE_ROUNDING = 1e-12  # relative: last digits in double precision, added up over a long run
_SINGLE_ROUNDING = 1e-6  # relative: a few last digits in single precision, which a simulator may use
_SHARES_OF_SCALE = (1e-6, 1e-3)  # the least and the most for that; a large offset in outputs must not hide a change
Shape = tuple[int, ...]  # of one output in one call: (n,) for a batch, and otherwise ()
_NAN_REMEDY = (
    "A nan is often a mean over nobody, as when no customer was served: return what such a run should count as, "
    "such as 0, or a total in place of the mean. Leaving the run out would bias the result."
)


class Fault(Exception):
    """What is wrong with a call's outputs. `returned` completes "The simulator returned ..."."""

    def __init__(self, returned: str, remedy: str) -> None:
        super().__init__(returned, remedy)
        self.returned = returned
        self.remedy = remedy


@dataclass(frozen=True)
class Required:
    """An output that the choice rests on: the objective, or one with a limit."""

    name: str
    stated_range: tuple[float, float] | None
    scale: float  # the least difference in its mean that matters: delta, or its limit's margin

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The least and the most that it may be."""
        low, high = self.stated_range or (-LARGEST_OUTPUT, LARGEST_OUTPUT)
        return float(low), float(high)

    def checked(self, value: Any, shape: Shape, *, label: str = "") -> Floats:
        """`value` as an array of `shape` within the ends, or a Fault. `label` says there which output it is."""
        array = as_numbers(value)
        if array is None:
            raise Fault(shown(value) + label, _wanted(shape, label))
        if array.shape != shape:
            raise Fault(f"the wrong shape, {array.shape},{label}", _wanted(shape, label))
        low, high = self.ends
        if low <= array.min() and array.max() <= high:
            return array
        bad = next(number for number in array.ravel().tolist() if not low <= number <= high)
        raise Fault(str(bad).removesuffix(".0") + label, self._remedy(bad, _wanted(shape, label)))

    def _remedy(self, bad: float, wanted: str) -> str:
        if math.isnan(bad):
            return f"{wanted} {_NAN_REMEDY}"
        if math.isinf(bad):
            return wanted
        if self.stated_range:
            return f"That is outside the problem's output_range {tuple(self.stated_range)}; correct one of them."
        return f"Outputs must be smaller than {LARGEST_OUTPUT:g}; rescale them."


@dataclass(frozen=True)
class Outputs:
    """A problem's `required` outputs, the objective first. Times `sign`, the objective is larger when better.

    They `are_named` if the problem states an objective or a limit. Only then do points keep them by name.
    """

    required: tuple[Required, ...]
    sign: float
    are_named: bool

    @property
    def objective(self) -> Required:
        """The output to optimise."""
        return self.required[0]

    def known_at(self, point: Point, decision: int) -> Floats:
        """The required outputs by all of a decision's known replications, in the user's units."""
        limited = [point.named[output.name][decision] for output in self.required[1:]]
        return np.array([self.sign * point.known[decision], *limited])

    def tolerances(self, known: Floats) -> Floats:
        """The most that each required output may differ when a call is made again, given its `known` values."""
        sizes = np.abs(known).max(axis=1, initial=0)
        least, most = np.outer(_SHARES_OF_SCALE, [output.scale for output in self.required])
        return np.maximum(_DOUBLE_ROUNDING * sizes, np.clip(_SINGLE_ROUNDING * sizes, least, most))

    def are_same(self, values: Floats, others: Floats) -> bool:
        """Whether two runs of the same calls agree in every required output. Any other, such as a time, may differ."""
        return bool((np.abs(values - others) <= self.tolerances(others)[:, None]).all())

    def read_lone(self, returned: Any, shape: Shape) -> Floats:
        """A call's only output, or a Fault."""
        try:
            return self.objective.checked(returned, shape)
        except Fault:
            named = _by_name(returned, shape)
            if not named:
                raise
            raise _no_objective(named) from None

    def read_named(self, returned: Any, shape: Shape) -> dict[str, Any]:
        """A call's numeric outputs by name, each a float or, for a batch, an array; or a Fault."""
        named = _by_name(returned, shape)
        if named is None:
            return {LONE_OUTPUT: self._read_unnamed(returned, shape)}
        read = {output.name: self._read_required(output, named, shape) for output in self.required}
        for name, value in named.items():
            if isinstance(name, str) and name not in read:
                numbers = _other_of_batch(value, shape) if shape else as_number(value)
                if numbers is not None:
                    read[str.__str__(name)] = numbers  # plain text, even from an enum
        return read

    def signed(self, point: Point, decision: int, calls: list[Any]) -> Floats:
        """The objective in what was read from some calls. Any named outputs are added to the point."""
        if self.are_named:
            named = gathered(calls)
            point.add_named(decision, named)
            objective = named[self.objective.name].copy()  # a view would keep the whole table alive
        else:
            objective = np.array(calls, dtype=float).ravel()
        return objective if self.sign > 0 else -objective

    def _read_unnamed(self, returned: Any, shape: Shape) -> Floats:
        names = [output.name for output in self.required]
        if names == [LONE_OUTPUT]:
            return self.objective.checked(returned, shape)
        example = ", ".join(f'"{name}": ...' for name in names)
        each = f", each an array of {shape[0]} numbers" if shape else ""
        remedy = f"The problem names its outputs, so return them by name, as in {{{example}}}{each}."
        if len(names) == 1:
            remedy += " If there is only one output, leave out objective."
        raise Fault(f"{shown(returned)}, with no names,", remedy)

    def _read_required(self, output: Required, named: Mapping[Any, Any], shape: Shape) -> Any:
        if output.name not in named:
            raise self._missing(output, named)
        value = named[output.name]
        number = as_number(value)
        low, high = output.ends
        if number is not None and low <= number <= high:
            return np.full(shape, number) if shape else number
        return output.checked(value, shape if number is None else (), label=f" as {output.name!r}")

    def _missing(self, output: Required, named: Mapping[Any, Any]) -> Fault:
        is_objective = output is self.objective
        if is_objective and output.name == LONE_OUTPUT and named:
            return _no_objective(named)
        role = "is the problem's objective" if is_objective else "has a limit"
        remedy = f"That output {role}, so every call must return it."
        if named:
            remedy += f" {suggestion(output.name, named)}"
        return Fault(f"no output named {output.name!r}", remedy)


def gathered(calls: list[dict[str, Any]]) -> dict[str, Floats]:
    """What `read_named` gave for some calls, end to end, with nan where an output was absent or unusable."""
    names = list(dict.fromkeys(name for call in calls for name in call))[:MOST_NAMES]
    table = np.array([[call.get(name, math.nan) for call in calls] for name in names]).reshape(len(names), -1)
    table[np.abs(table) > _LARGEST_KEPT] = math.nan
    return dict(zip(names, table))


def _by_name(returned: Any, shape: Shape) -> Mapping[Any, Any] | None:
    return names_of_batch(returned) if shape else names_of_one(returned)


def _other_of_batch(value: Any, shape: Shape) -> Floats | None:
    array = as_numbers(value)
    if array is None or array.shape not in (shape, ()):
        return None
    return np.broadcast_to(array, shape)


def _no_objective(named: Mapping[Any, Any]) -> Fault:
    example = next((name for name in named if isinstance(name, str)), "cost")
    return Fault(
        f"outputs by name ({listed(named)})",
        f'Say which to optimise: give the problem an objective, such as objective="{example}", and goal="min" if '
        "less of it is better.",
    )


def _wanted(shape: Shape, label: str) -> str:
    subject = "That output must be" if label else "It must return"
    return f"{subject} an array of {shape[0]} finite numbers." if shape else f"{subject} one finite number."
