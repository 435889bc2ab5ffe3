import itertools
import random

import numpy as np
import pytest

import simselect
from tests.support import crossing, shop, toy

counter = itertools.count()


@pytest.mark.parametrize(
    ("simulate", "words"),
    [
        (lambda x, d, rng: d + random.random(), "does not follow rng"),
        (lambda x, d, rng: d + rng.random() + next(counter), "does not follow rng"),
        (lambda x, d, rng: d + np.random.default_rng(1).random(), "fixed seed"),
        (lambda x, d, rng: 1.0, "constant"),
    ],
)
def test_a_faulty_simulator_is_found(simulate, words):
    assert words in " ".join(simselect.check(shop(simulate=simulate), seconds=0.05).faults)


@pytest.mark.parametrize(
    ("simulate", "words"),
    [
        (lambda x, d, rng: d * x["demand"], "constant"),
        (lambda x, d, rng: rng.random(), "same outputs"),
    ],
)
def test_a_suspicious_simulator_gets_a_caution(simulate, words):
    assert words in " ".join(simselect.check(shop(simulate=simulate), seconds=0.05).cautions)


def test_the_gain_and_the_cost_match_what_is_known():
    def simulate_batch(x, decision, n, rng):  # of a variance of 10, 9 is common
        return crossing(x, decision) + 3 * rng.normal(size=n) + rng.normal(size=(2, n))[decision]

    problem = toy(crossing)
    problem.simulate_batch = simulate_batch
    result = simselect.check(problem, seconds=60)
    assert not result.faults and not result.cautions and result.crn_gain == pytest.approx(10, rel=0.1)
    assert result.expected_replications == pytest.approx(simselect.train(problem).replications.total, rel=0.5)
