"""A few named bands along each axis of a large grid, by which its choices are counted. Its labels are too many."""

from collections.abc import Iterator

import numpy as np

from simselect_core.grids.axes import Axes, Axis, Positions

MOST_BANDS = 20  # of an ordered axis; about as many as a dashboard can show


class Bands:
    """An axis has a band for each value, or if it is ordered and has over MOST_BANDS, for each run of them."""

    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        self._names = [_band_of_each_level(axis) for axis in axes]

    def of_label(self, label: str) -> list[tuple[str, str]]:
        """Each parameter's name, with the band that this setting is in."""
        position = self._axes.find(label)
        assert position is not None, "a model chooses only its own settings"
        levels = self._axes.levels_at(position)
        return [(axis.name, names[level]) for axis, names, level in zip(self._axes, self._names, levels)]

    def counts(self, chosen: Positions) -> Iterator[tuple[str, str, int]]:
        """A parameter's name, a band, and a number of these settings that are in it. A band may come more than once."""
        for axis, names, levels in zip(self._axes, self._names, self._axes.levels(chosen).T):
            for level, count in zip(*np.unique(levels, return_counts=True)):
                yield axis.name, names[level], int(count)


def _band_of_each_level(axis: Axis) -> list[str]:
    texts = axis.texts
    if not axis.is_ordered or len(texts) <= MOST_BANDS:
        return texts
    names = []
    for levels in np.array_split(np.arange(len(texts)), MOST_BANDS):
        first, last = texts[levels[0]], texts[levels[-1]]
        names += [first if len(levels) == 1 else f"{first} to {last}"] * len(levels)
    return names
