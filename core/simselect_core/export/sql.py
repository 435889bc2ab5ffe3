"""The rules as one SQL CASE expression, over columns that have the covariates' names."""

import ast
import textwrap
from collections.abc import Callable
from typing import Any

from simselect_core.allowed.names import LABEL, Names
from simselect_core.allowed.rounding import MOST_SLACK, TOLERANCE
from simselect_core.allowed.syntax import parse
from simselect_core.allowed.translation import address_of
from simselect_core.covariates.categories import MANY_CATEGORIES
from simselect_core.covariates.values import number_in
from simselect_core.errors import OptionError, suggestion
from simselect_core.export.rule_table import rules_of
from simselect_core.model.model import Model
from simselect_core.parameters import Address, ParameterColumns, fields
from simselect_core.policies.rule_list import DecisionRule
from simselect_core.text.printable import one_line

_TYPES = "Numeric covariates must be in numeric columns: as text, they would be compared letter by letter."
_COMMENT_WIDTH = 110  # a matter of taste
_SYMBOLS: dict[type[ast.AST], str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.And: "AND", ast.Or: "OR"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "=", ast.NotEq: "<>"},
}
# A division of whole numbers is whole in most databases, and their remainders keep the sign of the left side.
_FORMS: dict[type[ast.AST], str] = {
    ast.Div: "(1.0 * {0} / {1})",
    ast.FloorDiv: "FLOOR(1.0 * {0} / {1})",
    ast.Mod: "({0} - {1} * FLOOR(1.0 * {0} / {1}))",
    ast.Pow: "POWER({0}, {1})",
}


def rules_as_sql(model: Model, parameter: str | None = None) -> str:
    """Write a model's rules as a CASE expression in standard SQL, which gives what `Model.select` does.

    Parameters
    ----------
    model : Model
        From `simplify` or `from_rules`.
    parameter : str, optional
        The parameter of the decision to give, or "feasible". By default, the decision's label.

    Returns
    -------
    str
        The expression, under a comment with the model's version and promise. It is NULL where `select` would refuse:
        where a covariate is NULL or an unknown category, no rule matches, or the decision is not allowed.

    Raises
    ------
    OptionError
        If the model is not a list of rules, or its decisions have no such parameter.

    Examples
    --------
    >>> problem = simselect.examples.load("inventory")
    >>> model = simselect.from_rules(problem, [("demand_1 < 200", "100x150"), (None, "200x150")])
    >>> query = f"SELECT {simselect.rules_as_sql(model)} FROM stores"
    """
    result_of = _result(model, parameter)
    names = Names(model.schema, model.decisions, is_exact=True)
    lines = [f"WHEN {' OR '.join(_unusable(model))} THEN NULL"]
    for rule in rules_of(model):
        result = _literal(result_of(rule))
        writer = _Writer(model, names, rule, allows_for_rounding=not model.terms.has_exact_rules)
        if guards := [writer.truth(tree) for tree in map(parse, model.terms.allowed)]:
            result = f"CASE WHEN {' AND '.join(guards)} THEN {result} END"
        if rule.when is None:
            lines.append(f"ELSE {result}")
            break
        lines.append(f"WHEN {_Writer(model, names, None, False).truth(parse(rule.when))} THEN {result}")
    about = [f"{model.name}, version {model.version}. {model.certificate.promise}", *model.warnings, _TYPES]
    comment = [f"-- {line}" for text in about for line in textwrap.wrap(one_line(text), _COMMENT_WIDTH)]
    return "\n".join([*comment, "CASE", *(f"  {line}" for line in lines), "END\n"])


def _result(model: Model, parameter: str | None) -> Callable[[DecisionRule], Any]:
    columns = ParameterColumns(model.decisions)
    if parameter is None:
        return lambda rule: rule.decision
    if parameter in columns.names:
        return lambda rule: columns.cells(rule.value)[columns.names.index(parameter)]
    if parameter == "feasible" and model.terms.constraints:
        return lambda rule: rule.feasible
    raise OptionError(f"The decisions have no parameter {parameter!r}. {suggestion(parameter, columns.names)}")


def _unusable(model: Model) -> list[str]:
    """A comparison with NULL is not true, so such a row would otherwise fall through to the last rule."""
    tests = []
    for covariate in model.schema.covariates:
        tests.append(f"{_identifier(covariate.name)} IS NULL")
        if 0 < len(covariate.categories) <= MANY_CATEGORIES:
            tests.append(f"{_identifier(covariate.name)} NOT IN ({', '.join(map(_literal, covariate.categories))})")
    return tests


