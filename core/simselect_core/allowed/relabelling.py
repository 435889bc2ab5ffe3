"""Rules that name a decision by another spelling of its label."""

import ast
from collections.abc import Mapping

from simselect_core.allowed.names import LABEL
from simselect_core.allowed.syntax import RuleFault, parse


def relabelled(text: str, labels: Mapping[str, str]) -> str:
    """The rule, with each key of `labels` that it compares `decision` with replaced by its value."""
    try:
        tree = parse(text)
    except RuleFault:  # which is reported when the rule is checked
        return text
    comparisons = [node for node in ast.walk(tree) if isinstance(node, ast.Compare) and _is_of_label(node)]
    constants = [node for each in comparisons for node in ast.walk(each) if isinstance(node, ast.Constant)]
    respelled = [constant for constant in constants if constant.value in labels]
    for constant in respelled:
        constant.value = labels[str(constant.value)]
    return ast.unparse(tree) if respelled else text


def _is_of_label(comparison: ast.Compare) -> bool:
    return any(isinstance(side, ast.Name) and side.id == LABEL for side in (comparison.left, *comparison.comparators))
