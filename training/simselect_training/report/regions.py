"""Colouring and labelling the regions of a decision map. `chosen` is always the decision at each pixel."""

from typing import NamedTuple

import numpy as np
from matplotlib.colors import to_rgb
from scipy import ndimage

from simselect_core.arrays import Flags, Floats, Indices

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#56b4e9", "#e69f00", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7", "#999999")
# Halfway to white. They only tell neighbours apart: every region has an outline and a label.
_TINTS = 0.5 + 0.5 * np.array([to_rgb(colour) for colour in _COLOURS])
_OUTLINE_GREY = 0.3  # dark enough to show on every tint
_STRIPE_SHADE = 0.7  # of the tint beneath, which must still show

# Sizes in the map's pixels. They are rules of thumb for the labels' font.
_STRIPE_WIDTH = 2
_STRIPE_PERIOD = 8
_LABEL_HEIGHT = 11
_LABEL_PADDING = 4  # added to a label's width
_CHARACTER_WIDTH = 5
_ROOMY_DEPTH = 7  # the distance from its edge that a further region of a decision needs, to get a label too
_SMOOTHING_WIDTH = 8  # of the blur that finds the middle of a ridge of equally deep pixels
_SMOOTHING_DIVISOR = 100  # makes the blurred depth small enough to do little but break ties


class Place(NamedTuple):
    """The pixel on which a decision's label is centred."""

    decision: int
    row: int
    column: int


def picture(chosen: Indices, blank: Flags, striped: Flags) -> Floats:
    """An RGB image with each decision in one tint, and dark lines between decisions. `blank` pixels are white."""
    image = _TINTS[_tint_numbers(chosen)[chosen]]
    image[blank] = 1
    diagonals = np.indices(chosen.shape).sum(axis=0)
    image[striped & (diagonals % _STRIPE_PERIOD < _STRIPE_WIDTH)] *= _STRIPE_SHADE
    differs_from_next_row = np.diff(chosen, axis=0, append=chosen[-1:]) != 0
    differs_from_next_column = np.diff(chosen, axis=1, append=chosen[:, -1:]) != 0
    image[differs_from_next_row | differs_from_next_column] = _OUTLINE_GREY
    return image


def label_places(chosen: Indices, characters: int) -> list[Place]:
    """Where labels of this many characters go without overlapping: in a decision's roomiest region, then in others."""
    first_labels = []
    further_labels = []
    for decision in np.unique(chosen).tolist():
        roomiest, *others = _deepest_places(chosen, decision)
        first_labels.append(roomiest)
        further_labels += [(depth, place) for depth, place in others if depth > _ROOMY_DEPTH]

    width = _LABEL_PADDING + _CHARACTER_WIDTH * characters
    placed: list[Place] = []
    for place in _deepest_first(first_labels) + _deepest_first(further_labels):
        if not any(_overlap(place, other, width) for other in placed):
            placed.append(place)
    return placed


def _tint_numbers(chosen: Indices) -> Indices:
    """Each decision's tint. From the largest down, each takes the one least seen on its border, then least used."""
    # Every pair of pixels that touch, across and then up.
    one_side = np.concatenate([chosen[:, :-1].ravel(), chosen[:-1].ravel()])
    other_side = np.concatenate([chosen[:, 1:].ravel(), chosen[1:].ravel()])
    areas = np.bincount(chosen.ravel())
    largest_first = np.argsort(-areas, kind="stable")[: np.count_nonzero(areas)]
    tint_of = np.full(len(areas), -1)
    for decision in largest_first:
        neighbours = np.concatenate([other_side[one_side == decision], one_side[other_side == decision]])
        border = tint_of[neighbours]
        clashes = [((border == tint).sum(), (tint_of == tint).sum()) for tint in range(len(_TINTS))]
        tint_of[decision] = clashes.index(min(clashes))
    return tint_of


def _deepest_places(chosen: Indices, decision: int) -> list[tuple[float, Place]]:
    """For each of the decision's regions, the pixel furthest from its edge, with that depth. The deepest is first."""
    inside = chosen == decision
    depth = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]  # padded, so the map's border is an edge
    tie_break = ndimage.gaussian_filter(depth, _SMOOTHING_WIDTH) * inside / _SMOOTHING_DIVISOR
    depth = tie_break + depth
    regions, count = ndimage.label(inside)
    pixels = ndimage.maximum_position(depth, regions, range(1, count + 1))
    pixels.sort(key=lambda pixel: -depth[pixel])
    return [(depth[row, column], Place(decision, row, column)) for row, column in pixels]


def _deepest_first(candidates: list[tuple[float, Place]]) -> list[Place]:
    ranked = sorted((-depth, place) for depth, place in candidates)
    return [place for _, place in ranked]


def _overlap(place: Place, other: Place, width: int) -> bool:
    return abs(place.row - other.row) <= _LABEL_HEIGHT and abs(place.column - other.column) <= width
