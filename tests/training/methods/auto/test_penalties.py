"""Penalties of many delta: those that recur are softened, and those that strike by chance are learned densely."""

import dataclasses

import pytest
from scipy import stats

import simselect
from benchmarks import grids
from simselect_training.methods.auto.joint.penalties import NOTE


@pytest.mark.parametrize("goal", ["max", "min"])
def test_the_best_setting_is_found_right_beside_a_huge_penalty(goal):
    cliff = grids.cliff(1e6)
    sign = 1 if goal == "max" else -1
    problem = dataclasses.replace(
        cliff,
        goal=goal,
        simulate_batch=lambda *arguments: sign * cliff.simulate_batch(*arguments),
        true_mean=lambda *arguments: sign * cliff.true_mean(*arguments),
    )
    model = simselect.train(problem, "auto", budget=2500, certificate="none")
    assert simselect.evaluate(model, problem, n=200).epgs > 0.9
    assert NOTE in model.provenance.notes


def test_a_penalty_that_strikes_by_chance_keeps_its_full_weight():
    def chance(size):
        return 1 if size < 3 else 0.3 if size < 7 else 0

    def simulate_batch(x, size, n, rng):
        return -size - x["u"] - 1e4 * (rng.random(n) < chance(size))

    covariates = {"u": stats.uniform()}
    problem = simselect.Problem("risk", covariates, range(40), delta=1, simulate_batch=simulate_batch)
    model = simselect.train(problem, "auto", budget=2500, certificate="none")
    assert [model.select({"u": u}).value for u in (0.1, 0.5, 0.9)] == [7, 7, 7]
    assert NOTE not in model.provenance.notes