class _Writer:
    """Of expressions that have been checked already. The names of a decision's parts stand for those of `rule`."""

    def __init__(self, model: Model, names: Names, rule: DecisionRule | None, allows_for_rounding: bool) -> None:
        self._schema = model.schema
        self._names = names
        self._rule = rule
        self._allows_for_rounding = allows_for_rounding

    def truth(self, node: ast.expr) -> str:
        match node:
            case ast.BoolOp():
                return f"({f' {_SYMBOLS[type(node.op)]} '.join(map(self.truth, node.values))})"
            case ast.UnaryOp(op=ast.Not()):
                return f"(NOT {self.truth(node.operand)})"
            case ast.Compare():
                sides = [node.left, *node.comparators]
                links = list(map(self._comparison, sides, node.ops, sides[1:]))
                return links[0] if len(links) == 1 else f"({' AND '.join(links)})"
        return self._value(node)

    def _comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> str:
        if isinstance(op, ast.In | ast.NotIn):
            members = ", ".join(
                self._value(self._as_meant(member, left))
                for member in ast.iter_child_nodes(right)
                if isinstance(member, ast.expr)
            )
            return f"{self._value(left)} {'IN' if isinstance(op, ast.In) else 'NOT IN'} ({members})"
        write = self._value if isinstance(op, ast.Eq | ast.NotEq) else self._number
        one, other = write(self._as_meant(left, right)), write(self._as_meant(right, left))
        is_computed = any(isinstance(part, ast.BinOp) for side in (left, right) for part in ast.walk(side))
        if not (self._allows_for_rounding and is_computed):
            return f"{one} {_SYMBOLS[type(op)]} {other}"
        distance = f"ABS({one} - {other})"
        is_close = f"{distance} <= {TOLERANCE} * ABS({other}) AND {distance} <= {MOST_SLACK}"
        return f"CASE WHEN {is_close} THEN 0 ELSE {one} - {other} END {_SYMBOLS[type(op)]} 0"

    def _as_meant(self, node: ast.expr, other: ast.expr) -> ast.expr:
        """The number for a text such as "0.5", where it is compared with a covariate whose categories are numbers."""
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            categories = self._categories(other)
            if categories and node.value not in categories:
                return ast.Constant(number_in(node.value))
        return node

    def _categories(self, node: ast.expr) -> tuple[Any, ...]:
        is_name = isinstance(node, ast.Name | ast.Attribute | ast.Subscript)
        column = self._names.column(address_of(node)) if is_name else None
        return () if column is None else self._schema.covariates[column].categories

    def _number(self, node: ast.expr) -> str:
        is_logic = isinstance(node, ast.BoolOp | ast.Compare) or isinstance(getattr(node, "op", None), ast.Not)
        categories = self._categories(node)
        if is_logic or (categories and all(isinstance(category, bool) for category in categories)):
            return f"CASE WHEN {self.truth(node)} THEN 1 ELSE 0 END"
        text = self._value(node)
        return {"TRUE": "1", "FALSE": "0"}.get(text, text)

    def _value(self, node: ast.expr) -> str:
        match node:
            case ast.Constant():
                return _literal(node.value)
            case ast.Name() | ast.Attribute() | ast.Subscript():
                return self._name(address_of(node))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op):
                return f"({'-' if isinstance(op, ast.USub) else '+'} {self._number(node.operand)})"
            case ast.BinOp():
                form = _FORMS.get(type(node.op)) or f"({{0}} {_SYMBOLS[type(node.op)]} {{1}})"
                return form.format(self._number(node.left), self._number(node.right))
            case ast.Call(func=ast.Name(id="abs")):
                return f"ABS({self._number(node.args[0])})"
            case ast.Call(func=ast.Name(id=extreme)):
                return _extreme(list(map(self._number, node.args)), "<=" if extreme == "min" else ">=")
        return f"({self.truth(node)})"

    def _name(self, address: Address) -> str:
        column = self._names.column(address)
        if column is not None:
            return _identifier(self._schema.names[column])
        assert self._rule is not None, "a condition names only covariates"
        if address == (LABEL,):
            return _literal(self._rule.decision)
        field = self._names.field(address)
        assert field is not None, "the rule was checked"
        return _literal(fields([self._rule.value])[field][0])


def _extreme(values: list[str], symbol: str) -> str:
    """Databases do not agree on the names of the least and the greatest."""
    cases = [
        f"WHEN {' AND '.join(f'{value} {symbol} {later}' for later in values[position + 1 :])} THEN {value}"
        for position, value in enumerate(values[:-1])
    ]
    return f"CASE {' '.join(cases)} ELSE {values[-1]} END"


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    if value is None or isinstance(value, bool):
        return {None: "NULL", True: "TRUE", False: "FALSE"}[value]
    return repr(value) if value >= 0 else f"({value!r})"
