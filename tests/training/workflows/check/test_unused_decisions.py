import pytest
from scipy import stats

import simselect
from simselect import Grid


@pytest.fixture
def cautions(clock):
    def of(decisions, simulate, seconds=600, **more):
        problem = simselect.Problem("p", {"u": stats.uniform()}, decisions, simulate, delta=0.5, **more)
        return simselect.check(clock.slow(problem, 1), seconds=seconds).cautions

    return of


@pytest.mark.parametrize("side", [3, 40])
def test_equivalent_grid_points_are_no_cause_for_a_caution(side, cautions):
    def simulate(x, decision, rng):
        return x["u"] * min(decision["a"] + decision["b"], side) + rng.normal()

    assert not cautions(Grid(a=range(side), b=range(side)), simulate)


def test_nor_are_capacities_that_are_never_reached(cautions):
    assert not cautions(range(8), lambda x, capacity, rng: min(capacity, 3 * x["u"] + rng.random()))


@pytest.mark.parametrize("unused", [range(2), range(40), ["first", "last"]])
@pytest.mark.parametrize("side", [3, 40])
def test_an_ignored_parameter_is_named(side, unused, cautions):
    [caution] = cautions(Grid(a=range(side), b=unused), lambda x, decision, rng: x["u"] * decision["a"] + rng.normal())
    assert "differ only in 'b'" in caution


def test_a_parameter_that_moves_only_a_limited_output_is_used(cautions):
    def simulate(x, decision, rng):
        return {"cost": decision["a"] + rng.normal(), "late": rng.random() / (1 + decision["b"])}

    limit = simselect.AtMost("late", 0.4, margin=0.1)
    assert not cautions(Grid(a=range(3), b=range(3)), simulate, objective="cost", constraints=limit)


@pytest.mark.parametrize("side", [2, 40])
def test_an_ignored_decision_is_one_caution(side, cautions):
    [caution] = cautions(Grid(a=range(side), b=range(side)), lambda x, decision, rng: x["u"] + rng.normal())
    assert "Is `decision` used?" in caution


def test_named_decisions_that_are_alike_are_listed(cautions):
    [caution] = cautions(["bus", "tram", "train"], lambda x, mode, rng: x["u"] * (mode == "bus") + rng.normal())
    assert "tram = train" in caution


def test_outputs_that_are_alike_by_chance_are_not(cautions):
    def simulate(x, chance, rng):
        return float(rng.random() < chance)

    assert "same outputs" not in " ".join(cautions([0.01, 0.02], simulate, seconds=40, output_range=(0, 1)))
