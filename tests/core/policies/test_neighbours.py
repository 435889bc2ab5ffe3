import numpy as np
import pytest

from simselect_core.policies.neighbours import Neighbours


def test_equal_distances_go_to_the_smallest_index():
    rule = Neighbours(np.array([[1.0], [-1.0], [1.0]]), np.array([2, 1, 0]))
    assert rule.choose(np.array([[0.0], [1.0], [-0.1]])).tolist() == [2, 2, 1]


def test_a_vote_goes_to_the_majority_and_then_to_the_nearer():
    points, selected = np.arange(4.0)[:, None], np.array([0, 1, 1, 0])
    assert Neighbours(points, selected, 3).choose(np.array([[0.0]])) == [1]
    assert Neighbours(points, selected, 2).choose(np.array([[0.4], [0.6]])).tolist() == [0, 1]


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("whole", [False, True])
def test_a_large_database_answers_as_a_full_search_does(count, whole):
    rng = np.random.default_rng(0)
    points, queries = rng.normal(0, 3, (3000, 3)), rng.normal(0, 3, (200, 3))
    if whole:  # full of ties and repeats
        points, queries = points.round(), (2 * queries).round() / 2
    expected = [sorted(range(3000), key=((points - q) ** 2).sum(axis=1).__getitem__)[:count] for q in queries]
    assert Neighbours(points, np.zeros(3000, int), count).nearest(queries, count).tolist() == expected
