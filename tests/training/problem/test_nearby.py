import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_training.problem.nearby import MOST_PAIR_MOVES, Neighbourhood
from tests.large_grids import SHARES, portfolio


def problem_of(decisions, allowed=None):
    return simselect.Problem("near", {"u": stats.uniform()}, decisions, delta=1, allowed=allowed)


def rivals_of(problem, label):
    neighbourhood = Neighbourhood(problem)
    chosen = np.array([problem.labels.index(label)], object if problem.axes and problem.axes.size > 2**63 else int)
    first, *others = neighbourhood.slates(
        np.array([[0.5]]), chosen, neighbourhood.blind_estimates(np.random.default_rng(0))
    )[0].tolist()
    assert first == chosen[0]
    return [problem.values[position] for position in others if position != -1]


def test_a_number_is_moved_by_powers_of_two_along_its_sorted_values():
    problem = problem_of([50, 10, 0, 20, 30, 40, 60, 75, 1000])
    assert sorted(rivals_of(problem, "10")) == [0, 20, 30, 50]


@pytest.mark.parametrize("n_modes", [3, 60])
def test_a_small_grid_and_a_large_one_have_the_rivals_that_are_promised(n_modes):
    modes = [f"m{k}" for k in range(n_modes)]
    problem = problem_of(simselect.Grid(a=range(10), b=range(10), mode=modes), allowed="a + b != 8 or a == 1")
    assert (problem.axes is not None) is (n_modes == 60)
    singles = [(a, 7) for a in (0, 2, 3, 5, 9)] + [(1, b) for b in (3, 5, 6, 8, 9)]
    pairs = [(0, 6), (2, 8)]  # the other two keep the total of 8
    expected = {(a, b, "m1") for a, b in singles + pairs} | {(1, 7, mode) for mode in modes if mode != "m1"}
    assert sorted(tuple(rival.values()) for rival in rivals_of(problem, "a=1, b=7, mode=m1")) == sorted(expected)


def test_a_list_with_holes_has_only_the_rivals_that_it_lists():
    settings = [{"s": s, "S": big} for s in range(4) for big in range(4) if s < big]
    assert sorted(tuple(rival.values()) for rival in rivals_of(problem_of(settings), "s=1, S=2")) == [
        (0, 1),
        (0, 2),
        (0, 3),
        (1, 3),
        (2, 3),
    ]


def test_under_a_fixed_total_every_transfer_is_a_rival_and_nothing_else():
    label = ", ".join(f"{name}={share}" for name, share in zip(SHARES, [0.4] + [0.1] * 6))
    rivals = rivals_of(portfolio(), label)
    assert len(rivals) == 7 * 6 < MOST_PAIR_MOVES
    assert all(sum(rival.values()) == pytest.approx(1) for rival in rivals)


def test_a_total_of_two_unlike_axes_still_has_rivals_and_the_promise_names_them():
    problem = problem_of(simselect.Grid(a=range(300), b=range(0, 80, 2)), allowed="a + b == 100")
    assert rivals_of(problem, "a=70, b=30") == [{"a": 74, "b": 26}, {"a": 66, "b": 34}]
    assert "(in steps: a 15, b 2), or shifts about that much" in Neighbourhood(problem).description


def test_rivals_grow_with_the_parameters_and_not_with_their_product():
    grids = [simselect.Grid(**{f"p{k}": range(20) for k in range(n)}) for n in (6, 12, 24)]
    assert [Neighbourhood(problem_of(grid)).size for grid in grids] == [121, 181, 301]


@pytest.mark.parametrize("decisions", [["small", "large"], [{"a": 1}, {"b": 1}]])
def test_decisions_without_common_parameters_are_refused(decisions):
    with pytest.raises(simselect.OptionError, match="Give the decisions as a Grid"):
        Neighbourhood(problem_of(decisions))
