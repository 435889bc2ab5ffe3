"""The one probe of runs that are made by hand: whether they follow their seeds."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from simselect_core.grids.axes import as_positions
from simselect_training.problem.problem import Problem
from simselect_training.simulation.by_hand.book import Address
from simselect_training.simulation.point import Point
from simselect_training.simulation.round_trip import ResultsAwaited
from simselect_training.study import Study
from simselect_training.workflows.execution import required_outputs
from simselect_training.workflows.probes import findings
from simselect_training.workflows.probes.cases import LABEL, Allowance, spread_cases

_CASES = 6  # a rule of thumb: outputs of 0 or 1 may agree by chance in a few
_COUNTS = np.array([2, 1])  # a decision is run with two seeds, and again with the first
_STAGE = "probe of seeds"


def order_repeats(study: Study, allowance: Allowance) -> list[str]:
    """Add the probe's runs to the fit's first round trip. There is a warning if they cannot be afforded."""
    simulator = study.simulator
    if not allowance.covers(_CASES * _COUNTS.sum()):
        return [findings.NO_ROOM_FOR_SEEDS]
    assert simulator.trip is not None, "a simulator that can be called has better probes"
    with simulator.trip.shared(), suppress(ResultsAwaited):
        simulator.fill(_twins(study), _COUNTS, LABEL)
    return []


def judge_repeats(problem: Problem, results: Mapping[Address, Any]) -> list[str]:
    """What the `results` so far show. Any two replications of a decision at one point may show that seeds matter."""
    outputs = required_outputs(problem)

    def differ(first: Address, second: Address) -> bool:
        values = [np.array(_required(problem, results[address]))[:, None] for address in (first, second)]
        return not outputs.are_same(*values)

    repeats = [(run, run._replace(place=0)) for run in results if run.stage == _STAGE and run.place]
    if any(differ(repeat, first) for repeat, first in repeats if first in results):
        return [findings.SEED_NOT_FOLLOWED]
    reseeded = [(run, run._replace(replication=0)) for run in results if run.replication]
    reseeded = [(later, first) for later, first in reseeded if first in results]
    return [findings.SEED_HAS_NO_EFFECT] if reseeded and not any(differ(*pair) for pair in reseeded) else []


def _required(problem: Problem, result: Any) -> list[float]:
    return [result[name] for name in problem.terms.required_outputs] if problem.has_named_outputs else [result]


def _twins(study: Study) -> list[Point]:
    """Points that have one decision twice, on the same streams."""
    cases = spread_cases(study, _STAGE, _CASES)
    rows = np.array([case.point.row for case in cases])
    slates = as_positions([[case.point.position(case.decision)] * 2 for case in cases])
    points = study.simulator.points(_STAGE, rows, slates=slates)
    for point in points:
        point.common = True
    return points
