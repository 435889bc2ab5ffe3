"""Tags that say which decision and covariates a row was written for, in letters that no spreadsheet retypes.

They go at the end of the `plan` cell, the only one that means nothing to the program that makes the runs. So no column
moves. A table that a spreadsheet cannot obscure has none.
"""

import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.covariates.schema import folded
from simselect_training.workflows.runs.retyping import may_be_retyped

_DECISION_LETTERS = 12  # 48 bits: among a million decisions, two share a tag once in 500 problems
_POINT_LETTERS = 6  # a tag is compared with one other only
_DIGITS_KEPT = 10  # of a float, so that another machine's last digits do not count as a change
_AS_LETTERS = str.maketrans("0123456789", "ghjkmnpqrs")  # dragging a cell down counts up any digits that end it
_TAGGED = re.compile(rf"(.*)_([a-z]{{{_DECISION_LETTERS}}})_([a-z]{{{_POINT_LETTERS}}})")


def are_needed(labels: Sequence[str], values: Sequence[Any], design: Floats) -> bool:
    """Whether retyping or rounding could hide which decision a row has, or that the problem has changed since."""
    if len(set(map(folded, labels))) < len(labels):
        return True
    if any(may_be_retyped(str(cell)) for cell in (*labels, *values)):
        return True
    lows, highs = design.min(axis=0), design.max(axis=0)
    lost_in_rounding = (lows < highs) & (np.round(lows) == np.round(highs))
    return bool(lost_in_rounding.any())


def of_decision(label: str, value: Any) -> str:
    """The tag of a decision, from its label and its value as that stands in a cell."""
    return _digest([label, value])[:_DECISION_LETTERS]


def of_point(covariates: Iterable[Any]) -> str:
    """The tag of a design point, from its covariates' values."""
    return _digest(covariates)[:_POINT_LETTERS]


def joined(plan_text: str, decision_tag: str, point_tag: str) -> str:
    """A `plan` cell with its tags."""
    return f"{plan_text}_{decision_tag}_{point_tag}"


def split(cell: Any) -> tuple[str, str, str]:
    """Undo `joined`. The tags are empty if the cell has none."""
    text = str(cell).strip()
    found = _TAGGED.fullmatch(text)
    return (found[1], found[2], found[3]) if found else (text, "", "")


def _digest(values: Iterable[Any]) -> str:
    texts = [f"{value:.{_DIGITS_KEPT}g}" if isinstance(value, float) else str(value) for value in values]
    return hashlib.sha256(json.dumps(texts).encode()).hexdigest().translate(_AS_LETTERS)
