"""From a rule's syntax tree to operations on arrays. Whatever is not listed here is refused.

Numbers are floats, and follow IEEE 754: 1 / 0 and an overflow are infinite, and 0 / 0 is NaN, which is unequal to
everything. No operation can fail, so working out both sides of `and` and `or` gives what Python's short cuts would.
Sums, remainders and comparisons allow for `rounding`, unless the rule is to be exact.
"""

import ast
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from simselect_core.allowed import rounding
from simselect_core.allowed.names import LABEL, Names
from simselect_core.allowed.operands import Operand, binary, combined, fixed, unary
from simselect_core.allowed.syntax import RuleFault
from simselect_core.covariates.values import number_in
from simselect_core.errors import shown, suggestion
from simselect_core.parameters import WHOLE_VALUE, Address, is_numeric

LARGEST_EXPONENT = 100  # a rule of thumb: a larger one overflows for most bases, and is surely a slip
_FARTHEST = 1e100  # from being true, for a comparison with nan or infinity; any number of these can be added up

_Functions = dict[type[ast.AST], Callable[[Any, Any], Any]]
_ARITHMETIC: _Functions = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: np.float_power,  # np.power may round differently for one row and for many
}
_ORDERINGS: _Functions = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_EXACT: _Functions = _ARITHMETIC | _ORDERINGS | {ast.Eq: operator.eq}
_ALLOWING_FOR_ROUNDING: _Functions = _EXACT | {
    ast.Add: rounding.add,
    ast.Sub: rounding.subtract,
    ast.FloorDiv: rounding.floor_divide,
    ast.Mod: rounding.remainder,
    ast.Lt: rounding.less,
    ast.LtE: rounding.at_most,
    ast.Gt: rounding.greater,
    ast.GtE: rounding.at_least,
    ast.Eq: rounding.equal,
}
_CONNECTIVES: _Functions = {ast.And: operator.and_, ast.Or: operator.or_}
_EXTREMES = {"min": np.minimum, "max": np.maximum}
_REMEDIES: dict[type[ast.AST], str] = {
    ast.BitAnd: "Write and for &.",
    ast.BitOr: "Write or for |.",
    ast.BitXor: "Write ** for a power.",
    ast.Invert: "Write not for ~.",
    ast.Is: "Write == for is.",
    ast.IsNot: "Write != for is not.",
}
_WHAT_IS_SUPPORTED = "A rule may use + - * / // % **, comparisons, in, not in, and, or, not, min(a, b), max and abs."


def translate(tree: ast.expr, names: Names, is_exact: bool) -> Operand:
    """The whole rule, which is true or false. Raises `RuleFault`."""
    with np.errstate(all="ignore"):
        return _Translator(names, _EXACT if is_exact else _ALLOWING_FOR_ROUNDING).truth(tree)


def translate_breach(tree: ast.expr, names: Names) -> Operand:
    """A number that is 0 where the rule is true. Elsewhere it is at least 1, and less the nearer it is to true."""
    with np.errstate(all="ignore"):
        return _Translator(names, _ALLOWING_FOR_ROUNDING).breach(tree)


