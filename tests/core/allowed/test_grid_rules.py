import itertools

import numpy as np
import pytest
from scipy import stats

import simselect

AXES = {"a": np.arange(21) / 10, "b": np.arange(20) / 10, "c": range(5), "mode": ["road", "rail", "air"]}


@pytest.mark.parametrize(
    "rule",
    [
        "a + b == 1",
        "a + b <= 2 * u",
        "0.3 < a < b",
        "a != b and c >= 2",
        'mode == "air" or not a > u',
        'not (mode in ("road", "rail") and c < 3)',
        "a / c > 0.1",
        "max(a, b) - min(a, b) <= 0.3",
    ],
)
def test_a_large_grid_allows_just_what_its_list_does(rule):
    large = simselect.Problem("rules", {"u": stats.uniform()}, simselect.Grid(**AXES), delta=1, allowed=rule)
    rows = np.array([[0.0], [0.35], [0.7]])
    expected = large.listed("this test").allowed_at(rows)
    levels = np.array(list(itertools.product(*(range(len(values)) for values in AXES.values()))))
    breach = large.grid_rules.breach(rows, np.broadcast_to(levels, (3, *levels.shape)))
    assert 0 < expected.mean() < 1
    assert np.array_equal(breach == 0, expected)
