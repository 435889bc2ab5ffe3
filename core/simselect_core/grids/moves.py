"""Moves from a setting to those nearby. A move is a number of steps along each axis; a table is moves by axes.

An axis that has no order is read as a ring, so that its steps reach every other value.
"""

import itertools
import math

import numpy as np

from simselect_core.arrays import Flags, Indices
from simselect_core.grids.axes import Axes, Axis

_STRIDES_IN_AN_AXIS = 20  # a rule of thumb: a pair that moves by less than about this share of each hardly differs
_FINENESSES = (1, 4, 16)  # under a fixed total only pairs can move, so they reach about 1/300 of an axis
_EVEN = 1e-6  # steps this nearly equal, as a share of their size, are equal but for rounding


def single_moves(axes: Axes) -> Indices:
    """Each parameter alone: by 1, 2, 4, ... steps either way, or to every other value if they have no order."""
    moves = []
    for position, axis in enumerate(axes):
        length = len(axis.values)
        doubling = [2**power for power in range((length - 1).bit_length())]
        steps = [sign * step for step in doubling for sign in (1, -1)] if axis.is_ordered else range(1, length)
        moves += [_move(len(axes), {position: step}) for step in steps]
    return np.array(moves, np.int64).reshape(-1, len(axes))


def pair_moves(axes: Axes, fineness: int = 1) -> Indices:
    """Each two ordered parameters together, each up or down by its stride, or by that over `fineness`.

    Where that would change their sum, about as much is also shifted from one to the other, as a fixed total needs.
    """
    movable = np.flatnonzero(axes.are_ordered & (axes.lengths > 1)).tolist()
    spacings = {position: _spacing(axes[position]) for position in movable}
    moves = []
    for pair in itertools.combinations(movable, 2):
        strides = [max(1, stride(axes[position]) // fineness) for position in pair]
        for signs in itertools.product((1, -1), repeat=2):
            moves.append(_move(len(axes), dict(zip(pair, np.multiply(signs, strides)))))
        shift = _for_equal_amounts(strides, [spacings[position] for position in pair])
        if shift and shift != strides and all(steps < axes.lengths[position] for position, steps in zip(pair, shift)):
            moves += [_move(len(axes), dict(zip(pair, np.multiply(signs, shift)))) for signs in ((1, -1), (-1, 1))]
    return np.array(moves, np.int64).reshape(-1, len(axes))


def search_moves(axes: Axes) -> Indices:
    """What a policy's search tries: single moves, pair moves, and on long axes finer pair moves too."""
    pairs = [pair_moves(axes, fineness) for fineness in _FINENESSES]
    return np.unique(np.concatenate([single_moves(axes), *pairs]), axis=0)


def stride(axis: Axis) -> int:
    """The steps by which this parameter moves in a pair: one, or on a long axis about a twentieth of it."""
    return max(1, round(len(axis.values) / _STRIDES_IN_AN_AXIS))


def moved(levels: Indices, moves: Indices, lengths: Indices, are_ordered: Flags) -> tuple[Indices, Flags]:
    """Each row of `levels` after each move, and whether it is still on the grid. If not, it is put back on it.

    The results are rows by moves by axes, and rows by moves.
    """
    reached = levels[:, None] + moves
    on_ring = reached % lengths
    return on_ring, ((reached == on_ring) | ~are_ordered).all(axis=2)


def families(moves: Indices, axes: Axes) -> Indices:
    """For each move, the position of the first of its family.

    A move and its opposite are one family, since they compare the same settings from either end. So are all the moves
    along an axis with no order, since which of them reaches a value depends on where it starts.
    """
    first: dict[frozenset[tuple[int, ...]], int] = {}
    steps = np.where(axes.are_ordered, moves, moves != 0)
    both_ways = [frozenset({tuple(move), tuple(-move)}) for move in steps]
    return np.array([first.setdefault(family, position) for position, family in enumerate(both_ways)], np.int64)


def _move(n_axes: int, steps: dict[int, int]) -> list[int]:
    return [steps.get(position, 0) for position in range(n_axes)]


def _spacing(axis: Axis) -> float:
    """The amount from each value to the next; nan unless they are evenly spaced numbers."""
    if not axis.is_numeric:
        return math.nan
    gaps = np.diff(np.array(axis.values, float))
    return float(gaps[0]) if gaps[0] and np.allclose(gaps, gaps[0], _EVEN, 0) else math.nan


def _for_equal_amounts(strides: list[int], spacings: list[float]) -> list[int] | None:
    """Steps that move both parameters by the same amount, near the lesser of these strides'; None if none do."""
    if not np.isfinite(spacings).all():
        return None
    coarser = max(spacings)
    amount = coarser * max(1, round(min(np.multiply(strides, spacings)) / coarser))
    equal = amount / np.array(spacings)
    return [round(steps) for steps in equal.tolist()] if np.allclose(equal, np.rint(equal), _EVEN, 0) else None
