"""The rules as a table, with a column for each parameter."""

from typing import Any

from simselect_core.errors import OptionError
from simselect_core.model.model import Model
from simselect_core.parameters import ParameterColumns
from simselect_core.policies.rule_list import DecisionRule
from simselect_core.tables.writer import unused_name

OTHERWISE = "otherwise"
OWN_HEADINGS = ("rule", "when", "decision", "feasible")


def rules_of(model: Model) -> list[DecisionRule]:
    """Its rules, or an OptionError."""
    if model.rules is None:
        raise OptionError("This model is not a list of rules. `simplify` makes one from it.")
    return model.rules


def parameter_headings(columns: ParameterColumns, taken: list[str] | tuple[str, ...]) -> list[str]:
    """Each parameter's name, with a prefix if another column has that already."""
    headings = list(taken)
    for name in columns.names:
        headings.append(unused_name(name, headings))
    return headings[len(taken) :]


def rule_table(model: Model) -> list[list[Any]]:
    """The header, and a row for each rule. `from_rules` reads it back."""
    columns = ParameterColumns(model.decisions)
    feasible = ["feasible"] if model.terms.constraints else []
    rows: list[list[Any]] = [["rule", "when", "decision", *parameter_headings(columns, OWN_HEADINGS), *feasible]]
    for number, rule in enumerate(rules_of(model), start=1):
        is_feasible = [] if rule.feasible is None else ["true" if rule.feasible else "false"]
        rows.append([number, rule.when or OTHERWISE, rule.decision, *columns.cells(rule.value), *is_feasible])
    return rows
