import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from simselect_core.grids.moves import search_moves
from simselect_core.grids.search import descend
from tests.core.grids.test_axes import axes_with

AXES = axes_with(a=list(range(300)), b=list(range(40)), c=["x", "y", "z"])
SETTINGS = st.tuples(st.integers(0, 299), st.integers(0, 39), st.integers(0, 2))


def searched(costs, *starts):
    return descend(costs, np.array(starts), search_moves(AXES), AXES.lengths, AXES.are_ordered).tolist()


@given(SETTINGS, SETTINGS, SETTINGS)
def test_each_row_reaches_the_bottom_of_its_own_bowl(start, first, second):
    bottoms = np.array([first, second])

    def costs(rows, levels):
        return [1.0 * np.square(levels - bottoms[rows, None]).sum(axis=2)]

    assert searched(costs, start, start) == bottoms.tolist()


def test_a_fixed_total_is_first_reached_and_then_kept():
    def costs(rows, levels):
        a, b = levels[..., 0], levels[..., 1]
        return [1.0 * np.abs(a + b - 100), 1.0 * np.abs(b - 31)]

    assert searched(costs, (0, 20, 1)) == [[69, 31, 1]]


def test_no_move_passes_from_one_end_of_an_ordered_axis_to_the_other():
    def costs(rows, levels):
        return [np.where(levels[..., 0] == 299, -1.0, levels[..., 0])]

    assert searched(costs, (0, 5, 0)) == [[0, 5, 0]]
