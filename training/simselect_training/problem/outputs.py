"""Checks on what a problem says of its outputs: the objective, the limits and the ranges."""

import difflib
import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from simselect_core.constraints import AtLeast, AtMost, Constraint
from simselect_core.errors import ProblemError, shown
from simselect_core.terms import LONE_OUTPUT
from simselect_training.inputs.arguments import is_number

LARGEST_SCALE = 1e75  # of delta, limits and ranges, so that their squares and ratios stay finite
_NEAR_SPELLING = 0.75  # difflib's likeness of two four-letter names with two letters swapped


def checked_constraints(given: Any) -> tuple[Constraint, ...]:
    """From None, one constraint or several."""
    if given is None:
        return ()
    is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    constraints = list(given) if is_several else [given]
    for constraint in constraints:
        if not isinstance(constraint, AtMost | AtLeast):
            raise ProblemError(
                f'constraints must be limits such as simselect.AtMost("late", 0.2, margin=0.05), not '
                f"{shown(constraint)}. A rule that is known without simulating goes in allowed."
            )
        if abs(constraint.limit) >= LARGEST_SCALE or not 1 / LARGEST_SCALE < constraint.margin < LARGEST_SCALE:
            raise ProblemError(f"{constraint!r} is too extreme to compute with. Rescale the output.")
    if isinstance(given, set | frozenset):
        constraints.sort(key=str)  # a set's own order changes from one process to the next
    for first, second in itertools.combinations(constraints, 2):
        if first.output == second.output:
            _check_compatible(first, second)
    return tuple(constraints)


def checked_objective(given: Any, constraints: tuple[Constraint, ...]) -> str:
    """The name of the output to optimise."""
    if given is None:
        named = [constraint.output for constraint in constraints if constraint.output != LONE_OUTPUT]
        if named:
            raise ProblemError(
                f"There is a limit on {named[0]!r}, but no objective. Name the output to optimise, as in "
                f'objective="cost". If the simulator returns one number, its name is "{LONE_OUTPUT}".'
            )
        return LONE_OUTPUT
    if not isinstance(given, str) or not given.strip():
        raise ProblemError(
            f'objective must be the name of one output, such as "cost", not {shown(given)}. '
            "To optimise a mixture of outputs, have the simulator return it as one more."
        )
    return str(given)


def check_ranges(given: Any, required: tuple[str, ...]) -> None:
    """`given` is a problem's `output_range`, and `required` names the objective and the outputs with limits."""
    if given is None:
        return
    if not isinstance(given, Mapping):
        _check_range("output_range", given)
        return
    without_range = [name for name in required if name not in given]
    for name, ends in given.items():
        if not isinstance(name, str):
            raise ProblemError(f"The keys of output_range must be outputs' names, not {shown(name)}.")
        _check_range(f"output_range[{name!r}]", ends)
        meant = difflib.get_close_matches(name, without_range, n=1, cutoff=_NEAR_SPELLING)
        if meant and name not in required:
            raise ProblemError(
                f"output_range names {name!r}, which is not the objective and has no limit. "
                f"Did you mean {meant[0]!r}? If not, leave it out."
            )


def check_reachable(constraint: Constraint, ends: tuple[float, float] | None) -> None:
    """Refuse a limit that nothing within the output's range meets with its margin to spare."""
    if ends is None:
        return
    low, high = ends
    is_reachable = _safe_level(constraint) >= low if constraint.direction > 0 else _safe_level(constraint) <= high
    if not is_reachable:
        raise ProblemError(
            f"No decision can have {constraint} with the margin {constraint.margin:g} to spare, since its "
            f"output_range is {low:g} to {high:g}. Correct the limit, or narrow the margin."
        )


def _check_compatible(first: Constraint, second: Constraint) -> None:
    if first.direction == second.direction:
        raise ProblemError(f"There are two limits of one kind: {first}, and {second}. Keep the tighter.")
    lower, upper = sorted((first, second), key=lambda constraint: constraint.direction)
    if lower.limit > upper.limit:
        raise ProblemError(f"The limits contradict each other: {lower}, and {upper}. Correct one.")
    if _safe_level(lower) >= _safe_level(upper):
        raise ProblemError(
            f"The limits {lower} and {upper} leave no room for their margins, {lower.margin:g} and {upper.margin:g}. "
            "Move the limits apart, or narrow the margins."
        )


def _safe_level(constraint: Constraint) -> float:
    return constraint.limit - constraint.direction * constraint.margin


def _check_range(name: str, ends: Any) -> None:
    try:
        low, high = ends
    except (TypeError, ValueError):
        low = high = None
    is_pair = hasattr(ends, "__getitem__") and is_number(low) and is_number(high)
    if not is_pair or not -LARGEST_SCALE < low < high < LARGEST_SCALE:
        raise ProblemError(f"{name} must be two finite numbers, low then high, not {shown(ends)}.")