class _Translator:
    def __init__(self, names: Names, functions: _Functions) -> None:
        self._names = names
        self._functions = functions

    def truth(self, node: ast.expr) -> Operand:
        operand = self._operand(node)
        if operand.kind != "truth":
            raise RuleFault(f"{_quoted(node)} is not true or false. Compare it with something.")
        return operand

    def breach(self, node: ast.expr) -> Operand:
        """Of a rule that `truth` takes. Only comparisons of numbers can be nearly true."""
        if isinstance(node, ast.BoolOp):
            combine = operator.add if isinstance(node.op, ast.And) else np.minimum
            return combined("number", combine, [self.breach(part) for part in node.values])
        if isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            return combined("number", operator.add, list(map(self._breach_of_link, sides, node.ops, sides[1:])))
        return unary("number", _one_if_false, self.truth(node))

    def _breach_of_link(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Operand:
        compare = self._functions.get(type(op))
        sides = [self._operand(side) for side in (left, right)] if compare else []
        if compare is None or any(side.kind != "number" for side in sides):
            return unary("number", _one_if_false, self._comparison(left, op, right))

        def breach(one: Any, other: Any) -> Any:
            distance = np.fmin(abs(one - other), _FARTHEST)
            return np.where(compare(one, other), 0.0, 1 + distance)

        return binary("number", breach, *sides)

    def _number(self, node: ast.expr) -> Operand:
        return _as_number(self._operand(node), node)

    def _operand(self, node: ast.expr) -> Operand:
        match node:
            case ast.Constant():
                return self._literal(node.value)
            case ast.Name() | ast.Attribute() | ast.Subscript():
                return self._names.operand(address_of(node))
            case ast.UnaryOp(op=ast.Not()):
                return unary("truth", operator.invert, self.truth(node.operand))
            case ast.UnaryOp(op=ast.USub()):
                return unary("number", operator.neg, self._number(node.operand))
            case ast.UnaryOp(op=ast.UAdd()):
                return self._number(node.operand)
            case ast.BoolOp():
                return combined("truth", _CONNECTIVES[type(node.op)], [self.truth(part) for part in node.values])
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                return self._arithmetic(node)
            case ast.Compare():
                return self._chain(node)
            case ast.Call(func=ast.Name(id="abs"), args=[argument], keywords=[]):
                return unary("number", operator.abs, self._number(argument))
            case ast.Call(func=ast.Name(id="min" | "max" as name), args=[_, _, *_], keywords=[]):
                return combined("number", _EXTREMES[name], [self._number(argument) for argument in node.args])
        raise _unsupported(node, getattr(node, "op", node))

    def _literal(self, value: Any) -> Operand:
        if isinstance(value, bool):
            return fixed("truth", np.bool_(value), (value,), is_literal=True)
        if is_numeric(value):
            return fixed("number", np.float64(value), (value,), is_literal=True)
        if isinstance(value, str) or value is None:
            return fixed("category", np.int64(self._names.code(value)), (value,), is_literal=True)
        raise RuleFault(f"{shown(value)} is not text or a finite real number. Correct it.")

    def _arithmetic(self, node: ast.BinOp) -> Operand:
        left = self._number(node.left)
        right = self._number(node.right)
        if isinstance(node.op, ast.Pow) and not right.varies:
            exponent = right.compute(None)
            if np.ndim(exponent) == 0 and abs(exponent) > LARGEST_EXPONENT:
                raise RuleFault(f"the exponent {_quoted(node.right)} is too large. Keep it within {LARGEST_EXPONENT}.")
        return binary("number", self._functions[type(node.op)], left, right)

    def _chain(self, node: ast.Compare) -> Operand:
        """`a < b < c` is `a < b and b < c`."""
        sides = [node.left, *node.comparators]
        for inner in sides[1:-1]:
            _refuse_comparison_within(inner)
        links = [self._comparison(left, op, right) for left, op, right in zip(sides, node.ops, sides[1:])]
        return combined("truth", operator.and_, links)

    def _comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Operand:
        if type(op) in _ORDERINGS:
            return binary("truth", self._functions[type(op)], self._number(left), self._number(right))
        if isinstance(op, ast.Eq | ast.NotEq):
            is_found = self._is_among(left, [right])
        elif isinstance(op, ast.In | ast.NotIn):
            is_found = self._is_among(left, _members(left, right))
        else:
            raise _unsupported(ast.Compare(left, [op], [right]), op)
        return is_found if isinstance(op, ast.Eq | ast.In) else unary("truth", operator.invert, is_found)

    def _is_among(self, node: ast.expr, members: list[ast.expr]) -> Operand:
        sought = self._operand(node)
        matches = []
        for member in members:
            candidate = self._operand(_unquoted(member, sought))
            _check_comparable(sought, node, candidate, member)
            matches.append(self._equal(sought, candidate))
        return combined("truth", operator.or_, matches)

    def _equal(self, left: Operand, right: Operand) -> Operand:
        if left.kind == right.kind == "number":
            return binary("truth", self._functions[ast.Eq], left, right)
        if "category" in (left.kind, right.kind):
            left, right = self._as_category(left), self._as_category(right)
        return binary("truth", operator.eq, left, right)

    def _as_category(self, operand: Operand) -> Operand:
        """Categories may mix text and numbers, so a number that is written out may be one."""
        if operand.kind == "category":
            return operand
        return fixed("category", np.int64(self._names.code(operand.choices[0])))


def _one_if_false(truths: Any) -> Any:
    return np.where(truths, 0.0, 1.0)


def _unquoted(node: ast.expr, other: Operand) -> ast.expr:
    """The number for a text such as "0.5", if it spells one of the `other` operand's numeric categories."""
    if other.kind == "number" and not other.is_literal and isinstance(node, ast.Constant):
        number = number_in(node.value) if isinstance(node.value, str) else None
        if number is not None and number in other.choices:
            return ast.Constant(number)
    return node


def _as_number(operand: Operand, node: ast.expr) -> Operand:
    if operand.kind == "truth":
        return unary("number", lambda flags: flags.astype(float), operand)
    if operand.kind == "number":
        return operand
    remedy = "Compare it with ==, != or in."
    if isinstance(node, ast.Name) and node.id == LABEL:
        remedy = f"That is the label: use a parameter's name, or {WHOLE_VALUE} if each decision is one number."
    elif operand.is_literal:
        remedy = "Write a number without quotes, or compare text with ==, != or in."
    raise RuleFault(f"{_quoted(node)} is text or a category, where a number is needed. {remedy}")


def _check_comparable(left: Operand, left_node: ast.expr, right: Operand, right_node: ast.expr) -> None:
    """Refuse an equality that can never hold, as with a mistyped category."""
    if left.is_literal:
        left, left_node, right, right_node = right, right_node, left, left_node
    if left.choices and right.is_literal and not left.is_literal:
        (value,) = right.choices
        if value not in left.choices:
            raise RuleFault(f"{_quoted(left_node)} is never {shown(value)}. {suggestion(value, left.choices)}")
    elif (left.kind == "category") != (right.kind == "category"):
        raise RuleFault(
            f"one of {_quoted(left_node)} and {_quoted(right_node)} is a number and the other is not, so they are "
            "never equal. Compare numbers with numbers, and text with text."
        )
    elif left.kind == "category" and set(left.choices).isdisjoint(right.choices):
        raise RuleFault(f"{_quoted(left_node)} and {_quoted(right_node)} have no value in common. Check the spelling.")


def _members(left: ast.expr, right: ast.expr) -> list[ast.expr]:
    """The items of the list that follows `in`."""
    if not isinstance(right, ast.List | ast.Tuple | ast.Set) or not right.elts:
        raise RuleFault(f'after in comes a list of one or more values, such as ["a", "b"], not {_quoted(right)}.')
    if len(right.elts) > 1:
        _refuse_comparison_within(left)
    return right.elts


def _refuse_comparison_within(node: ast.expr) -> None:
    """For a part that is worked out more than once. Were such parts nested, the work would grow exponentially."""
    if any(isinstance(part, ast.Compare) for part in ast.walk(node)):
        raise RuleFault(
            f"{_quoted(node)} holds a comparison, and is itself compared with several things. "
            "Write those out, joined by and or by or."
        )


def address_of(node: ast.expr) -> Address:
    """The steps of a name such as `stock.low` or `value[0]`. They are looked up in a table, never on an object."""
    match node:
        case ast.Name():
            return (node.id,)
        case ast.Attribute():
            return (*address_of(node.value), node.attr)
        case ast.Subscript(slice=ast.Constant(value=str() | int() as step)) if isinstance(step, str) or is_numeric(
            step
        ):
            return (*address_of(node.value), step)
    raise _unsupported(node, node)


def _unsupported(node: ast.expr, operation: ast.AST) -> RuleFault:
    return RuleFault(f"{_quoted(node)} is not supported. {_REMEDIES.get(type(operation), _WHAT_IS_SUPPORTED)}")


def _quoted(node: ast.expr) -> str:
    if isinstance(node, ast.Constant):
        return shown(node.value)
    try:
        return shown(ast.unparse(node))
    except ValueError:  # an integer of thousands of digits, or an f-string that cannot be written back
        return "a part of it"
