"""Cautions for a simulator that seems to ignore `decision`, or one field of it.

Points of a grid are often equivalent, as when a capacity is never reached, so a few alike are no cause for one.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import islice

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.errors import listed
from simselect_core.parameters import field_name, fields
from simselect_training.problem.grid import Grid
from simselect_training.problem.problem import Problem
from simselect_training.procedures.first_stage import departures
from simselect_training.workflows.check.timer import Timer
from simselect_training.workflows.check.trial import FIRST_SIZE, LEAST_POINTS, Trial

# Rules of thumb.
_ENOUGH_DEPARTURES = 5  # outputs that are nearly all one value are alike by chance
_MOST_FIELDS = 20  # a value with more is data, such as a timetable, of which parts may well go unused
_PAIRS_TRIED = 8  # that differ in one field only, where a sample of the decisions has shown no effect of it
_MOST_TWINS = 5  # groups of like decisions that are named


def unused_decision_cautions(trial: Trial, problem: Problem, timer: Timer, share: float) -> list[str]:
    """At most one. A few more decisions may be run for it, until `share` of the time is gone."""
    if _are_alike(trial, dict.fromkeys(range(len(problem.labels)), 0)):
        return ["All the decisions tried gave the same outputs everywhere. Is `decision` used?"]

    codes = _field_codes(problem)
    ignored = []
    for name in codes if len(codes) > 1 else ():
        others = np.column_stack([column for other, column in codes.items() if other != name])
        lines = np.unique(others, axis=0, return_inverse=True)[1].ravel()
        if _is_ignored(trial, codes[name], lines, timer, share):
            ignored.append(name)
    if ignored:
        names = listed(map(repr, ignored))
        return [f"Decisions that differ only in {names} gave the same outputs everywhere. Does the simulator use it?"]

    is_grid = isinstance(problem.decisions, Grid) or problem.parameters.shape[1] > 0
    twins = [] if is_grid else _twins(trial, problem.labels)
    if twins:
        return [f"These decisions gave the same outputs everywhere: {listed(twins)}. Is `decision` used?"]
    return []


def _field_codes(problem: Problem) -> dict[str, Indices]:
    """For each field that all decisions have and that varies, the rank of each decision's value."""
    columns = fields(problem.stored_decisions().values())
    if any(len(column) < len(problem.labels) for column in columns.values()):
        return {}
    codes = {}
    for address, column in columns.items():
        are_numbers = all(isinstance(value, int | float) for value in column)
        keys = column if are_numbers else [repr(value) for value in column]
        ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
        if len(ranks) > 1:
            codes[field_name(address)] = np.array([ranks[key] for key in keys])
    return codes if len(codes) <= _MOST_FIELDS else {}


def _is_ignored(trial: Trial, codes: Indices, lines: Indices, timer: Timer, share: float) -> bool:
    """`codes` are of one field. Decisions on the same one of `lines` have all other fields in common."""
    if len(set(zip(lines.tolist(), codes.tolist()))) == len(set(lines.tolist())):  # it never varies on its own
        return False
    groups = dict(enumerate(lines.tolist()))
    for turn in range(_PAIRS_TRIED if trial.is_sampled else 0):
        if _common_outputs(trial, groups) is None:
            return False
        position = turn % len(trial.points)
        panel = trial.panels[position]
        anchor = panel[turn % len(panel)]
        distances = np.abs(codes - codes[anchor]) * (lines == lines[anchor]) * trial.allowed[position]
        order = (int(distances.argmax()), FIRST_SIZE)
        if distances.any() and not timer.fill(trial.points[position], [order], timer.stop(share)):
            return False
    return _are_alike(trial, groups)


def _are_alike(trial: Trial, groups: Mapping[int, int]) -> bool:
    """Whether decisions of the same group gave the same outputs wherever both ran, on enough evidence."""
    common = _common_outputs(trial, groups)
    if common is None or len(common) < LEAST_POINTS:
        return False
    return bool(departures(np.concatenate(common, axis=1), 0).max() >= _ENOUGH_DEPARTURES)


def _common_outputs(trial: Trial, groups: Mapping[int, int]) -> list[Floats] | None:
    """For each point where two of a group were tried, the outputs that they share; None if any two differ.

    `groups` gives the group of each decision that is to be compared.
    """
    common = []
    for position, point in enumerate(trial.points):
        longest: dict[int, Floats] = {}
        shared: dict[int, Floats] = {}
        tried = [decision for decision in groups if point.counts[decision]]
        for decision in sorted(tried, key=point.counts.__getitem__, reverse=True):
            group = groups[decision]
            outputs = trial.outputs(position, decision)
            if group not in longest:
                longest[group] = outputs
            elif np.array_equal(outputs, longest[group][:, : outputs.shape[1]]):
                shared.setdefault(group, outputs)
            else:
                return None
        if shared:
            common.append(np.concatenate(list(shared.values()), axis=1))
    return common


def _twins(trial: Trial, labels: Sequence[str]) -> list[str]:
    """The first few groups of decisions that gave the same outputs everywhere, each written as "a = b"."""
    first_outputs: dict[int, bytes] = defaultdict(bytes)
    for position, panel in enumerate(trial.panels[:LEAST_POINTS]):
        for decision in sorted(panel):
            first_outputs[decision] += trial.outputs(position, decision)[:, :FIRST_SIZE].tobytes()
    suspects = defaultdict(list)
    for decision, record in first_outputs.items():
        suspects[record].append(decision)

    groups = (group for group in suspects.values() if len(group) > 1 and _are_alike(trial, dict.fromkeys(group, 0)))
    return [" = ".join(labels[decision] for decision in group) for group in islice(groups, _MOST_TWINS)]
