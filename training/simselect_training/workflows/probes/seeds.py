"""The one probe of runs that are made by hand: whether they follow their seeds."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from simselect_core.grids.axes import as_positions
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


def judge_repeats(study: Study, fitted: Sequence[Point]) -> list[str]:
    """What those runs show. The replications at the `fitted` points may show too that seeds matter."""
    outputs = required_outputs(study.problem)
    twins = [point for point in _twins(study) if any(point.counts)]
    for point in twins:
        if not outputs.are_same(outputs.known_at(point, 1), outputs.known_at(point, 0)[:, :1]):
            return [findings.SEED_NOT_FOLLOWED]
    for point in [*twins, *fitted]:
        for decision in np.flatnonzero(np.array(point.counts) > 1).tolist():
            known = outputs.known_at(point, decision)
            if not outputs.are_same(known, known[:, :1]):
                return []
    return [findings.SEED_HAS_NO_EFFECT] if twins else []


def _twins(study: Study) -> list[Point]:
    """Points that have one decision twice, on the same streams."""
    cases = spread_cases(study, _STAGE, _CASES)
    rows = np.array([case.point.row for case in cases])
    slates = as_positions([[case.point.position(case.decision)] * 2 for case in cases])
    points = study.simulator.points(_STAGE, rows, slates=slates)
    for point in points:
        point.common = True
    return points
