"""The warning that a new model answers with other labels than the one that it replaces."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import simselect
from simselect_core.errors import ModelFileError

if TYPE_CHECKING:
    from simselect_training.problem.problem import Problem


def warn_of_new_labels(path: Path, problem: "Problem") -> None:
    """If a model is stored at `path`, and has another label than `problem` for some decision."""
    if not path.is_file() or problem.axes is not None:  # a large grid's labels have only ever had one spelling
        return
    try:
        stored = simselect.load(path)
    except ModelFileError:
        return
    changes = _changes(stored.decisions, problem) if stored.axes is None else []
    if changes:
        old, new = changes[0]
        logging.getLogger("simselect").warning(
            "%s had other labels for %d of these decisions: %r is now %r. Callers that compare `decision` with a label "
            "must change, or read `value`. To keep the old labels, give decisions as a mapping of label to value.",
            path,
            len(changes),
            old,
            new,
        )


def _changes(stored: Mapping[str, Any], problem: "Problem") -> list[tuple[str, str]]:
    """Each label that has gone, with the one that its decision has now."""
    decisions = problem.stored_decisions()
    by_value = {_key(value): label for label, value in decisions.items() if value is not None}
    by_former_label = dict(zip(problem.former_decisions(), decisions))
    gone = [label for label in stored if label not in decisions]
    successors = [by_former_label.get(label) or by_value.get(_key(stored[label])) for label in gone]
    return [(old, new) for old, new in zip(gone, successors) if new is not None]


def _key(value: Any) -> str:
    return json.dumps(value, sort_keys=True)
