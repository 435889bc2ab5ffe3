import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simselect_core.grids.axes import Axes, Axis, GridDecisions, as_positions


def axes_with(**values):
    return Axes([Axis(name=name, values=its, labels=[f"{name}={v}" for v in its]) for name, its in values.items()])


def test_settings_are_numbered_as_their_product_is():
    values = {"a": [1, 2, 3], "b": ["x, y", "x", "y, c=1"], "c": [1, 2]}
    decisions = GridDecisions(axes_with(**values))
    settings = [dict(zip(values, setting)) for setting in itertools.product(*values.values())]
    assert list(decisions.values()) == settings
    assert [decisions.labels.index(label) for label in decisions] == list(range(18))


@given(st.lists(st.integers(0, 99), min_size=11, max_size=11))
def test_levels_positions_and_labels_agree_past_64_bits(levels):
    axes = axes_with(**{f"p{k}": list(range(100)) for k in range(11)})
    position = int("".join(f"{level:02}" for level in levels))
    assert axes.positions(np.array([levels])).tolist() == [position]
    assert axes.levels(as_positions([position])).tolist() == [levels]
    assert axes.find(axes.label(position)) == position


@pytest.mark.parametrize("label", ["a=1", "a=1, b=3", "b=1, a=1", "a=1, b=1, ", "", 3])
def test_what_is_no_label_is_not_found(label):
    decisions = GridDecisions(axes_with(a=[1, 2], b=[1, 2]))
    assert label not in decisions and label not in decisions.labels
