"""The checked parts of a rule, each with its kind and a way to compute it for many rows and decisions at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

Kind = Literal["number", "truth", "category"]
Columns = Any  # indexed by covariate, it gives one numpy float, or an array of shape (rows, 1)


@dataclass(frozen=True)
class Operand:
    """`compute` gives numpy data that broadcasts to rows by decisions: floats, booleans, or categories' codes.

    `varies` says whether it depends on the covariates. `choices` are the values that a category can take, or else the
    one value of a constant that is written out, which `is_literal` marks.
    """

    kind: Kind
    compute: Callable[[Columns], Any]
    varies: bool
    choices: tuple[Any, ...] = ()
    is_literal: bool = False


def fixed(kind: Kind, data: Any, choices: tuple[Any, ...] = (), is_literal: bool = False) -> Operand:
    """An operand that is the same at any covariates."""
    return Operand(kind, lambda columns: data, False, choices, is_literal)


def unary(kind: Kind, function: Callable[[Any], Any], operand: Operand) -> Operand:
    """`function` of one operand, worked out now if the covariates have no part in it."""
    inner = operand.compute
    if not operand.varies:
        return fixed(kind, function(inner(None)))
    return Operand(kind, lambda columns: function(inner(columns)), True)


def binary(kind: Kind, function: Callable[[Any, Any], Any], left: Operand, right: Operand) -> Operand:
    """`function` of two operands, worked out now if the covariates have no part in it."""
    first, second = left.compute, right.compute
    if not left.varies and not right.varies:
        return fixed(kind, function(first(None), second(None)))
    return Operand(kind, lambda columns: function(first(columns), second(columns)), True)


def combined(kind: Kind, function: Callable[[Any, Any], Any], operands: list[Operand]) -> Operand:
    """An associative `function` of one or more operands. They are taken by halves, so that calls nest only a little."""
    if len(operands) == 1:
        return operands[0]
    half = len(operands) // 2
    return binary(kind, function, combined(kind, function, operands[:half]), combined(kind, function, operands[half:]))
