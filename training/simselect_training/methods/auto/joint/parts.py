"""What decisions have in common whatever their numbers mean: an item of a selection, or a level of a grid's axis."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.parameters import fields

_MOST_PARTS = 200  # each has effects of its own to fit; with more, few decisions share any one


def parts_of(decisions: Sequence[Any]) -> Floats:
    """Decisions by parts: 1 where a decision has the part. Only parts that some share, and not all, are listed.

    `decisions` are their values, as JSON data.
    """
    has_items = are_selections(decisions)
    holders: dict[Hashable, list[int]] = defaultdict(list)
    for position, decision in enumerate(decisions):
        for part in decision if has_items else _levels(decision):
            holders[part].append(position)
    shared = [positions for positions in holders.values() if 1 < len(positions) < len(decisions)]
    if len(shared) > _MOST_PARTS:
        shared = []
    parts = np.zeros((len(decisions), len(shared)))
    for column, positions in enumerate(shared):
        parts[positions, column] = 1
    return parts


def are_selections(decisions: Sequence[Any]) -> bool:
    """Whether each decision is a list of items, such as the sites to open, in which order and place tell nothing."""
    if not all(isinstance(decision, list) for decision in decisions):
        return False
    if any(isinstance(item, list | dict) for decision in decisions for item in decision):
        return False
    sets = [frozenset(decision) for decision in decisions]
    has_repeats = any(len(items) < len(decision) for items, decision in zip(sets, decisions))
    return not has_repeats and len(set(sets)) == len(sets)


def _levels(decision: Any) -> list[Hashable]:
    """Each field's address, with its value."""
    return [(address, value) for address, (value,) in fields([decision]).items()]
