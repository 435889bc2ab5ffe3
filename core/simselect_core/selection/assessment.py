"""What a chooser needs to know of one row, whether its decisions are listed or searched."""

from collections.abc import Sequence
from dataclasses import dataclass

from simselect_core.arrays import Flags, Floats


@dataclass(slots=True)
class Assessment:
    """Some decisions at one row: those at `positions`. `chosen` is a place among them, or NONE_ALLOWED.

    `means` is those decisions by outputs, NaN if unknown, and `missed` is as from `misses`.
    """

    positions: Sequence[int]
    chosen: int
    means: Floats
    missed: Floats
    allowed: Flags
