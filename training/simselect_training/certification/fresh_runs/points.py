"""Fresh points at which means are bet on, and the sample sizes that they pass through."""

import numpy as np

from simselect_core.arrays import Flags, Floats, Indices
from simselect_training.certification.fresh_runs.columns import Columns
from simselect_training.simulation.point import Point
from simselect_training.simulation.sampler import LARGEST_BATCH
from simselect_training.study import Study

_LOOK_GROWTH = 2**0.25  # a bound overshoots what it needs by 9% on average; finer looks mean more, smaller batches
_LAST_LOOK = 2**23  # replications of one decision at one point
_STRIDE = 0.4  # a step makes this share of the replications that a bound is forecast to need, and at most doubles them
# A step that costs a person a round trip is far larger. These were chosen by trial on `benchmarks.by_hand`.
_TRIP_STRIDE = 1.5
_TRIP_GROWTH = 10  # the most that it multiplies a count by, on a forecast alone
_TRIP_SHARE = 0.1  # of the run so far: a smaller step is scaled up to this, which settles the last few bounds at once


def _looks() -> list[int]:
    looks = [1]
    while looks[-1] < _LAST_LOOK:
        step = max(1, round(looks[-1] * (_LOOK_GROWTH - 1)))
        looks.append(looks[-1] + min(step, LARGEST_BATCH))
    return looks


# The only sample sizes that are asked for. Decisions share a batch simulator's random numbers only if their batches end
# alike. And with the ends fixed beforehand, no output depends on the order in which it was asked for.
LOOKS = np.array(_looks())


def next_look(counts: Indices, forecast: Floats | int) -> Indices:
    """The sample sizes to go on to, where that many more replications are forecast to be needed."""
    strides = np.floor(np.clip(_STRIDE * forecast, 1, np.maximum(counts, 1)))
    return LOOKS[np.minimum(np.searchsorted(LOOKS, counts + strides), len(LOOKS) - 1)]


def next_looks_by_hand(study: Study, counts: Indices, forecast: Floats, is_open: Flags) -> Indices:
    """As `next_look` for the cells that are open, in a step that is to be worth a round trip."""
    strides = np.clip(_TRIP_STRIDE * forecast, 1, _TRIP_GROWTH * np.maximum(counts, 1)) * is_open
    scale = max(1, _TRIP_SHARE * study.simulator.total / max(strides.sum(), 1))
    strides = np.minimum(scale * strides, _TRIP_GROWTH * np.maximum(strides, counts))
    return LOOKS[np.minimum(np.searchsorted(LOOKS, counts + strides), len(LOOKS) - 1)]


def stage_of(study: Study, name: str) -> str:
    """What names the streams of the certificate `name`."""
    # An earlier release's checkpoint may hold this audit in other batches, which would not line up with these.
    return f"{name} in fixed batches" if study.problem.simulate_batch else name


def fresh_points(study: Study, columns: Columns, name: str, rows: Floats, positions: Indices) -> list[Point]:
    """The points at those `positions` in the `rows` of the certificate `name`. Asked for again, they are the same."""
    stage = stage_of(study, name)
    slates = columns.slates(rows[positions])
    points = []
    for turn, i in enumerate(positions.tolist()):
        slate = None if slates is None else slates[turn : turn + 1]
        points += study.simulator.points(stage, rows[i : i + 1], i, slates=slate)
    if study.problem.simulate_batch:
        for point in points:
            point.batch_ends = LOOKS.tolist()
    return points
